/**
 * From a broker, through a batch handler, into PostgreSQL, in turns with Spring Kafka's batch listener and its
 * dead-letter handler. 1% of the orders fail once before their insert, and the table refuses 0.1%.
 */
import { deepStrictEqual, strictEqual } from 'node:assert';
import pg from 'pg';
import { Poller } from '../../dist/shared/adapters/kafka/poller.js';
import { lambdaContext } from '../../dist/shared/adapters/local/lambda-shapes.js';
import { consumer, RetryableError } from '../../dist/shared/entry/index.js';
import { runtimeOf } from '../../dist/shared/wiring/runtime.js';
import { startPostgres } from '../../test/integration/postgres/server.js';
import { createTopic, kcat, uniqueName } from '../../test/integration/rig/index.js';
import { perSecond, type Row, ratio } from './measure.js';
import { archivedCount, realSettings, topicCount } from './servers.js';
import { startSpring } from './spring.js';

const RECORDS = 10_000;
const BATCH_RECORDS = 1000;
const TIMEOUT_MS = 120_000;
const INSERT = 'insert into orders select * from unnest($1::int[], $2::text[], $3::int[])';

/** Spring's default is to retry at once. The first case's uncounted rounds warm up both sides for the second too. */
const CASES = [
  { waitMs: 0, warmUp: 4, rounds: 7 },
  { waitMs: 20, warmUp: 0, rounds: 3 },
];

/** Scattered by a fixed hash, so that no size of batch gains from their spacing. */
const hash = (id: number): number => (Math.sin(id + 1) * 1e6) % 1;
const IDS = Array.from({ length: RECORDS }, (_, id) => id);
const SHUFFLED = IDS.toSorted((a, b) => hash(a) - hash(b));
const BAD = new Set(SHUFFLED.slice(0, RECORDS / 1000));
const FLAKY = new Set(SHUFFLED.slice(-RECORDS / 100));
const LINES = IDS.map((id) => {
  const order = { id, customer: `customer-${id % 997}`, total: BAD.has(id) ? -1 : id, flaky: FLAKY.has(id) };
  return `${id}\t${JSON.stringify(order)}\n`;
}).join('');

/** Consumes the topic to its end, and gives the milliseconds from the first call of the handler until all is settled. */
type Contender = (topic: string, waitMs: number) => Promise<number>;

function ours(pool: pg.Pool, settings: Awaited<ReturnType<typeof realSettings>>): Contender {
  const runtime = { ...runtimeOf(settings), telemetry: { emit: JSON.stringify } };
  return async (topic, waitMs) => {
    const failed = new Set<number>();
    let start = 0;
    const handler = consumer<any>({
      retry: { delay: waitMs, jitter: false },
      async processBatch(records, { fail }) {
        start ||= performance.now();
        const orders = [];
        for (const record of records) {
          const { value } = record;
          if (!value.flaky || failed.has(value.id)) orders.push(value);
          else {
            failed.add(value.id);
            fail(record, new RetryableError('Try again'));
          }
        }
        const columns = ['id', 'customer', 'total'].map((name) => orders.map((order) => order[name]));
        // The pool's own `query` would close the connection after each refused row.
        const client = await pool.connect();
        await client.query(INSERT, columns).finally(() => client.release());
      },
    });
    const options = { topics: [topic], groupId: topic, batchSize: BATCH_RECORDS };
    const poller = await Poller.start(settings.kafka, options);
    for (let read = 0; read < RECORDS; )
      read += await poller.poll((event) => handler(event, lambdaContext(runtime, TIMEOUT_MS)));
    const ms = performance.now() - start;
    poller.close();
    strictEqual(failed.size, FLAKY.size);
    return ms;
  };
}

export async function endToEndRows(): Promise<Row[]> {
  const settings = await realSettings();
  const server = await startPostgres();
  const pool = new pg.Pool({ ...server.connection, max: 16 });
  const { host, port } = server.connection;
  const url = `jdbc:postgresql://${host}:${port}/postgres?user=postgres`;
  const spring = await startSpring(
    'SpringListener.java',
    url,
    settings.dlq.topic,
    `${RECORDS}`,
    `${BATCH_RECORDS}`,
  );
  let runs = 0;

  async function timed(run: Contender, waitMs: number): Promise<number> {
    const topic = await createTopic(uniqueName('orders'));
    await kcat(['-P', '-t', topic, '-K', '\t'], LINES);
    const ms = await run(topic, waitMs);
    const { rows } = await pool.query('select count(*)::int from orders');
    deepStrictEqual(rows, [{ count: RECORDS - BAD.size }]);
    strictEqual(await topicCount(settings.dlq.topic), ++runs * BAD.size);
    await pool.query('truncate orders');
    return ms / RECORDS;
  }

  try {
    await pool.query('create table orders (id int primary key, customer text, total int check (total >= 0))');
    const pipeline = ours(pool, settings);
    const rows: Row[] = [];
    for (const { waitMs, warmUp, rounds } of CASES) {
      const [own, peer]: [number[], number[]] = [[], []];
      for (let round = 0; round < warmUp + rounds; round++) {
        own.push(await timed(pipeline, waitMs));
        peer.push(await timed(spring.run, waitMs));
      }
      for (const times of [own, peer]) times.splice(0, warmUp);
      const { text, value } = ratio(peer, own);
      rows.push({
        work: `Broker to PostgreSQL, 1% transient and 0.1% bad, retried after ${waitMs} ms`,
        target: "ahead of Spring Kafka's batch listener",
        measured: `${text}; ${perSecond(own)} against ${perSecond(peer)}`,
        holds: value > 1,
      });
    }
    strictEqual(await archivedCount(settings), (runs / 2) * BAD.size);
    return rows;
  } finally {
    spring.stop();
    await pool.end();
    server.remove();
  }
}
