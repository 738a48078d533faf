/** The three reasons to hold a record, and how long a pause lasts. `simulation/holding` has them under traffic. */
import { expect, test } from 'vitest';
import { DAY, HOUR, MINUTE } from '../../shared/base/limits.js';
import { RetryableError } from '../../shared/entry/index.js';
import { pauseByHand, readPause, resume } from '../../shared/pipeline/breaker/pause.js';
import { writeRetention } from '../../shared/pipeline/source-retention.js';
import { many, pipelineRig, refusedConnection, serverError } from '../support/pipeline-rig.js';

const healthy = (count: number) => many(count, (index) => ({ key: `k${index}` }));
const bad = (count: number) => many(count, (index) => ({ key: `bad${index}` }));

function withBadKeys(error: () => Error, options = {}) {
  const attempts: number[] = [];
  const rig = pipelineRig({
    process({ key }: any, { attempt }: any) {
      if (!key.startsWith('bad')) return;
      attempts.push(attempt);
      throw error();
    },
    ...options,
  });
  const start = rig.clock.now();
  const minutesToDeath = () => rig.letters().map(({ failed_at }) => (Date.parse(failed_at) - start) / MINUTE);
  return { ...rig, attempts, minutesToDeath, pause: () => readPause(rig.state, rig.clock.now()) };
}

const unusual = () => new Error('the gateway is resting');
const HELD = [60, 69];
const NOT_HELD = [8, 14];

test.each([
  ['a refused connection', refusedConnection, 1, {}, HELD],
  ['what classify calls unavailable', unusual, 1, { classify: () => 'unavailable' }, HELD],
  ['a refused connection, with the breaker off', refusedConnection, 1, { breaker: false }, NOT_HELD],
  ['a server error', serverError, 1, {}, NOT_HELD],
  ['a RetryableError', () => new RetryableError('no'), 1, {}, NOT_HELD],
  ['a server error for 10 of 1,000', serverError, 10, {}, NOT_HELD],
  ['a server error for 11 of 1,000', serverError, 11, {}, HELD],
  ['an unknown error for 19 of 1,000', unusual, 19, {}, [0, 1]],
])(
  '%s among healthy records is a dead letter after the right time',
  async (_, error, count, options, [least, most]) => {
    const rig = withBadKeys(error, options);
    await rig.invoke([...bad(count), ...healthy(1000 - count)]);
    await rig.drain();
    expect(rig.minutesToDeath()).toHaveLength(count);
    expect(Math.min(...rig.minutesToDeath())).toBeGreaterThanOrEqual(least!);
    expect(Math.max(...rig.minutesToDeath())).toBeLessThan(most!);
  },
);

test('a held record spends no more attempts, and the log and a metric name its cause', async () => {
  const rig = withBadKeys(refusedConnection);
  await rig.invoke([...bad(1), ...healthy(1)]);
  await rig.drain();
  expect(rig.attempts.slice(0, 8)).toEqual([1, 2, 3, 4, 5, 6, 6, 6]);
  expect(rig.letters()).toMatchObject([{ retry_count: 5 }]);
  const { fingerprint } = rig.letters()[0];
  expect(rig.logs()).toContainEqual(
    expect.objectContaining({ message: 'Records are held', reason: 'unavailable', fingerprint }),
  );
  expect(Math.max(...rig.lines.flatMap((line) => line.hold_age_seconds ?? []))).toBeGreaterThan(15 * 60);
});

test('time in a pause does not count towards a hold', async () => {
  const rig = withBadKeys(refusedConnection);
  await rig.invoke([...bad(1), ...healthy(1)]);
  await rig.wait(30 * MINUTE);
  await pauseByHand(rig.lambda.runtime, { reason: 'a migration', by: 'test' });
  await rig.wait(2 * HOUR);
  await resume(rig.lambda.runtime);
  await rig.drain();
  expect(rig.minutesToDeath()[0]).toBeGreaterThanOrEqual(180);
  expect(rig.minutesToDeath()[0]).toBeLessThan(190);
});

test.each([
  ['half the retention', DAY, {}, 12 * HOUR],
  ['an hour at least', HOUR, {}, HOUR],
  ['maxPause', DAY, { breaker: { maxPause: 20 * MINUTE } }, 20 * MINUTE],
])('while nothing succeeds a pause lasts %s', async (_, retention, options, length) => {
  const rig = withBadKeys(refusedConnection, options);
  await writeRetention(rig.state, retention);
  await rig.invoke(bad(30));
  await rig.wait(length - MINUTE);
  expect([rig.counts.deadLettered, (await rig.pause())?.cause]).toEqual([0, 'outage']);
  await rig.wait(40 * MINUTE);
  expect([rig.counts.deadLettered, await rig.pause()]).toEqual([30, null]);
});

test('after its first hour a pause ends for a record that is half the retention old', async () => {
  const rig = withBadKeys(refusedConnection);
  await writeRetention(rig.state, DAY);
  await rig.invoke(bad(30));
  const old = () => rig.invoke([{ key: 'bad', timestamp: rig.clock.now() - 13 * HOUR }]).catch(() => {});
  await rig.wait(50 * MINUTE);
  await old();
  expect(await rig.pause()).not.toBeNull();
  await rig.wait(11 * MINUTE);
  await old();
  expect(await rig.pause()).toBeNull();
});

test('a pause for outputs that have no topic names it', async () => {
  const rig = pipelineRig({
    process: (_: unknown, { publish }: any) => publish({ topic: 'balances', value: 1 }),
  });
  rig.producer.send = async (messages) =>
    messages.map(() => ({ status: 'refused', reason: 'no-topic', error: new Error('unknown topic') }));
  await rig.invoke(healthy(30));
  expect((await readPause(rig.state, rig.clock.now()))?.reason).toContain(
    'the topic balances does not exist',
  );
  expect(rig.counts.deadLettered).toBe(0);
});

test.each([
  ['a server error', serverError, {}],
  ['a server error, with no retries', serverError, { retry: { attempts: 0 } }],
  ['a refused connection', refusedConnection, {}],
  ['a refused connection, with the breaker off', refusedConnection, { breaker: false }],
])('no record is given up for a call that it shared: %s', async (_, error, options) => {
  const rig = pipelineRig({
    processBatch: (records: any[]) => records.some(({ key }) => key === 'k37') && Promise.reject(error()),
    ...options,
  });
  await rig.invoke(healthy(100));
  await rig.wait(15 * MINUTE);
  expect(rig.counts.processed).toBe(99);
  await rig.drain();
  expect(rig.letters()).toMatchObject([{ source: { offset: '37' } }]);
});
