import { build } from 'esbuild';
import { describe, expect, test } from 'vitest';
import type { MemoryTransactions } from '../../shared/adapters/local/memory-transactions.js';
import { BusinessRuleError, consumer, RetryableError, route } from '../../shared/entry/index.js';
import { kafkaEvent, testPipeline } from '../../shared/entry/testing.js';
import { Receipts } from '../../shared/pipeline/exactly-once/receipts.js';
import { StreamWriter } from '../../shared/pipeline/exactly-once/stream-writer.js';
import { readKafkaBatch } from '../../shared/pipeline/intake/kafka-batch.js';
import { startNewRun } from '../../shared/pipeline/new-run.js';
import { Order } from '../../shared/pipeline/ordering/order.js';
import { enqueueRecords } from '../../shared/pipeline/retry-queue/enqueue.js';
import { many, pipelineRig } from '../support/pipeline-rig.js';

const delivery = 'exactly-once';
const HOUR = 3_600_000;

/** Publishes each record's `n`, after `before` has had its say. Records have one timestamp, so a batch can be cut anew. */
function setUp(before: (record: any, context: any) => unknown = () => {}, options = {}) {
  const runs: number[] = [];
  const rig = pipelineRig({
    delivery,
    async process(record, context) {
      runs.push(record.value.n);
      context.publish({ topic: 'out', value: record.value.n });
      await before(record, context);
    },
    ...options,
  });
  const timestamp = rig.clock.now();
  const batch = (from: number, to: number, own: (n: number) => object = () => ({})) =>
    rig.batch(
      many(to - from, (index) => from + index).map((n) => ({
        key: `k${n}`,
        value: { n },
        offset: n,
        timestamp,
        ...own(n),
      })),
    );
  return {
    ...rig,
    runs,
    timestamp,
    broker: rig.lambda.runtime.exactlyOnce?.transactions as MemoryTransactions,
    deliver: (...range: Parameters<typeof batch>) => rig.lambda.invoke(batch(...range)),
    outputs: () => rig.onTopic('out'),
    replay: (id: string, letters = rig.letters(), ticket = {}) =>
      enqueueRecords(
        rig.lambda.runtime,
        letters.map((letter) => ({ ...letter, replay: { id, count: 1, run: letter.run, ...ticket } })),
        { rules: { ordering: 'key', stale: 'send', changeData: null } },
      ),
  };
}

const upTo = (count: number) => many(count, (n) => n);
const sorted = (numbers: number[]) => numbers.toSorted((a, b) => a - b);
const oneKey = () => ({ key: 'k' });
const raise = (error: Error) => Promise.reject(error);

describe('from Kafka', () => {
  test.each(['key', 'partition', 'strict', 'invocation'])(
    'with ordering %s, batches that come again with other boundaries publish each record once',
    async (ordering) => {
      const busy = ({ value }, { attempt }) =>
        value.n === 2 && attempt === 1 && raise(new RetryableError('busy'));
      const rig = setUp(busy, { ordering });
      for (const to of [4, 2, 7, 7]) await rig.deliver(0, to);
      await rig.drain();
      expect(sorted(rig.outputs())).toEqual(upTo(7));
      expect(sorted(rig.runs)).toEqual([0, 1, 2, 2, 3, 4, 5, 6]);
      expect(rig.lines.filter((line) => line.records_rewound_total)).toEqual([]);
    },
  );

  test('batch handlers and routes publish once too', async () => {
    const output = ({ value }) => ({ topic: 'out', value: value.n });
    const routes = [
      route({ topic: 'a', process: (record: any, { publish }) => publish(output(record)) }),
      route({
        topic: 'b',
        processBatch: (records: any[], { publish }) => records.map((one) => publish(one, output(one))),
      }),
    ];
    const rig = setUp(undefined, { process: undefined, routes });
    for (const to of [4, 6]) await rig.deliver(0, to, (n) => ({ topic: n % 2 ? 'a' : 'b' }));
    expect(sorted(rig.outputs())).toEqual(upTo(6));
  });

  test.each(['request', 'answer'] as const)('a commit whose %s is lost happens once', async (part) => {
    const rig = setUp();
    rig.broker.loseNext(part);
    await rig.deliver(0, 3);
    expect([rig.outputs(), rig.runs]).toEqual([upTo(3), upTo(3)]);
  });

  test('a frozen invocation that wakes after its batch came again publishes and hands over nothing', async () => {
    let wake;
    let isFrozen = true;
    const rig = setUp(({ value }) => {
      if (!isFrozen || value.n !== 1) return;
      isFrozen = false;
      return new Promise((_, reject) => (wake = () => reject(new BusinessRuleError('late'))));
    });
    const frozen = rig.deliver(0, 3);
    await expect.poll(() => wake).toBeDefined();
    await rig.deliver(0, 2);
    wake();
    await expect(frozen).rejects.toMatchObject({ code: 'KAFKA_FENCED' });
    await rig.deliver(2, 3);
    expect([rig.outputs(), rig.letters()]).toEqual([upTo(3), []]);
  });

  test('a key that another invocation blocks just before the mark is read stays blocked', async () => {
    const rig = setUp(
      ({ value }, { attempt }) => value.n === 1 && attempt === 1 && raise(new RetryableError('busy')),
    );
    await rig.deliver(0, 1, oneKey);
    const begin = rig.broker.begin.bind(rig.broker);
    rig.broker.begin = async (writer) => {
      rig.broker.begin = begin;
      await rig.deliver(1, 2, oneKey);
      return begin(writer);
    };
    await rig.deliver(1, 3, oneKey);
    await rig.drain();
    expect(rig.outputs()).toEqual([0, 1, 2]);
  });

  test('nothing is handed over while the broker cannot commit', async () => {
    const rig = setUp(({ value }) =>
      raise(value.n ? new RetryableError('busy') : new BusinessRuleError('no')),
    );
    const begin = rig.broker.begin.bind(rig.broker);
    rig.broker.begin = async (writer) => ({
      ...(await begin(writer)),
      commit: () => raise(new Error('down')),
    });
    await expect(rig.deliver(0, 2)).rejects.toThrow('down');
    expect([rig.letters(), rig.queue.messages]).toEqual([[], []]);
  });

  test.each([3, 2000])(
    'of %i records, those that could not be handed over publish only from the queue',
    async (count) => {
      const rig = setUp(({ value }) => isBusy && value.n % 2 && raise(new RetryableError('busy')), {
        ordering: 'invocation',
        breaker: false,
      });
      let isBusy = true;
      // Sparse, as in a compacted topic. The longer list does not fit in a mark.
      const sparse = (n: number) => ({ offset: n * 1001 });
      rig.down.add('queue');
      await expect(rig.deliver(0, count, sparse)).rejects.toThrow('queue is down');
      rig.down.clear();
      isBusy = false;
      await rig.deliver(0, count, sparse);
      expect(rig.outputs()).toEqual(upTo(count).filter((n) => n % 2 === 0));
      await rig.drain();
      expect(sorted(rig.outputs())).toEqual(upTo(count));
    },
  );

  test('a dead record that a later one of its key has passed does not run again after a crash', async () => {
    let isBad = true;
    const rig = setUp(({ value }) => isBad && value.n !== 1 && raise(new BusinessRuleError('no')));
    for (const service of ['archive', 'queue'] as const) rig.down.add(service);
    await expect(rig.deliver(0, 3, oneKey)).rejects.toMatchObject({ code: 'NOT_DURABLE' });
    rig.down.clear();
    isBad = false;
    await rig.deliver(0, 1, oneKey);
    await rig.deliver(1, 3, oneKey);
    await rig.drain();
    expect(rig.outputs()).toEqual([1, 2]);
    expect(rig.letters()).toMatchObject([{ error_name: 'OvertakenError', source: { offset: '0' } }]);
  });

  test('records that run ahead of an undecided one after a crash leave it to publish from the stream', async () => {
    const rig = setUp();
    const tasks = readKafkaBatch(
      rig.batch(upTo(3).map((n) => ({ key: `k${n}`, value: { n }, offset: n, timestamp: rig.timestamp }))),
      'orders',
    ).tasks;
    const { runtime } = rig.lambda;
    const [setup, timeLeft] = [runtime.exactlyOnce!, () => HOUR];
    const scope = { runtime, setup, timeLeft, receipts: new Receipts(setup, rig.clock, timeLeft) };
    const writer = new StreamWriter(
      scope,
      tasks,
      new Order({ ordering: 'key', stale: null, changeData: null }, 'kafka'),
    );
    await writer.open();
    await writer.admit();
    tasks[1].start();
    tasks[1].succeed();
    await writer.commit([tasks[1]], { messagesOf: () => [] } as any);
    await rig.deliver(0, 3);
    expect([rig.outputs(), rig.queue.messages]).toEqual([[0, 2], []]);
  });

  test('a lost offset commit leaves a dead letter with its own error', async () => {
    const rig = setUp(({ value }) => value.n === 0 && raise(new BusinessRuleError('no')));
    for (const _ of upTo(2)) await rig.deliver(0, 2, oneKey);
    expect(rig.letters()).toMatchObject([{ error_message: 'no' }]);
  });

  test.each([delivery, 'at-least-once'])(
    '%s, an output that is too large keeps back the rest of its record alone',
    async (delivery) => {
      const tooLarge = { topic: 'out', value: Buffer.alloc(2 ** 21) };
      const rig = setUp(({ value }, { publish }) => value.n === 1 && publish(tooLarge), { delivery });
      await rig.deliver(0, 3, oneKey);
      expect(rig.outputs()).toEqual([0, 2]);
      expect(rig.letters()).toMatchObject([{ error_type: 'PUBLISH_FAILURE', source: { offset: '1' } }]);
    },
  );

  test('with strict order, a refused output keeps back the rest of its key', async () => {
    const tooLarge = { topic: 'out', value: Buffer.alloc(2 ** 21) };
    const rig = setUp(({ value }, { publish }) => value.n === 1 && publish(tooLarge), { ordering: 'strict' });
    await rig.deliver(0, 3, oneKey);
    await rig.drain();
    expect(rig.outputs()).toEqual([0]);
  });
});

describe('retries and replays', () => {
  const untilReplayed = (_, { replay }) => !replay && raise(new BusinessRuleError('no'));

  test('hundreds of dead letters that are replayed twice publish once', async () => {
    const rig = setUp(untilReplayed);
    await rig.deliver(0, 400);
    await Promise.all([rig.replay('one'), rig.replay('two')]);
    await rig.drain();
    await rig.replay('three');
    await rig.drain();
    expect(sorted(rig.outputs())).toEqual(upTo(400));
  });

  test('a receipt that could not be written is taken from the mark', async () => {
    const rig = setUp(untilReplayed);
    await rig.deliver(0, 2);
    const [first, second] = rig.letters();
    const put = rig.state.put;
    rig.state.put = (key, ...rest) =>
      key.group.startsWith('output-receipts') ? raise(new Error('down')) : put(key, ...rest);
    await rig.replay('one', [first]);
    await rig.drain();
    rig.state.put = put;
    for (const letter of [second, first]) {
      await rig.replay('two', [letter]);
      await rig.drain();
    }
    expect(rig.outputs()).toEqual([0, 1]);
  });

  test('a retry that was given up and passed does not publish late after a crash', async () => {
    let isBad = true;
    const rig = setUp(({ value }, { attempt }) => {
      if (value.n === 0 && isBad)
        throw attempt === 1 ? new RetryableError('busy') : new BusinessRuleError('no');
    });
    await rig.deliver(0, 2, oneKey);
    for (const service of ['archive', 'queue'] as const) rig.down.add(service);
    await rig.wait(60_000);
    expect([rig.outputs(), rig.letters()]).toEqual([[1], []]);
    rig.down.clear();
    isBad = false;
    await rig.drain();
    expect([rig.outputs(), rig.letters()]).toMatchObject([[1], [{ error_name: 'OvertakenError' }]]);
    await rig.replay('late');
    await rig.drain();
    expect(rig.outputs()).toEqual([1, 0]);
  });

  test('a replay that returns through the source topic publishes once', async () => {
    const rig = setUp(untilReplayed);
    await rig.deliver(0, 1);
    const headers = { 'dlq-pipeline': 'orders', 'dlq-id': rig.letters()[0].id, 'dlq-replay': 'r' };
    await rig.deliver(1, 3, () => ({ value: { n: 0 }, headers }));
    await rig.drain();
    expect(rig.outputs()).toEqual([0]);
  });
});

describe('nothing vanishes as done', () => {
  const rewound = (rig) => rig.lines.reduce((sum, line) => sum + (line.records_rewound_total ?? 0), 0);

  test('a rewound group is counted in full, and logged with the command that runs its records again', async () => {
    const rig = setUp();
    for (const from of [0, 2, 4, 0, 2]) await rig.deliver(from, from + 2);
    await rig.deliver(4, 7);
    expect([rig.outputs(), rewound(rig)]).toEqual([upTo(7), 6]);
    expect(rig.logs().find(({ message }) => message === 'The group was rewound').command).toBe(
      'dlq replay --pipeline orders --source --from topic:orders,partition:0,offset:0 --to topic:orders,partition:0,offset:6',
    );
  });

  test('so is one on a quiet topic that has had a single batch', async () => {
    const rig = setUp();
    await rig.deliver(0, 2);
    await rig.wait(HOUR);
    await rig.deliver(0, 2);
    expect(rewound(rig)).toBe(2);
  });

  test.each([
    ['its marks went with it', {}, true],
    ['its records are later', { timestamp: Date.now() + 1000 * HOUR }, false],
    ['its records differ', { key: 'other' }, false],
  ])('a topic that is made again is new when %s', async (_, own, dropsMarks) => {
    const rig = setUp();
    await rig.deliver(0, 3);
    if (dropsMarks) rig.broker.dropMarks('orders');
    for (const _ of upTo(2)) await rig.deliver(0, 2, () => own);
    expect(rig.outputs()).toEqual([0, 1, 2, 0, 1]);
  });

  test.each(['key', 'invocation'])(
    'with ordering %s, a record that waits in two runs publishes in each',
    async (ordering) => {
      const rig = setUp((_, { attempt }) => attempt === 1 && raise(new RetryableError('busy')), {
        ordering,
        retry: { jitter: false },
      });
      await rig.deliver(0, 1);
      await startNewRun(rig.state, 'orders', 0, 'second');
      await rig.deliver(0, 1);
      rig.clock.skipTo(rig.clock.now() + 60_000);
      await rig.drain();
      expect(rig.outputs()).toEqual([0, 0]);
    },
  );

  test('a new run publishes once more, from the stream, the queue and a replay', async () => {
    const rig = setUp(({ value }, { attempt, replay }) => {
      if (value.n === 1 && attempt === 1) throw new RetryableError('busy');
      if (value.n === 2 && !replay) throw new BusinessRuleError('no');
    });
    for (const run of [undefined, 'second']) {
      if (run) await startNewRun(rig.state, 'orders', 0, run);
      for (const _ of upTo(2)) await rig.deliver(0, 3);
      await rig.drain();
      await rig.replay(
        `of-${run}`,
        rig.letters().filter((letter) => letter.run === run),
      );
      await rig.drain();
    }
    expect(sorted(rig.outputs())).toEqual([0, 0, 1, 1, 2, 2]);
  });
});

test('without the grant, the first call names the line to add', async () => {
  const rig = setUp();
  rig.lambda.runtime.exactlyOnce = undefined;
  await expect(rig.deliver(0, 1)).rejects.toThrow('exactlyOnce: true');
  expect(rig.runs).toEqual([]);
});

test('a handler that does not ask for it loads none of it', async () => {
  const entry = 'shared/entry/index.ts';
  const { metafile } = await build({
    entryPoints: [entry],
    bundle: true,
    write: false,
    metafile: true,
    platform: 'node',
    format: 'esm',
    packages: 'external',
  });
  const loaded = new Set([entry]);
  for (const file of loaded) {
    for (const { path, kind } of metafile.inputs[file]?.imports ?? [])
      if (kind !== 'dynamic-import') loaded.add(path);
  }
  const isOfIt = (file: string) => /exactly-once|transactions|postgres/.test(file);
  expect([...loaded].filter(isOfIt)).toEqual([]);
  expect(Object.keys(metafile.inputs).some(isOfIt)).toBe(true);
});

test('a delivery that is not known is refused', () => {
  expect(() => consumer({ delivery: 'once' as any, process() {} })).toThrow(/"delivery".*exactly-once/);
});

describe.each(['at-least-once', delivery] as const)('kit.failNext, %s', (delivery) => {
  async function publishedBy(publishesRepeats: boolean, fault: 'publish' | 'crash') {
    const rows = new Set();
    const kit = testPipeline(
      consumer({
        delivery,
        process({ id }, { publish }) {
          if (publishesRepeats || !rows.has(id)) publish({ topic: 'out', value: 1 });
          rows.add(id);
        },
      }),
    );
    const event = kafkaEvent([{ key: 'a', value: {} }]);
    kit.failNext(fault);
    if (fault === 'crash') await expect(kit.invoke(event)).rejects.toMatchObject({ code: 'PROCESS_DIED' });
    await kit.invoke(event);
    await kit.drain();
    return [kit.published.length, kit.deadLetters.length];
  }

  test.each(['publish', 'crash'] as const)('%s finds the design that loses outputs', async (fault) => {
    expect(await publishedBy(false, fault)).toEqual([0, 0]);
    expect(await publishedBy(true, fault)).toEqual([1, 0]);
  });

  test('a crash in a retry is followed by another delivery of its message', async () => {
    const attempts: number[] = [];
    const kit = testPipeline(
      consumer({
        delivery,
        process(_, { attempt, publish }) {
          if (attempts.push(attempt) === 1) throw new RetryableError('busy');
          publish({ topic: 'out', value: 1 });
        },
      }),
    );
    await kit.invoke(kafkaEvent([{ key: 'a', value: {} }]));
    kit.failNext('crash');
    await kit.drain();
    expect([attempts, kit.published.length]).toEqual([[1, 2, 2], 1]);
    expect(() => kit.failNext('send' as any)).toThrow("'publish' or 'crash'");
  });
});
