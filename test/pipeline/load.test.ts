/** `rate`, and a route's own `rate`, `concurrency` and `timeout`. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { lambdaContext } from '../../shared/adapters/local/lambda-shapes.js';
import { MINUTE, SECOND } from '../../shared/base/limits.js';
import { route } from '../../shared/entry/index.js';
import { many, pipelineRig, serverError } from '../support/pipeline-rig.js';

const keyed = (count: number, more = (_: number) => ({})) =>
  many(count, (index) => ({ key: `k${index}`, ...more(index) }));
const alternating = (count: number) =>
  keyed(count, (index) => ({ value: { kind: index % 2 ? 'slow' : 'quick' } }));
const mostInASecond = (times: number[]) =>
  Math.max(...times.map((from) => times.filter((time) => time >= from && time < from + SECOND).length));

test('a rate holds over all processes, retries included', async () => {
  const times: number[] = [];
  const rig = pipelineRig({
    rate: 20,
    process({ offset }: any, { attempt }: any) {
      times.push(rig.clock.now());
      if (offset % 3 === 0 && attempt === 1) throw serverError();
    },
  });
  const inNewProcess = (partition: number) =>
    rig.handler(
      rig.batch(keyed(100, () => ({ partition }))),
      lambdaContext({ ...rig.lambda.runtime }, 14 * MINUTE),
    );
  await Promise.all(many(3, inNewProcess));
  await rig.drain();
  expect([times.length, rig.counts.processed]).toEqual([400, 300]);
  expect(times.at(-1)! - times[0]!).toBeGreaterThan(19 * SECOND);
});

test.each([0.5, 10, 300])('records start evenly at a rate of %d', async (rate) => {
  const times: number[] = [];
  const rig = pipelineRig({ rate, process: () => void times.push(rig.clock.now()) });
  await rig.invoke(keyed(Math.ceil(rate * 6)));
  for (const [index, time] of times.entries())
    expect(time - times[0]!).toBeGreaterThanOrEqual((index * SECOND) / rate - 100);
  expect(rig.queue.messages).toEqual([]);
});

test("a batch handler's calls hold a second's records at most", async () => {
  const times: number[] = [];
  const rig = pipelineRig({
    rate: 50,
    processBatch: (records: any[]) => void times.push(...records.map(() => rig.clock.now())),
  });
  await rig.invoke(keyed(300));
  expect(times.at(-1)! - times[0]!).toBeGreaterThan(4900);
  expect(mostInASecond(times)).toBeLessThanOrEqual(100);
});

test("a route's rate holds up no other route: its records wait in SQS, in order", async () => {
  const slow: number[] = [];
  const rig = pipelineRig({
    routes: [
      route({ field: { kind: 'slow' }, rate: 2, process: ({ offset }) => void slow.push(Number(offset)) }),
      route({ process() {} }),
    ],
  });
  const start = rig.clock.now();
  await rig.invoke(
    many(200, (index) => ({
      key: index % 2 ? 'one' : `k${index}`,
      value: { kind: index % 2 ? 'slow' : 'quick' },
    })),
  );
  expect(rig.counts.processed - slow.length).toBe(100);
  expect(slow.length).toBeLessThan(5);
  await rig.drain();
  expect(slow).toEqual(many(100, (index) => 2 * index + 1));
  expect(rig.clock.now() - start).toBeGreaterThan(49 * SECOND);
  expect(rig.counts.retried).toBe(0);
});

test('while the table is down a rate lets nothing through, and nothing is lost', async () => {
  const rig = pipelineRig({ rate: 100, ordering: 'invocation', process() {} });
  rig.down.add('state');
  await rig.invoke(keyed(10));
  expect(rig.counts.processed).toBe(0);
  rig.down.clear();
  await rig.drain();
  expect(rig.counts.processed).toBe(10);
});

test("a route's concurrency is its own", async () => {
  const widths = { slow: { now: 0, most: 0 }, quick: { now: 0, most: 0 } };
  const process = async ({ value }: any) => {
    const width = widths[value.kind as 'slow'];
    width.most = Math.max(width.most, ++width.now);
    for (let turn = 0; turn < 3; turn++) await nextTurn();
    width.now--;
  };
  const rig = pipelineRig({
    concurrency: 5,
    routes: [route({ field: { kind: 'slow' }, concurrency: 2, process }), route({ process })],
  });
  await rig.invoke(alternating(100));
  expect([widths.slow.most, widths.quick.most, rig.counts.processed]).toEqual([2, 5, 100]);
});

test("a route's timeout is its own", async () => {
  const rig = pipelineRig({
    retry: { attempts: 0 },
    routes: [
      route({ field: { kind: 'slow' }, timeout: 5, process: () => new Promise(() => {}) }),
      route({ process: () => new Promise((resolve) => setTimeout(resolve, 30)) }),
    ],
  });
  await rig.invoke(alternating(2));
  expect(rig.counts.processed).toBe(1);
  expect(rig.letters()).toMatchObject([{ error_message: expect.stringContaining('timeout of 5 ms') }]);
});
