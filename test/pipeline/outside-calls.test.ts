import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { HOUR } from '../../shared/base/limits.js';
import { BusinessRuleError } from '../../shared/entry/index.js';
import { many, pipelineRig, refusedConnection } from '../support/pipeline-rig.js';

const keyed = (count: number, more = (_: number) => ({})) =>
  many(count, (index) => ({ key: `k${index}`, ...more(index) }));

test.each(['key', 'partition', 'strict', 'invocation'])(
  'a healthy batch of fresh records makes one call, whatever its keys (ordering: %s)',
  async (ordering) => {
    const { invoke, calls, warmUp } = pipelineRig({ ordering, process() {} });
    await warmUp(2);
    await invoke(keyed(2000, (index) => ({ partition: index % 2 })));
    expect(calls).toEqual(['state.get']);
  },
);

test('so it does beside a blocked key, and again once thousands of blocked keys are free', async () => {
  let failing = (key: string) => key === 'bad';
  const { invoke, calls, drain, wait } = pipelineRig({
    retry: { delay: HOUR / 2 },
    breaker: false,
    process: ({ key }: any) => failing(key) && Promise.reject(refusedConnection()),
  });
  const callsOfBatch = async () => {
    await invoke(keyed(500));
    calls.length = 0;
    await invoke(keyed(500));
    return calls;
  };
  await invoke([{ key: 'bad' }]);
  expect(await callsOfBatch()).toEqual(['state.get']);
  failing = () => true;
  await invoke(keyed(2000));
  failing = () => false;
  await drain();
  await wait(HOUR);
  expect(await callsOfBatch()).toEqual(['state.get']);
});

test.each([-HOUR, HOUR])(
  'a batch %d ms from now costs one read, and a marker for each partition',
  async (skew) => {
    const { invoke, calls, state, warmUp } = pipelineRig({ process() {} });
    await warmUp(2);
    await invoke(keyed(2000, (index) => ({ partition: index % 2, timestamp: Date.now() + skew })));
    expect(calls).toEqual(['state.get', 'state.put', 'state.put', 'state.delete', 'state.delete']);
    expect(await state.list('batches')[Symbol.asyncIterator]().next()).toMatchObject({ done: true });
  },
);

test('a bad batch makes one put for each error type, and one send', async () => {
  const { invoke, calls, clock, warmUp } = pipelineRig({
    process: () => Promise.reject(new BusinessRuleError('no')),
  });
  await warmUp();
  // A batch that fails across the turn of an hour has an object in each.
  clock.skipTo(Math.ceil(clock.now() / HOUR) * HOUR);
  await invoke(keyed(2000, (index) => ({ value: index % 2 ? '{' : '{}' })));
  expect(calls.sort()).toEqual(['archive.put', 'archive.put', 'producer.send', 'state.get']);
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
