/** What each `ordering` makes wait, for each form of handler. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { HOUR, MINUTE } from '../../shared/base/limits.js';
import { BusinessRuleError, route } from '../../shared/entry/index.js';
import { readOrderRules } from '../../shared/pipeline/ordering/rules.js';
import { releaseDeadLetters } from '../../shared/pipeline/ordering/strict.js';
import { enqueueRecords } from '../../shared/pipeline/retry-queue/enqueue.js';
import { Task } from '../../shared/pipeline/task.js';
import { readKafkaEvent } from '../../shared/record/event.js';
import { many, orderRules, pipelineRig, refusedConnection } from '../support/pipeline-rig.js';

const reset = () => Object.assign(new Error('read ECONNRESET'), { code: 'ECONNRESET' });

/** Each form applies a record through `apply`, which may throw. A batch is all or nothing. */
const FORMS = {
  process: (check: any, apply: any) => ({
    async process(record: any) {
      await nextTurn();
      check(record);
      apply(record);
    },
  }),
  processBatch: (check: any, apply: any) => ({
    async processBatch(records: any[]) {
      await nextTurn();
      records.forEach(check);
      records.forEach(apply);
    },
  }),
  routes: (check: any, apply: any) => ({
    routes: [
      route({ field: { half: 0 }, ...FORMS.process(check, apply) }),
      route(FORMS.processBatch(check, apply)),
    ],
  }),
};

function withTable(form: keyof typeof FORMS, options = {}) {
  const dependency = { fault: (_: any): Error | undefined => undefined };
  const applied: string[] = [];
  const table = new Map<string, string>();
  const check = (record: any) => {
    const error = dependency.fault(record);
    if (error) throw error;
  };
  const apply = ({ key, value }: any) => {
    applied.push(value.name);
    table.set(key, value.name);
  };
  const rig = pipelineRig({ ...FORMS[form](check, apply), ...options });
  let count = 0;
  /** `a:placed` is a record of the key a. */
  const send = (...records: string[]) =>
    rig.invoke(
      records.map((text) => {
        const [key, name] = text.split(':');
        return { key: key || null, value: { name, half: count++ % 2 } };
      }),
    );
  const replay = (letters: any[]) =>
    enqueueRecords(
      rig.lambda.runtime,
      letters.map(({ id, source, blocked_by }) => ({
        id,
        source,
        blockedBy: blocked_by,
        replay: { id: `r${count++}`, count: 1, saw: [[...rig.archive.objects.keys()][0]!] },
      })),
      { rules: orderRules('strict') },
    );
  return { ...rig, dependency, applied, table, send, replay };
}

const failsOnce = (name: string) => {
  let hasFailed = false;
  return ({ value }: any) => {
    if (value.name !== name || hasFailed) return undefined;
    hasFailed = true;
    return reset();
  };
};

describe.each(['process', 'processBatch', 'routes'] as const)('with %s', (form) => {
  test('by default an order ends as cancelled, though placing it meets a reset', async () => {
    const rig = withTable(form);
    rig.dependency.fault = failsOnce('placed');
    await rig.send('a:placed', 'a:paid');
    await rig.send('a:cancelled');
    await rig.drain();
    expect(rig.applied).toEqual(['placed', 'paid', 'cancelled']);
  });

  test('by default a 10-minute outage leaves each of 100 keys on its latest value', async () => {
    const rig = withTable(form);
    const round = async (version: number) => {
      const event = rig.batch(
        many(100, (key) => ({ key: `k${key}`, value: { name: `v${version}`, half: key % 2 } })),
      );
      // A paused pipeline's batch waits in Kafka.
      while (await rig.lambda.invoke(event).catch(({ code }) => code === 'PAUSED'))
        await rig.wait(MINUTE / 2);
    };
    const end = rig.clock.now() + 10 * MINUTE;
    rig.dependency.fault = () => (rig.clock.now() < end ? refusedConnection() : undefined);
    for (let version = 0; version <= 10; version++) {
      await round(version);
      await rig.wait(MINUTE);
    }
    await rig.drain();
    expect([rig.table.size, new Set(rig.table.values())]).toEqual([100, new Set(['v10'])]);
    expect(rig.counts).toMatchObject({ processed: 1100, deadLettered: 0 });
  });

  test("with 'partition' nothing overtakes anything, with a key or without, and other partitions flow", async () => {
    const rig = withTable(form, { ordering: 'partition' });
    rig.dependency.fault = failsOnce('2');
    await rig.send('a:1', 'b:2', ':3', 'c:4');
    await rig.send('d:5');
    await rig.invoke([{ partition: 1, value: { name: 'elsewhere' } }]);
    expect(rig.applied.at(-1)).toBe('elsewhere');
    await rig.drain();
    expect(rig.applied.filter((name) => name !== 'elsewhere')).toEqual(['1', '2', '3', '4', '5']);
  });

  describe("with 'strict'", () => {
    async function refusedCapture() {
      const rig = withTable(form, { ordering: 'strict' });
      rig.dependency.fault = ({ value }) =>
        value.name === 'capture' ? new BusinessRuleError('no') : undefined;
      await rig.send('a:capture', 'b:other', 'a:refund');
      await rig.send('a:close');
      await rig.drain();
      return rig;
    }

    test('a refund waits for its capture, as a dead letter that names it, and a replay runs both in order', async () => {
      const rig = await refusedCapture();
      const [capture, ...blocked] = rig.letters();
      expect(rig.applied).toEqual(['other']);
      expect(blocked).toMatchObject(
        many(2, () => ({ error_type: 'KEY_BLOCKED', blocked_by: { id: capture.id } })),
      );
      expect(blocked[0].error_message).toContain(capture.id);

      rig.dependency.fault = () => undefined;
      await rig.replay([capture]);
      await rig.send('a:live');
      await rig.wait(MINUTE);
      await rig.replay(blocked.toReversed());
      await rig.drain();
      await rig.send('a:later');
      expect(rig.applied).toEqual(['other', 'capture', 'refund', 'close', 'live', 'later']);
    });

    test('the refund cannot be replayed past its capture, until that is discarded', async () => {
      const rig = await refusedCapture();
      const [capture, ...blocked] = rig.letters();
      await rig.replay(blocked);
      await rig.drain();
      expect([rig.applied, rig.letters('quarantine')]).toEqual([['other'], []]);

      await releaseDeadLetters(rig.lambda.runtime, [capture]);
      await rig.replay(blocked);
      await rig.drain();
      expect(rig.applied).toEqual(['other', 'refund', 'close']);
    });

    test('a capture that uses up its retries stops its key too, for however long', async () => {
      const rig = withTable(form, { ordering: 'strict', breaker: false });
      rig.dependency.fault = ({ value }) => (value.name === 'capture' ? reset() : undefined);
      await rig.send('a:capture', 'a:refund');
      await rig.drain();
      await rig.wait(30 * 24 * HOUR);
      await rig.send('a:close');
      await rig.drain();
      expect(rig.applied).toEqual([]);
      expect(rig.letters().map(({ error_type }) => error_type)).toEqual([
        'MAX_RETRIES_EXCEEDED',
        'KEY_BLOCKED',
        'KEY_BLOCKED',
      ]);
    });
  });
});

test.each([
  ['key', 'partition'],
  ['partition', 'key'],
])("a key that waits under '%s' keeps its order after a change to '%s'", async (before, after) => {
  const old = withTable('process', { ordering: before });
  old.dependency.fault = failsOnce('1');
  await old.send('a:1');
  const rig = withTable('process', { ordering: after });
  Object.assign(rig.lambda.runtime, { state: old.state });
  await rig.invoke([{ key: 'a', offset: 1, value: { name: '2' } }]);
  for (const { body } of old.queue.messages) await rig.queue.sendBatch([{ id: 'a', body, delaySeconds: 5 }]);
  await rig.drain();
  expect(rig.applied).toEqual(['1', '2']);
});

test("outputs leave in their records' order, whichever record finishes first", async () => {
  const { invoke, onTopic, calls } = pipelineRig({
    async process({ key, offset }: any, { publish }: any) {
      for (let turn = 0; turn < (Number(offset) * 7) % 5; turn++) await nextTurn();
      publish({ topic: 'out', key, value: offset });
    },
  });
  await invoke(many(200, (index) => ({ key: index % 9 ? `k${index % 7}` : null })));
  expect(onTopic('out')).toEqual(many(200, (index) => index));
  expect(calls.filter((call) => call === 'producer.send')).toHaveLength(1);
});

test('the records behind one whose output was not sent run again after it', async () => {
  const { invoke, drain, onTopic, producer } = pipelineRig({
    process: ({ key, offset }: any, { publish }: any) =>
      publish({ topic: offset === '0' ? 'slow' : 'out', key, value: offset }),
  });
  const send = producer.send.bind(producer);
  producer.send = async (messages) => {
    producer.send = send;
    return [{ status: 'unknown', error: new Error('timed out') }, ...(await send(messages.slice(1)))];
  };
  await invoke([{ key: 'a' }, { key: 'a' }, { key: 'b' }]);
  await drain();
  expect([onTopic('slow'), onTopic('out')]).toEqual([[0], [1, 2, 1]]);
});

test.each([
  [{}, null],
  [{ stale: 'send' }, 'send'],
  [{ ordering: 'strict' }, 'send'],
  [{ value: { name: 'changes', changeData: 'canal', decode: () => [] } }, 'skip'],
])('the options %j tell a replay that stale records are: %s', async (options, stale) => {
  const { invoke, state } = pipelineRig({ process() {}, ...options });
  await invoke([{}]);
  expect((await readOrderRules(state))?.stale).toBe(stale);
});

test("'strict' cannot skip stale records", () => {
  expect(() => pipelineRig({ process() {}, ordering: 'strict', stale: 'skip' })).toThrow(
    'every record counts',
  );
});

test('a record cannot succeed unless it has run', () => {
  const task = new Task(readKafkaEvent(pipelineRig({ process() {} }).batch([{}]))[0]!);
  expect(() => task.succeed()).toThrow('a pending record cannot become processed');
});
