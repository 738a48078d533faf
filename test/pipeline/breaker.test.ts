import { expect, test } from 'vitest';
import { lambdaContext, queueEvent } from '../../shared/adapters/local/lambda-shapes.js';
import { HOUR, MINUTE, SECOND } from '../../shared/base/limits.js';
import { BusinessRuleError, consumer } from '../../shared/entry/index.js';
import { pauseByHand, readPause, resume } from '../../shared/pipeline/breaker/pause.js';
import { enqueueRecords } from '../../shared/pipeline/retry-queue/enqueue.js';
import { readKafkaEvent } from '../../shared/record/event.js';
import { recordId } from '../../shared/record/id.js';
import { check } from '../simulation/checker.js';
import { NO_FAULTS, scenarioOf } from '../simulation/scenario.js';
import { simulate } from '../simulation/simulate.js';
import { many, orderRules, pipelineRig, refusedConnection, serverError } from '../support/pipeline-rig.js';

const keyed = (count: number, prefix = 'k') => many(count, (index) => ({ key: `${prefix}${index}` }));

/** A pipeline whose dependency fails as `fault` says. */
function withDependency(fault: (record: any) => Error | undefined, options = {}) {
  const dependency = { fault, calls: 0 };
  const rig = pipelineRig({
    process(record: any) {
      dependency.calls++;
      const error = dependency.fault(record);
      if (error) throw error;
    },
    ...options,
  });
  return { ...rig, dependency, pause: () => readPause(rig.state, rig.clock.now()) };
}

// The smaller rate keeps the suite short.
const PER_SECOND = process.env.SIMULATION_FULL ? 100 : 10;

test(`in a 30-minute outage at ${PER_SECOND} records a second no record is dead-lettered, and the dependency is spared`, async () => {
  const outage = { service: 'dependency', from: 10 * SECOND, to: 10 * SECOND + 30 * MINUTE } as const;
  const plans = many(PER_SECOND * (30 * 60 + 20), (index) => ({
    key: `k${index % 5000}`,
    at: (index * SECOND) / PER_SECOND,
  }));
  const { history } = await simulate(scenarioOf(plans, { faults: { ...NO_FAULTS, outages: [outage] } }));
  const succeeded = new Set(
    history.calls.filter((call) => call.result === 'succeeded').map((call) => call.name),
  );
  expect(succeeded.size).toBe(plans.length);
  expect(history.archive.size).toBe(0);
  // Plain retries would call at least once for each of the outage's 18,000 or 180,000 records, and up to six times.
  expect(history.calls.filter((call) => call.result === 'failed').length).toBeLessThan(1800);
});

test('an outage holds later batches in Kafka, and queued records spend no attempts', async () => {
  const rig = withDependency(refusedConnection, { retry: { attempts: 0 } });
  await rig.invoke(keyed(500));
  expect(rig.dependency.calls).toBe(41);
  expect(await rig.pause()).toMatchObject({
    cause: 'outage',
    reason: expect.stringContaining('20 keys in a row'),
  });
  expect(rig.lines).toContainEqual(expect.objectContaining({ paused: 1, cause: 'outage' }));
  await expect(rig.invoke(keyed(5))).rejects.toMatchObject({ code: 'PAUSED' });
  expect(rig.dependency.calls).toBe(41);

  await rig.wait(20 * MINUTE);
  expect(rig.dependency.calls).toBeGreaterThan(60);
  rig.dependency.fault = () => undefined;
  await rig.wait(9 * MINUTE);
  expect(await rig.pause()).toBeNull();
  expect(rig.counts).toMatchObject({ processed: 500, deadLettered: 0, retried: 0 });
});

test('traffic ramps back after a pause', async () => {
  let running = 0;
  let most = 0;
  const rig = pipelineRig({
    async process() {
      most = Math.max(most, ++running);
      await Promise.resolve();
      running--;
    },
  });
  await pauseByHand(rig.lambda.runtime, { reason: 'a migration', by: 'test' });
  await resume(rig.lambda.runtime);
  const widths = [];
  for (let round = 0; round < 3; round++) {
    most = 0;
    await rig.invoke(keyed(50).map((record) => ({ ...record, timestamp: 0 })));
    widths.push(most);
    rig.clock.skipTo(rig.clock.now() + 30 * SECOND);
  }
  expect(widths[0]).toBeLessThan(widths[1]!);
  expect(widths[1]).toBeLessThan(16);
  expect(widths[2]).toBe(16);
});

test('one unexpected error on every key pauses too, and its records are held, not dead-lettered', async () => {
  const rig = withDependency(({ key }) => new Error(`password authentication failed for "${key}"`));
  await rig.invoke(keyed(100));
  expect(await rig.pause()).toMatchObject({ cause: 'unknown-error' });
  expect(JSON.stringify(await rig.pause())).not.toContain('password');
  rig.dependency.fault = () => undefined;
  await rig.drain();
  expect(rig.counts).toMatchObject({ processed: 100, deadLettered: 0 });
});

test.each([
  ['one bad key', () => refusedConnection(), many(500, () => ({ key: 'one' }))],
  [
    "one tenant's burst",
    ({ key }: any) => (key.startsWith('bad') ? refusedConnection() : undefined),
    [...keyed(400, 'bad'), ...keyed(100)],
  ],
  ['refused records', () => new BusinessRuleError('no'), keyed(500)],
  ['bad data', () => undefined, keyed(500).map((record) => ({ ...record, value: '{' }))],
])('%s cannot open it', async (_, fault, records) => {
  const rig = withDependency(fault);
  await rig.invoke(records);
  expect(await rig.pause()).toBeNull();
});

test('replayed records that fail again cannot open it', async () => {
  const rig = withDependency(() => new Error('still broken'));
  const replayed = readKafkaEvent(rig.batch(keyed(100))).map((source) => ({
    id: recordId(source),
    source,
    replay: { id: 'r', count: 1 },
  }));
  await enqueueRecords(rig.lambda.runtime, replayed, { rules: orderRules('invocation') });
  await rig.wait(SECOND);
  expect([await rig.pause(), rig.counts.quarantined]).toEqual([null, 100]);
});

test('bad records cannot hold it open: a later batch probes, and ends it', async () => {
  const rig = withDependency(({ key }) => (key.startsWith('bad') ? refusedConnection() : undefined));
  await rig.invoke(keyed(50, 'bad'));
  expect(await rig.pause()).not.toBeNull();
  await rig.wait(31 * SECOND);
  await rig.invoke([...keyed(10, 'bad'), ...keyed(10)]);
  expect(await rig.pause()).toBeNull();
  expect(rig.counts.processed).toBe(10);
});

test('after its upper bound ordinary retries resume, and it does not open again at once', async () => {
  const rig = withDependency(refusedConnection, {
    breaker: { maxPause: 10 * MINUTE },
    retry: { attempts: 1 },
  });
  await rig.invoke(keyed(30));
  await rig.wait(9 * MINUTE);
  expect(rig.counts.deadLettered).toBe(0);
  await rig.wait(3 * MINUTE);
  await rig.invoke(keyed(30));
  await rig.wait(MINUTE);
  expect(rig.counts).toMatchObject({ deadLettered: 60, retried: 60 });
});

test('it can be turned off, and no pause opens while the state table is down', async () => {
  for (const breaker of [false, true]) {
    const rig = withDependency(refusedConnection, {
      breaker,
      ordering: 'invocation',
      retry: { attempts: 0 },
    });
    if (breaker) rig.down.add('state');
    await rig.invoke(keyed(100).map((record) => ({ ...record, timestamp: 0 })));
    expect([rig.dependency.calls, rig.counts.deadLettered]).toEqual([100, breaker ? 0 : 100]);
  }
});

test('a retry backlog past its bound pauses until the queue has drained', async () => {
  const options = { breaker: { backlog: 4 }, retry: { delay: MINUTE, attempts: 1 } };
  const rig = withDependency(({ offset }) => (offset % 2 ? refusedConnection() : undefined), options);
  await rig.invoke(keyed(600));
  await rig.wait(10 * MINUTE);
  await expect(rig.invoke([{}])).rejects.toThrow(/paused \(backlog\): \d+ messages wait/);
  rig.dependency.fault = () => undefined;
  await rig.wait(5 * MINUTE);
  await rig.invoke([{}]);
  expect(await rig.pause()).toBeNull();
  expect(rig.counts).toMatchObject({ processed: 601, deadLettered: 0 });
});

test('a backlog that never drains ends its pause after an hour, and records are still held', async () => {
  const options = { breaker: { backlog: 4 }, retry: { attempts: 1 } };
  const rig = withDependency(({ key }) => (key === 'down' ? refusedConnection() : undefined), options);
  rig.queue.depth = async () => 100;
  await rig.invoke([{ key: 'down' }, {}]);
  expect(await rig.pause()).toMatchObject({ cause: 'backlog' });
  rig.dependency.fault = () => undefined;
  await rig.wait(61 * MINUTE);
  rig.dependency.fault = ({ key }) => (key === 'down' ? refusedConnection() : undefined);
  await rig.invoke([{ key: 'down' }, {}]);
  await rig.wait(20 * MINUTE);
  rig.dependency.fault = () => undefined;
  await rig.drain();
  expect(rig.counts).toMatchObject({ processed: 4, deadLettered: 0 });
});

test.each([
  [{ count: 10 }, 'above the error budget of 10'],
  [{ share: 0.05 }, 'above the error budget of 5%'],
])('an error budget of %j pauses until an operator resumes', async (errorBudget, reason) => {
  const rig = withDependency(() => undefined, { errorBudget });
  rig.clock.skipTo(Math.ceil(rig.clock.now() / HOUR) * HOUR);
  const bad = (count: number) => many(count, () => ({ value: '{' }));
  await rig.invoke([...bad(10), ...keyed(190)]);
  expect(await rig.pause()).toBeNull();
  await rig.invoke(bad(1));
  await rig.wait(48 * HOUR);
  await expect(rig.invoke([{}])).rejects.toThrow(reason);
  await resume(rig.lambda.runtime);
  await rig.invoke(bad(1));
  expect(await rig.pause()).toBeNull();
});

test('under a pause by hand retries wait, and deferred writes go on', async () => {
  const rig = withDependency(refusedConnection);
  rig.down.add('archive');
  await rig.invoke([{}, { value: '{' }]);
  rig.down.clear();
  await pauseByHand(rig.lambda.runtime, { reason: 'a migration', by: 'test' });
  await rig.wait(3 * HOUR);
  expect([rig.dependency.calls, rig.letters().length]).toEqual([1, 1]);
  await expect(rig.drain()).rejects.toThrow('Run dlq resume');
});

test('an outage under key ordering keeps every key in order', async () => {
  const outages = [{ service: 'dependency', from: 5 * SECOND, to: 5 * MINUTE }];
  const plans = many(1500, (index) => ({ key: `k${index % 40}`, at: index * 20 }));
  const { history } = await simulate(
    scenarioOf(plans, { options: { ordering: 'key' }, faults: { ...NO_FAULTS, outages } as any }),
  );
  expect(check(history)).toEqual([]);
  expect(history.archive.size).toBe(0);
});

test('two bad records among healthy ones keep their schedules', async () => {
  const rig = withDependency(({ key }) => (key.startsWith('bad') ? serverError() : undefined));
  await rig.invoke([...keyed(2, 'bad'), ...keyed(200)]);
  await rig.wait(15 * MINUTE);
  expect([rig.counts.deadLettered, rig.dependency.calls]).toEqual([2, 212]);
});

test('two records that fail while nothing succeeds are held for maxPause, and no longer', async () => {
  const rig = withDependency(serverError, { breaker: { maxPause: HOUR } });
  await rig.invoke([{}, {}]);
  await rig.wait(HOUR - MINUTE);
  expect([rig.counts.deadLettered, (await rig.pause())?.cause]).toEqual([0, 'outage']);
  await rig.wait(30 * MINUTE);
  expect(rig.letters()).toMatchObject([{ retry_count: 5 }, { retry_count: 5 }]);
});

test("a healthy version's successes do not put the blame on records that its broken canary fails", async () => {
  const rig = withDependency(() => undefined, { retry: { unknown: 1 } });
  const canary = consumer({ retry: { unknown: 1 }, process: () => Promise.reject(new TypeError('bug')) });
  const context = lambdaContext({ ...rig.lambda.runtime, codeVersion: 'canary' }, MINUTE);
  await canary(rig.batch(keyed(5)), context);
  // The healthy version has seen a failure of its own, so it shares its successes.
  rig.dependency.fault = ({ key }) => (key === 'k0' ? refusedConnection() : undefined);
  rig.clock.skipTo(rig.clock.now() + 5 * SECOND);
  const retries = rig.queue.receive({ messages: 10, bytes: 1e6 }, HOUR);
  await rig.invoke(keyed(10));
  await canary(queueEvent(retries), context);
  for (const message of retries) rig.queue.delete(message);
  rig.dependency.fault = () => undefined;
  await rig.drain();
  expect(rig.counts).toMatchObject({ processed: 15, deadLettered: 0 });
});

const ORDERS = ['gfd', 'gdf', 'fgd', 'fdg', 'dgf', 'dfg'].flatMap(([a, b, c]) => [
  `${a}${b}${c}`,
  `${a} ${b}${c}`,
  `${a}${b} ${c}`,
  `${a} ${b} ${c}`,
]);

test.each([
  { retries: 'in order', pick: 0, processes: 'one process' },
  { retries: 'last first', pick: -1, processes: 'one process' },
  { retries: 'in order', pick: 0, processes: 'a new process each time' },
  { retries: 'last first', pick: -1, processes: 'a new process each time' },
])(
  'a good, a flaky and a doomed record are no outage, in any batches, with retries $retries, in $processes',
  async ({ pick, processes }) => {
    const late = [];
    for (const order of ORDERS) {
      const rig = pipelineRig({
        retry: { attempts: 2, delay: SECOND, factor: 1, jitter: false },
        process({ key }: any, { attempt }: any) {
          rig.clock.skipTo(rig.clock.now() + 5);
          if (key === 'd' || (key === 'f' && attempt < 3))
            throw Object.assign(serverError(), { name: key === 'd' ? 'Doomed' : 'Flaky' });
        },
      });
      const { runtime } = rig.lambda;
      const invoke = (event: any) =>
        rig.handler(event, lambdaContext(processes === 'one process' ? runtime : { ...runtime }, MINUTE));
      const end = rig.clock.now() + MINUTE;
      for (const keys of order.split(' ')) await invoke(rig.batch([...keys].map((key) => ({ key }))));
      while (rig.queue.messages.length > 0 && rig.clock.now() < end) {
        rig.clock.skipTo(Math.max(rig.clock.now(), rig.queue.messages[0]!.visibleAt) + 100);
        const message = rig.queue.messages.filter(({ visibleAt }) => visibleAt <= rig.clock.now()).at(pick)!;
        rig.queue.delete(message);
        await invoke(queueEvent([{ ...message, receiveCount: 1 }]));
      }
      if (rig.counts.processed !== 2 || rig.letters()[0]?.retry_count !== 2) late.push(order);
    }
    expect(late).toEqual([]);
  },
);

test.each([3, 100])(
  'a record that fails just before an outage ends gets one more try, among %d keys',
  async (keys) => {
    const rig = withDependency(refusedConnection, { retry: { attempts: 1, jitter: false }, concurrency: 1 });
    await rig.invoke([...keyed(keys), { key: 'doomed' }]);
    await rig.wait(20 * MINUTE);
    const lastFailingCall = rig.dependency.calls + 1;
    rig.dependency.fault = ({ key }) =>
      key === 'doomed' || rig.dependency.calls <= lastFailingCall ? refusedConnection() : undefined;
    await rig.wait(10 * MINUTE);
    expect(rig.counts.processed).toBe(keys);
    await rig.invoke(keyed(100));
    await rig.wait(70 * MINUTE);
    expect(rig.letters().map(({ source }) => atob(source.key))).toEqual(['doomed']);
  },
);
