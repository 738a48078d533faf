import pg from 'pg';
import { afterAll, beforeAll, beforeEach, expect, test, vi } from 'vitest';
import { debezium } from '../../../shared/entry/cdc.js';
import { BusinessRuleError, consumer, RetryableError } from '../../../shared/entry/index.js';
import { inbox } from '../../../shared/entry/postgres.js';
import { kafkaEvent, testPipeline } from '../../../shared/entry/testing.js';
import { startNewRun } from '../../../shared/pipeline/new-run.js';
import { samples } from '../../recipes/load.js';
import { many, pipelineRig } from '../../support/pipeline-rig.js';
import { type Postgres, startPostgres } from './server.js';

let server: Postgres;
let pool: pg.Pool;
let once: ReturnType<typeof inbox>;

beforeAll(async () => {
  server = await startPostgres();
  pool = new pg.Pool(server.connection).on('error', () => {});
  once = inbox({ pool });
  await Promise.all(many(4, once.setUp));
  await pool.query('create table effects (at serial, n int check (n >= 0))');
});
beforeEach(() => pool.query('truncate effects, dlq_inbox').then(() => {}));
afterAll(async () => {
  await pool.end();
  server.remove();
});

const insert = (db, records) =>
  db.query('insert into effects (n) select unnest($1::int[])', [records.map(({ value }) => value)]);
const effects = async () => (await pool.query('select n from effects order by at')).rows.map(({ n }) => n);
const eventOf = (values: number[], key?: string) =>
  kafkaEvent(values.map((value, index) => ({ key: key ?? `k${index}`, value })));
const kitOf = (options) => testPipeline(consumer({ delivery: 'exactly-once', ...options }));
const upTo = (count: number) => many(count, (n) => n);
const sorted = (numbers: number[]) => numbers.toSorted((a, b) => a - b);

async function crashOn(kit, event) {
  kit.failNext('crash');
  await expect(kit.invoke(event)).rejects.toMatchObject({ code: 'PROCESS_DIED' });
}

test("the docs' ledger adds up through a crash, a failed send and a redelivery", async () => {
  await pool.query('create table balances (account text primary key, cents bigint)');
  for (const [name, value] of Object.entries(server.connection))
    vi.stubEnv(`PG${name.toUpperCase()}`, String(value));
  vi.spyOn(console, 'error').mockImplementation(() => {});
  const [{ handler }] = await samples('exactly-once.md', 'A ledger');
  const kit = testPipeline(handler);
  const event = kafkaEvent(
    many(1000, (n) => ({ key: `a${n % 7}`, value: { account: `a${n % 7}`, cents: n } })),
  );
  await crashOn(kit, event);
  kit.failNext('publish');
  await kit.invoke(event);
  await kit.invoke(event);
  await kit.drain();
  expect(await server.query('select sum(cents)::int from balances')).toEqual([{ sum: 499_500 }]);
  expect(sorted(kit.published.map(({ value }) => JSON.parse(String(value)).cents))).toEqual(upTo(1000));
});

test('a record that comes again publishes its stored output, byte for byte', async () => {
  const output = { topic: 'out', key: Buffer.from([255, 0]), value: null, partition: 2, timestamp: 5 };
  const headers = [
    { name: 'h', value: null },
    { name: 'h', value: Buffer.from([254]) },
  ];
  const kit = kitOf({
    process: once.record(async (record, { db, publish }) => {
      await insert(db, [record]);
      publish({ ...output, headers });
    }),
  });
  const event = eventOf([1]);
  await crashOn(kit, event);
  await kit.invoke(event);
  expect(await effects()).toEqual([1]);
  expect(kit.published).toMatchObject([{ ...output, headers: [...headers, { name: 'source-id' }] }]);
});

test('an output that waits for its schema is stored too', async () => {
  const format = debezium({ includeSchema: true });
  const kit = kitOf({
    processBatch: once.batch(async (records, { publish }) => {
      for (const record of records)
        publish(record, {
          topic: 'out',
          format,
          value: { op: 'insert', after: { n: Number(record.value) } },
        });
    }),
  });
  const event = eventOf([1.5, 2]);
  await crashOn(kit, event);
  await kit.invoke(event);
  const types = kit.published.map(({ value }) => JSON.parse(String(value)).schema.fields[1].fields[0].type);
  expect(types).toEqual(['double', 'double']);
});

test('racing invocations apply each record once', async () => {
  const event = eventOf(upTo(2000));
  const racing = [2000, 700, 330, 50].map((size) =>
    kitOf({ batch: { size }, processBatch: once.batch((records, { db }) => insert(db, records)) }),
  );
  await Promise.all(racing.map((kit) => kit.invoke(event).then(kit.drain)));
  expect(sorted(await effects())).toEqual(upTo(2000));
  expect(racing.map(({ counts }) => [counts.processed, counts.retried])).toEqual(many(4, () => [2000, 0]));
});

test('the search finds bad rows, also when the work swallows their errors', async () => {
  for (const onError of [undefined, () => {}]) {
    await pool.query('truncate effects');
    const kit = kitOf({ processBatch: once.batch((records, { db }) => insert(db, records).catch(onError)) });
    await kit.invoke(eventOf(upTo(200).with(7, -1).with(150, -1)));
    await kit.drain();
    expect(kit.deadLetters.map(({ source }) => source.offset).sort()).toEqual(['150', '7']);
    expect(kit.deadLetters[0].error_message).toContain(onError ? 'its error was caught' : 'check constraint');
    expect(await effects()).toHaveLength(198);
  }
});

test('records behind a failed one of their key are applied once, in order, and spend no attempt', async () => {
  const attempts = new Set();
  const kit = kitOf({
    processBatch: once.batch(async (records, { db, fail }) => {
      const good = records.filter((record) => {
        if (record.value === 1 && record.attempt === 1) return fail(record, new RetryableError('busy'));
        if (record.value === 3) return fail(record, new BusinessRuleError('no'));
        return record.value === 1 || attempts.add(record.attempt);
      });
      await insert(db, good);
    }),
  });
  await kit.invoke(eventOf(upTo(6), 'k'));
  await kit.drain();
  expect([await effects(), [...attempts], kit.deadLetters.length]).toEqual([[0, 1, 2, 4, 5], [1], 1]);
});

test.each([
  ['keeps its own error', false, 'BusinessRuleError'],
  ['is not applied late', true, 'OvertakenError'],
])('after a crash, a dead record that has been passed %s, and can be replayed', async (_, recovers, name) => {
  let isBad = true;
  const kit = kitOf({
    process: once.record(async (record, { db }) => {
      if (isBad && record.value === 0) throw new BusinessRuleError('no');
      await insert(db, [record]);
    }),
  });
  const event = eventOf([0, 1], 'k');
  await crashOn(kit, event);
  isBad = !recovers;
  await kit.invoke(event);
  expect([await effects(), kit.deadLetters.map(({ error_name }) => error_name)]).toEqual([[1], [name]]);
  isBad = false;
  await kit.replay({ stale: 'send' });
  expect(await effects()).toEqual([1, 0]);
});

test('work that has timed out commits nothing, and does not block its retry', async () => {
  let late;
  const kit = kitOf({
    timeout: 2000,
    process: once.record(async (record, { db, attempt }) => {
      await insert(db, [record]);
      if (attempt === 1) await new Promise((resolve) => (late = resolve));
    }),
  });
  await kit.invoke(eventOf([1]));
  await kit.drain();
  late?.();
  expect([await effects(), kit.counts.processed]).toEqual([[1], 1]);
});

test('work that ends the transaction itself is refused', async () => {
  const kit = kitOf({ process: once.record((_, { db }) => db.query('rollback')) });
  await kit.invoke(eventOf([1]));
  await kit.drain();
  expect(kit.deadLetters[0].error_message).toContain('Leave BEGIN, COMMIT and ROLLBACK to the inbox');
});

test('a record is applied again in a new run, in another pipeline, and once it is pruned', async () => {
  const process = once.record((record, { db }) => insert(db, [record]));
  const rig = pipelineRig({ process });
  const event = rig.batch([{ value: 1 }]);
  const counts: number[] = [];
  const steps = [
    () => {},
    () => expect(once.prune(60_000)).resolves.toBe(0),
    () => startNewRun(rig.state, 'orders', 0, 'second'),
    () => kitOf({ process }).invoke(event),
    () => expect(once.prune(0)).resolves.toBe(3),
  ];
  for (const step of steps) {
    await step();
    await rig.lambda.invoke(event);
    counts.push((await effects()).length);
  }
  expect(counts).toEqual([1, 1, 2, 3, 4]);
});

test('wrong options and a missing table name the fix', async () => {
  expect(() => inbox({ pool: new pg.Client() as any })).toThrow('must be a pg.Pool');
  expect(() => inbox({ pool, table: 'a"; drop table effects' })).toThrow('small letters');
  const kit = kitOf({ process: inbox({ pool, table: 'public.missing' }).record(() => {}) });
  await kit.invoke(eventOf([1]));
  await kit.drain();
  expect(kit.deadLetters[0].error_message).toContain('Call setUp() once');
});
