/** One insert into a real PostgreSQL, three ways: written by hand, through `processBatch`, and through `process`. */
import { deepStrictEqual } from 'node:assert';
import pg from 'pg';
import { consumer } from '../dist/shared/entry/index.js';
import { kafkaEvent, testPipeline } from '../dist/shared/entry/testing.js';
import { startPostgres } from '../test/integration/postgres/server.js';
import { perSecond, type Row, ratio, takeTurns } from './pipeline/measure.js';
import { pipeline } from './pipeline/ours.js';

interface Order {
  id: number;
  customer: string;
  total: number;
  placed: string;
}

/** The defaults of `batch.size` and `concurrency`. */
const ROWS_A_CALL = 1000;
const CONNECTIONS = 16;

/** Fewer records where more are bad, since `pg`'s pool opens a new connection after every failed query. */
const CASES = [
  { badShare: 0, records: 5000, rounds: 41, against: 'byHand', least: 0.9 },
  { badShare: 0.001, records: 5000, rounds: 7, against: 'process', least: 3 },
  { badShare: 0.01, records: 5000, rounds: 7, against: 'process', least: 0.9 },
  { badShare: 0.1, records: 2000, rounds: 5, against: 'process', least: 0.9 },
  { badShare: 1, records: 1000, rounds: 3, against: 'process', least: 0.9 },
] as const;

/** The bad rows are scattered by a fixed hash, so that no size of call gains from their spacing. */
function ordersWith(badShare: number, records: number): Order[] {
  const hash = (id: number): number => (Math.sin(id + 1) * 1e6) % 1;
  const ids = Array.from({ length: records }, (_, id) => id);
  const bad = new Set(ids.toSorted((a, b) => hash(a) - hash(b)).slice(0, badShare * records));
  return ids.map((id) => ({
    id,
    customer: `customer-${id % 997}`,
    total: bad.has(id) ? -1 : id,
    placed: '2026-03-01T12:00:00Z',
  }));
}

function handlers(pool: pg.Pool) {
  async function insert(orders: Order[]): Promise<void> {
    const rows = orders.map(
      (_, row) => `($${row * 4 + 1}, $${row * 4 + 2}, $${row * 4 + 3}, $${row * 4 + 4})`,
    );
    const values = orders.flatMap(({ id, customer, total, placed }) => [id, customer, total, placed]);
    await pool.query(`insert into orders values ${rows}`, values);
  }
  return {
    processBatch: { processBatch: (records: readonly any[]) => insert(records.map(({ value }) => value)) },
    process: { process: ({ value }: any) => insert([value]) },
    async byHand(event: any): Promise<void> {
      const orders = Object.values<any[]>(event.records)
        .flat()
        .map(({ value }) => JSON.parse(Buffer.from(value, 'base64').toString()));
      for (let at = 0; at < orders.length; at += ROWS_A_CALL)
        await insert(orders.slice(at, at + ROWS_A_CALL));
    },
  };
}

async function measure(
  pool: pg.Pool,
  { badShare, records, rounds, against, least }: (typeof CASES)[number],
): Promise<Row> {
  const orders = ordersWith(badShare, records);
  const bad = orders.filter(({ total }) => total < 0).map(({ id }) => id);
  const fresh = () => kafkaEvent(orders.map((value) => ({ key: String(value.id), value })));
  const { byHand, process, processBatch } = handlers(pool);

  async function checkAndEmptyTable(): Promise<void> {
    const { rows } = await pool.query('select count(*)::int from orders');
    deepStrictEqual(rows, [{ count: records - bad.length }]);
    await pool.query('truncate orders');
  }

  const kit = testPipeline(consumer(processBatch));
  await kit.invoke(fresh());
  deepStrictEqual(
    kit.deadLetters
      .map(({ source, error_code }) => [Number(source.offset), error_code])
      .sort(([a], [b]) => Number(a) - Number(b)),
    bad.map((id) => [id, '23514']),
  );

  const contender = (invoke: (event: unknown) => Promise<unknown>) => ({
    records,
    async prepare() {
      await checkAndEmptyTable();
      const event = fresh();
      return () => invoke(event);
    },
  });
  const times = await takeTurns(
    {
      batch: contender(pipeline(processBatch)),
      peer: contender(against === 'byHand' ? byHand : pipeline(process)),
    },
    { rounds, warmUp: against === 'byHand' ? 5 : 1 },
  );
  await checkAndEmptyTable();

  const { value, text } = ratio(times.peer, times.batch);
  return {
    work: `\`processBatch\` into PostgreSQL, ${badShare * 100}% bad rows`,
    target: `${least} times ${against === 'byHand' ? 'the insert written by hand' : '`process`'}`,
    measured: `${text}; ${perSecond(times.batch)} against ${perSecond(times.peer)}`,
    holds: value >= least,
  };
}

export async function postgresRows(): Promise<Row[]> {
  const server = await startPostgres();
  const pool = new pg.Pool({ ...server.connection, max: CONNECTIONS });
  try {
    await pool.query(
      'create table orders (id int primary key, customer text, total int check (total >= 0), placed timestamptz)',
    );
    const rows: Row[] = [];
    for (const each of CASES) rows.push(await measure(pool, each));
    return rows;
  } finally {
    await pool.end();
    server.remove();
  }
}
