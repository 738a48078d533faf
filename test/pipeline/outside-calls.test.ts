import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { HOUR } from '../../shared/base/limits.js';
import { BusinessRuleError } from '../../shared/entry/index.js';
import { many, pipelineRig, refusedConnection } from '../support/pipeline-rig.js';

const keyed = (count: number, more = (_: number) => ({})) =>
  many(count, (index) => ({ key: `k${index}`, ...more(index) }));

test('a healthy batch of fresh records makes no outside call', async () => {
  const { invoke, calls } = pipelineRig({ process() {} });
  await invoke(keyed(2000));
  expect(calls).toEqual([]);
});

test.each([-HOUR, HOUR])(
  'a batch %d ms from now costs one read, and a marker for each partition',
  async (skew) => {
    const { invoke, calls, state } = pipelineRig({ process() {} });
    await invoke(keyed(2000, (index) => ({ partition: index % 2, timestamp: Date.now() + skew })));
    expect(calls).toEqual(['state.get', 'state.put', 'state.put', 'state.delete', 'state.delete']);
    expect(await state.list('batches')[Symbol.asyncIterator]().next()).toMatchObject({ done: true });
  },
);

test('a bad batch makes one put for each error type, and one send', async () => {
  const { invoke, calls, clock } = pipelineRig({
    process: () => Promise.reject(new BusinessRuleError('no')),
  });
  // A batch that fails across the turn of an hour has an object in each.
  clock.skipTo(Math.ceil(clock.now() / HOUR) * HOUR);
  await invoke(keyed(2000, (index) => ({ value: index % 2 ? '{' : '{}' })));
  expect(calls.sort()).toEqual(['archive.put', 'archive.put', 'producer.send']);
});

test('retries go in full batches, side by side', async () => {
  const { invoke, queue } = pipelineRig({
    breaker: false,
    retry: { delay: 600_000 },
    process: () => Promise.reject(refusedConnection()),
  });
  const sendBatch = queue.sendBatch.bind(queue);
  const sizes: number[] = [];
  let most = 0;
  let open = 0;
  queue.sendBatch = async (entries) => {
    sizes.push(entries.length);
    most = Math.max(most, ++open);
    await nextTurn();
    open--;
    return sendBatch(entries);
  };
  await invoke(keyed(1000));
  expect(sizes.length).toBeLessThanOrEqual(100);
  expect(new Set(sizes.slice(0, -1))).toEqual(new Set([10]));
  expect(most).toBe(16);
});
