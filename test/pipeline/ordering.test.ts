import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { DAY, HOUR, MINUTE } from '../../shared/base/limits.js';
import { lengthOf } from '../../shared/pipeline/ordering/key-queue.js';
import { blockedQueues } from '../../shared/pipeline/ordering/key-queue-store.js';
import { readOrderRules } from '../../shared/pipeline/ordering/rules.js';
import { enqueueRecords } from '../../shared/pipeline/retry-queue/enqueue.js';
import { readKafkaEvent } from '../../shared/record/event.js';
import { recordId } from '../../shared/record/id.js';
import { check } from '../simulation/checker.js';
import { Random } from '../simulation/random.js';
import { type RecordPlan, scenarioOf } from '../simulation/scenario.js';
import { simulate } from '../simulation/simulate.js';
import { many, orderRules, pipelineRig, refusedConnection } from '../support/pipeline-rig.js';

/** A record fails as many tries as its value says. */
function ordered(options = {}) {
  const done: number[] = [];
  const rig = pipelineRig({
    process({ offset, value }: any, { attempt }: any) {
      if (attempt <= value.fails) throw refusedConnection();
      done.push(Number(offset));
    },
    ...options,
  });
  return { ...rig, done };
}

const a = (fails = 0) => ({ key: 'a', value: { fails } });
const b = { key: 'b' };

test("with ordering: 'invocation', later records of a key overtake one that waits in SQS", async () => {
  const { invoke, drain, done, state } = ordered({ ordering: 'invocation' });
  await invoke([a(1), a()]);
  await drain();
  expect(done).toEqual([1, 0]);
  expect(await readOrderRules(state)).toEqual(orderRules('invocation'));
});

test('later records of a key wait behind it across invocations, and other keys flow', async () => {
  const { invoke, drain, done, state, counts } = ordered();
  await invoke([a(), a(2), b, a()]);
  await invoke([a(1), b, a()]);
  expect(done).toEqual([0, 2, 5]);
  await drain();
  await invoke([a()]);
  expect(done).toEqual([0, 2, 5, 1, 3, 4, 6, 7]);
  expect(counts).toMatchObject({ received: 8, processed: 8, retried: 3 });
  expect(await readOrderRules(state)).toEqual(orderRules('key'));
});

test('a key is released when its first record is dead-lettered', async () => {
  const { invoke, drain, done, letters } = ordered();
  await invoke([a(99), a(), a()]);
  await drain();
  expect([letters().length, done]).toEqual([1, [1, 2]]);
});

test('a duplicate from SQS does not run after a newer record', async () => {
  const { invoke, drain, done, queue, wait } = ordered();
  await invoke([a(1), a()]);
  const copy = { id: 'copy', body: queue.messages[0]!.body, delaySeconds: 0 };
  await drain();
  await invoke([a()]);
  await wait(13 * DAY);
  await queue.sendBatch([copy]);
  await drain();
  expect(done).toEqual([0, 1, 2]);
});

test('a redelivered batch does not run its settled records again behind the blocked one', async () => {
  const { lambda, batch, drain, done } = ordered();
  const event = batch([a(), a(1), a()]);
  await lambda.invoke(event);
  await lambda.invoke(event);
  await drain();
  expect(done).toEqual([0, 1, 2]);
});

test('a group that is rewound while a key is blocked runs everything again, in order', async () => {
  const { invoke, drain, done } = ordered();
  await invoke([a()]);
  await invoke([a(1), a()]);
  await invoke([a(), a(), a()].map((record, offset) => ({ ...record, offset })));
  await drain();
  expect(done).toEqual([0, 1, 2, 0, 1, 2]);
});

test('a key whose first message is gone frees itself, and the record is a dead letter if it turns up', async () => {
  const { invoke, drain, done, queue, wait, letters } = ordered();
  await invoke([a(1)]);
  const lost = queue.messages[0]!;
  queue.delete(lost);
  await invoke([a()]);
  await invoke([a()]);
  await wait(2 * HOUR);
  expect(done).toEqual([]);
  await drain();
  await queue.sendBatch([{ id: 'late', body: lost.body, delaySeconds: 0 }]);
  await drain();
  expect(done).toEqual([1, 2]);
  expect(letters()).toMatchObject([{ error_name: 'OvertakenError', source: { offset: '0' } }]);
});

test('records whose queue the table has lost do not run behind a later one, and are dead letters', async () => {
  const { invoke, drain, done, state, letters } = ordered();
  await invoke([a(1), a()]);
  for await (const { name } of blockedQueues(state))
    await state.delete({ group: `lines-${name.at(-1)}`, name });
  await invoke([a()]);
  await drain();
  expect(done).toEqual([2]);
  expect(letters().map(({ error_name, source }) => `${source.offset} ${error_name}`)).toEqual([
    '0 OvertakenError',
    '1 OvertakenError',
  ]);
});

test('a first record that waits for days is not taken for lost', async () => {
  const { invoke, drain, done } = ordered({ retry: { delay: 2 * DAY } });
  await invoke([a(1)]);
  await invoke([a()]);
  await drain();
  expect(done).toEqual([0, 1]);
});

test('while the state table is down nothing runs and nothing is lost', async () => {
  const { invoke, drain, done, down, wait } = ordered();
  await invoke([a(1), a()]);
  down.add('state');
  await expect(invoke([b])).rejects.toThrow('state is down');
  await wait(10 * MINUTE);
  expect(done).toEqual([]);
  down.clear();
  await drain();
  expect(done).toEqual([0, 1]);
});

test('a batch whose crash marker cannot be read does not run, since it may be partly settled', async () => {
  const { invoke, done, state } = ordered();
  const get = state.get.bind(state);
  state.get = (keys) =>
    keys.some(({ group }) => group === 'batches') ? Promise.reject(new Error('throttled')) : get(keys);
  await expect(invoke([a()])).rejects.toThrow('throttled');
  expect(done).toEqual([]);
});

test.each([0, 1, 5])(
  'a topic that is made again loses no record to the offsets of one that waits (%d records before it)',
  async (before) => {
    const { invoke, drain, counts, clock } = ordered();
    await invoke([...many(before, () => a()), a(1)]);
    clock.skipTo(clock.now() + 1);
    await invoke(many(before + 1, (offset) => ({ ...a(), offset })));
    await drain();
    expect(counts).toMatchObject({ received: 2 * before + 2, processed: 2 * before + 2 });
  },
);

test("a key queue's item does not grow with its length", async () => {
  const { invoke, state } = ordered();
  await invoke(many(10_000, () => a(1)));
  await invoke(many(10_000, () => a()));
  await invoke([a()]);
  for await (const { queue } of blockedQueues(state)) {
    expect(lengthOf(queue)).toBe(20_001);
    expect(JSON.stringify(queue).length).toBeLessThan(1000);
  }
  expect.assertions(2);
});

test('replayed records join the key queue in the order given, behind what waits', async () => {
  const { invoke, drain, done, batch, lambda } = ordered();
  const old = readKafkaEvent(batch([a(1), a()])).map((source) => ({
    id: recordId(source),
    source,
    replay: { id: 'r', count: 1 },
  }));
  await invoke([a(2)]);
  expect(await enqueueRecords(lambda.runtime, old, { rules: orderRules('key') })).toEqual([null, null]);
  await invoke([a()]);
  await drain();
  expect(done).toEqual([2, 0, 1, 3]);
});

test('a duplicate of a replayed record that was quarantined does not count as its outcome', async () => {
  const { drain, batch, lambda, queue, archive, lines } = ordered();
  const [source] = readKafkaEvent(batch([{ key: 'a', value: '{' }]));
  const replay = {
    id: 'r',
    count: 1,
    saw: ['dead-letters/error_type=JSON_PARSE_FAILURE/year=2026/month=03/day=01/hour=14/a.jsonl.gz'],
  };
  await enqueueRecords(lambda.runtime, [{ id: recordId(source!), source: source!, replay }], {
    rules: orderRules('key'),
  });
  await queue.sendBatch([{ id: 'copy', body: queue.messages[0]!.body, delaySeconds: 60 }]);
  await drain();
  const ledger = [...archive.objects].filter(([key]) => key.startsWith('ledger/'));
  expect(ledger.map(([, body]) => JSON.parse(String(gunzipSync(body))).event)).toEqual(['quarantined']);
  expect(lines.flatMap((line) => line.records_replayed_total ?? [])).toEqual([1]);
});

test.each([false, true])(
  'with a tenth of records failing for a while no key succeeds out of order (publishing: %s)',
  async (publishes) => {
    const random = new Random(1);
    const plans = many(3000, (index): RecordPlan => {
      const key = random.between(1, 30);
      return {
        key: `k${key}`,
        partition: key % 3,
        at: index * 20,
        kind: random.chance(0.1) ? 'flaky' : 'good',
        fails: random.between(1, 2),
      };
    });
    const { history } = await simulate(
      scenarioOf(plans, { options: { ordering: 'key' }, pollers: 2, publishes }),
    );
    expect(check(history)).toEqual([]);
    expect(history.calls.filter((call) => call.result === 'succeeded')).toHaveLength(3000);

    const unordered = await simulate(
      scenarioOf(plans.slice(0, 300), { options: { ordering: 'invocation' }, publishes }),
    );
    expect(check({ ...unordered.history, ordering: 'key' }).map(({ fault }) => fault)).toContain(
      'out of order',
    );
  },
);

test('a long key queue drains from its copies in the table, in order and once, and leaves none behind', async () => {
  const { invoke, wait, drain, done, queue, state, counts } = ordered({ retry: { delay: MINUTE } });
  const groups = new Set<string>();
  const put = state.put.bind(state);
  state.put = (key, ...rest) => groups.add(key.group) && put(key, ...rest);
  await invoke([a(1)]);
  for (let batch = 0; batch < 120; batch++) await invoke(many(10, () => a()));
  // Only the head's message arrives.
  const late = queue.messages.filter(({ body }) => !body.includes('"ticket":0,'));
  for (const message of late) queue.delete(message);
  await wait(2 * MINUTE);
  expect(done).toEqual(many(1201, (index) => index));

  for (const { body } of late) await queue.sendBatch([{ id: 'late', body, delaySeconds: 0 }]);
  await drain();
  expect([done.length, counts.processed, counts.filtered]).toEqual([1201, 1201, 0]);
  const copies = [...groups].find((group) => group.startsWith('copies/'))!;
  expect(await state.list(copies)[Symbol.asyncIterator]().next()).toMatchObject({ done: true });
});

test('a record that fails as a copy keeps its schedule when its own message arrives', async () => {
  const calls: number[] = [];
  const rig = pipelineRig({
    ordering: 'key',
    retry: { delay: 10 * MINUTE, jitter: false },
    process({ offset }: any, { attempt }: any) {
      if (offset === '1') calls.push(attempt);
      if (attempt === 1) throw refusedConnection();
    },
  });
  await rig.invoke([a()]);
  await rig.invoke([a()]);
  await rig.wait(19 * MINUTE);
  expect(calls).toEqual([1]);
  await rig.drain();
  expect(calls).toEqual([1, 2]);
});

test('a record whose stored bytes are gone is a dead letter, and those in its message still run', async () => {
  const { invoke, drain, done, archive, letters } = ordered();
  await invoke([a(1), { key: 'a', value: { fails: 0, padding: 'x'.repeat(900_000) } }, a()]);
  const payloads = [...archive.objects.keys()].filter((key) => key.startsWith('payloads/'));
  expect(payloads).toHaveLength(1);
  archive.objects.delete(payloads[0]!);
  await drain();
  expect(done).toEqual([0, 2]);
  expect(letters()).toMatchObject([{ error_name: 'RetryAbandoned', source: { offset: '1' } }]);
});
