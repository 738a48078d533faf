/** What exactly-once costs, from a real broker: transactions against plain sends and Spring Kafka, and the inbox. */
import { deepStrictEqual, strictEqual } from 'node:assert';
import pg from 'pg';
import { Poller } from '../../dist/shared/adapters/kafka/poller.js';
import { lambdaContext } from '../../dist/shared/adapters/local/lambda-shapes.js';
import { consumer } from '../../dist/shared/entry/index.js';
import { inbox } from '../../dist/shared/entry/postgres.js';
import { kafkaEvent } from '../../dist/shared/entry/testing.js';
import { runtimeOf } from '../../dist/shared/wiring/runtime.js';
import { startPostgres } from '../../test/integration/postgres/server.js';
import { createTopic, kcat, uniqueName } from '../../test/integration/rig/index.js';
import { perSecond, type Row, ratio } from './measure.js';
import { realSettings } from './servers.js';
import { startSpring } from './spring.js';

const RECORDS = 30_000;
const BATCH_RECORDS = 1000;
const TIMEOUT_MS = 120_000;
const ROUNDS = { warmUp: 3, counted: 7 };

/** Consumes a topic to its end, and gives the milliseconds from the first call of the handler. */
type Contender = (topic: string) => Promise<number>;

async function filledTopic(partitions: number): Promise<string> {
  const topic = await createTopic(uniqueName('payments'), partitions);
  const payments = Array.from({ length: RECORDS }, (_, id) => ({
    id,
    account: `account-${id % 9973}`,
    cents: id,
  }));
  const lines = payments.map((payment) => `${payment.account}\t${JSON.stringify(payment)}`);
  await kcat(['-P', '-t', topic, '-K', '\t'], lines.join('\n'));
  return topic;
}

/** A poller fills a batch from one partition at a time. These hold some of each, and cost nothing to fetch. */
function spreadEvents(topic: string): unknown[] {
  return Array.from({ length: RECORDS / BATCH_RECORDS }, (_, batch) =>
    kafkaEvent(
      Array.from({ length: BATCH_RECORDS }, (_, index) => {
        const id = batch * BATCH_RECORDS + index;
        const value = { id, account: `account-${id % 9973}`, cents: id };
        return {
          topic,
          partition: Math.floor((index * 6) / BATCH_RECORDS),
          offset: id,
          key: value.account,
          value,
        };
      }),
    ),
  );
}

async function consuming(): Promise<(topic: string, options: object, events?: unknown[]) => Promise<number>> {
  const settings = await realSettings();
  const exactlyOnce = { transactionalIdPrefix: settings.pipeline, archiveRetentionDays: null };
  const runtime = { ...runtimeOf({ ...settings, exactlyOnce }), telemetry: { emit: JSON.stringify } };
  return async (topic, options, events) => {
    // Marks of an earlier round would skip the topic.
    Object.assign(runtime.exactlyOnce as object, { prefix: uniqueName('bench') });
    const handler = consumer(options as never);
    const poller = await Poller.start(settings.kafka, {
      topics: [topic],
      groupId: uniqueName('bench'),
      batchSize: BATCH_RECORDS,
    });
    let start = 0;
    const invoke = (event: unknown) => {
      start ||= performance.now();
      return handler(event, lambdaContext(runtime, TIMEOUT_MS));
    };
    if (events) for (const event of events) await invoke(event);
    else for (let read = 0; read < RECORDS; ) read += await poller.poll(invoke);
    const ms = performance.now() - start;
    poller.close();
    return ms;
  };
}

/** Milliseconds a record, by contender and round. */
async function inTurns<Name extends string>(partitions: number, contenders: Record<Name, Contender>) {
  const topic = await filledTopic(partitions);
  const entries = Object.entries<Contender>(contenders);
  const times = Object.fromEntries(entries.map(([name]) => [name, [] as number[]]));
  for (let round = -ROUNDS.warmUp; round < ROUNDS.counted; round++) {
    for (const [name, run] of round % 2 ? entries : entries.toReversed()) {
      const ms = await run(topic);
      if (round >= 0) times[name]?.push(ms / RECORDS);
    }
  }
  return times as Record<Name, number[]>;
}

function row(work: string, own: number[], peer: number[], least: number, target: string): Row {
  const { text, value } = ratio(peer, own);
  return {
    work,
    target,
    measured: `${text}; ${perSecond(own)} against ${perSecond(peer)}`,
    holds: value >= least,
  };
}

export async function transactionRows(): Promise<Row[]> {
  const consume = await consuming();
  const spring = await startSpring('SpringTransactions.java', `${RECORDS}`, `${BATCH_RECORDS}`);
  const rows: Row[] = [];
  try {
    for (const partitions of [1, 6]) {
      const checked = (copy: (from: string, to: string) => Promise<number>) => async (from: string) => {
        const to = await createTopic(uniqueName('balances'), partitions);
        const ms = await copy(from, to);
        const reading = ['-C', '-t', to, '-e', '-q', '-f', '.', '-X', 'fetch.wait.max.ms=50'];
        strictEqual((await kcat([...reading, '-X', 'isolation.level=read_committed'])).length, RECORDS);
        return ms;
      };
      const ours = (delivery: string, isSpread = false) =>
        checked((from, topic) =>
          consume(
            from,
            {
              delivery,
              processBatch(records: any[], { publish }: any) {
                for (const record of records)
                  publish(record, { topic, key: record.key, value: record.value });
              },
            },
            isSpread ? spreadEvents(from) : undefined,
          ),
        );
      const times = await inTurns(partitions, {
        exactly: ours('exactly-once'),
        atLeast: ours('at-least-once'),
        spring: checked(spring.run),
      });
      const work = `Topic to topic exactly once, ${partitions === 1 ? '1 partition' : `${partitions} partitions`}`;
      rows.push(
        row(work, times.exactly, times.atLeast, 0.7, '0.7 times at least once'),
        row(work, times.exactly, times.spring, 1, "ahead of Spring Kafka's transactional batch listener"),
      );
      if (partitions === 1) continue;
      const spread = await inTurns(partitions, {
        exactly: ours('exactly-once', true),
        atLeast: ours('at-least-once', true),
      });
      rows.push(
        row(
          `${work}, all in each batch, with no fetching`,
          spread.exactly,
          spread.atLeast,
          0.7,
          '0.7 times at least once',
        ),
      );
    }
    return rows;
  } finally {
    spring.stop();
  }
}

export async function inboxRows(): Promise<Row[]> {
  const consume = await consuming();
  const server = await startPostgres();
  const pool = new pg.Pool(server.connection);
  const once = inbox({ pool });
  const insert = (db: pg.Pool | pg.PoolClient, records: any[]) =>
    db.query(
      'insert into payments select * from unnest($1::int[], $2::text[], $3::int[])',
      ['id', 'account', 'cents'].map((name) => records.map(({ value }) => value[name])),
    );
  const checked = (processBatch: unknown) => async (topic: string) => {
    const ms = await consume(topic, { processBatch });
    deepStrictEqual((await pool.query('select count(*)::int from payments')).rows, [{ count: RECORDS }]);
    await pool.query('truncate payments, dlq_inbox');
    return ms;
  };
  try {
    await once.setUp();
    await pool.query('create table payments (id int primary key, account text, cents int)');
    const rows: Row[] = [];
    for (const partitions of [1, 6]) {
      const times = await inTurns(partitions, {
        inbox: checked(once.batch((records, { db }) => insert(db, records))),
        plain: checked((records: any[]) => insert(pool, records)),
      });
      const work = `Broker to PostgreSQL through the inbox, ${partitions === 1 ? '1 partition' : `${partitions} partitions`}`;
      rows.push(row(work, times.inbox, times.plain, 0.6, '0.6 times the plain bulk insert'));
    }
    return rows;
  } finally {
    await pool.end();
    server.remove();
  }
}
