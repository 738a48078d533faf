import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { type Change, canal, debezium, keyOf, maxwell, upserts } from '../../../shared/entry/cdc.js';
import { decode, encode, hex, refusal, roundTrip } from '../../support/formats.js';

const TIME = 1772373787120;
const change = (op: Change['op'], before: any, after: any, more = {}): Change => ({
  op,
  database: 'shop',
  table: 'orders',
  before,
  after,
  timestamp: TIME,
  ...more,
});
const OLD = { id: 2n ** 62n, note: null, total: 1.5, paid: false };
const NEW = { ...OLD, note: 'rush' };
const written = (format: any, value: unknown) => JSON.parse(encode(format, value));

const FORMATS = {
  debezium: debezium(),
  'debezium with its schema': debezium({ includeSchema: true }),
  canal: canal(),
  maxwell: maxwell(),
};

describe.each(Object.entries(FORMATS))('%s', (_, format) => {
  test.each([
    change('insert', null, NEW),
    change('insert', null, NEW, { snapshot: true, schema: 'public', primaryKey: ['id'] }),
    change('update', OLD, NEW),
    change('update', NEW, NEW, { timestamp: null }),
    change('update', null, NEW),
    change('delete', OLD, null, { timestamp: 5 }),
    change('ddl', null, null, { sql: 'ALTER TABLE orders ADD note TEXT' }),
    change('ddl', null, null, { table: null, sql: 'CREATE DATABASE shop' }),
  ])('writes a change that reads back the same (%#)', async (value) => {
    expect(await roundTrip(format, value)).toStrictEqual([value]);
    expect(await roundTrip(format, [value])).toStrictEqual([value]);
  });

  test.each([
    [{ id: 1 }, 'op: expected one of insert, update, delete, truncate, ddl, found nothing'],
    [change('insert', null, null), 'after: expected a row, found null'],
    [change('insert', null, NEW, { timestamp: new Date() }), 'timestamp: expected epoch milliseconds'],
    [change('insert', null, { total: Number.NaN }), '.total: JSON has no NaN'],
    [[change('insert', null, NEW), change('delete', NEW, null)], 'publish each'],
    [[], 'empty array'],
  ])('names what does not fit (%#)', async (value, message) => {
    expect((await refusal(format, value)).message).toContain(message);
  });
});

test('each producer gets the layout that its own readers expect', () => {
  const update = change('update', { id: 1, n: 1 }, { id: 1, n: 2 });
  const names = { database: 'shop', table: 'orders' };
  expect(written(debezium(), update)).toEqual({
    before: update.before,
    after: update.after,
    source: { db: 'shop', table: 'orders', ts_ms: TIME },
    op: 'u',
    ts_ms: TIME,
  });
  expect(written(canal(), [update, update])).toMatchObject({
    ...names,
    type: 'UPDATE',
    isDdl: false,
    data: [update.after, update.after],
    old: [{ n: 1 }, { n: 1 }],
    es: TIME,
  });
  expect(written(maxwell(), update)).toEqual({
    ...names,
    type: 'update',
    ts: 1772373787,
    ts_ms: TIME,
    data: update.after,
    old: { n: 1 },
  });
  const drop = change('ddl', null, null, { sql: '/* tidy */ drop table orders' });
  expect([written(canal(), drop).type, written(maxwell(), drop).type]).toEqual(['ERASE', 'table-drop']);
});

test("Canal and Maxwell always write an update's old values as objects, which Flink's readers need", () => {
  const [unknown, known] = [change('update', null, { n: 2 }), change('update', { n: 3 }, { n: 4 })];
  expect([written(canal(), unknown).old, written(maxwell(), unknown).old]).toEqual([[{}], {}]);
  expect(written(canal(), [unknown, known]).old).toEqual([{ n: 2 }, { n: 3 }]);
  expect(decode(canal(), encode(canal(), [unknown, known]))).toEqual([unknown, known]);
});

test('what only some producers can say is kept by those, and refused by the others', async () => {
  const truncate = change('truncate', null, null, { sql: 'TRUNCATE orders' });
  const patch = change('update', null, null, { patch: { updatedFields: '{"n":2}' } });
  for (const value of [truncate, patch]) expect(await roundTrip(debezium(), value)).toStrictEqual([value]);
  expect(await roundTrip(canal(), truncate)).toStrictEqual([truncate]);
  expect((await refusal(maxwell(), truncate)).message).toBe('op: Maxwell has no message for a truncate');
  expect((await refusal(canal(), patch)).message).toBe('after: a Canal message needs the whole row');
});

test.each(Object.entries(FORMATS))('%s refuses a field that it would drop', async (_, format) => {
  const { message } = await refusal(format, change('insert', null, NEW, { primarykey: ['id'] }));
  expect(message).toMatch(/^primarykey: is none of a change's fields: .*primaryKey/);
});

describe("Debezium's schema", () => {
  const fieldsOf = (message: any) => message.schema.fields.find(({ field }: any) => field === 'after').fields;
  const columnTypes = {
    price: { type: 'bytes', name: 'org.apache.kafka.connect.data.Decimal', parameters: { scale: '2' } },
    at: { type: 'int64', name: 'io.debezium.time.MicroTimestamp' },
    count: { type: 'int16' },
  };
  const typed = debezium({ includeSchema: true, columnTypes });
  const row = { price: '-12.34', at: '2026-03-01T14:03:07.120001', count: null, blob: hex('00ff') };

  test('is inferred from both rows', async () => {
    const after = { n: 1, x: 1, note: null, big: 10n ** 30n, list: [{ on: true }], none: null };
    const message = written(
      FORMATS['debezium with its schema'],
      change('update', { x: 0.5, note: 'a' }, after),
    );
    expect(fieldsOf(message).map(({ type }: any) => type)).toEqual([
      'int64',
      'double',
      'string',
      'bytes',
      'array',
      'string',
    ]);
  });

  test('gives a column the type that it was read with, also in a renamed table', () => {
    const first = encode(typed, change('insert', null, row));
    expect(JSON.parse(first).payload.after).toEqual({
      price: '+y4=',
      at: 1772373787120001,
      count: null,
      blob: 'AP8=',
    });
    const [read] = decode(debezium(), first);
    expect(read.after).toEqual(row);
    const second = written(debezium({ includeSchema: true }), { ...read, table: 'sales' });
    expect(fieldsOf(second)).toEqual(fieldsOf(JSON.parse(first)));
    expect(second.payload.after).toEqual(JSON.parse(first).payload.after);
  });

  test('refuses what a given type does not hold', async () => {
    expect((await refusal(typed, change('insert', null, { count: 40_000 }))).message).toBe(
      'after.count: expected an integer from -32768 to 32767',
    );
    expect(() => debezium({ includeSchema: true, columnTypes: { a: { type: 'BIGINT' } } })).toThrow(
      /columnTypes/,
    );
  });
});

describe('upserts', () => {
  test('an update that changes the key removes the old key first', () => {
    expect(upserts(change('update', { a: 1, b: 1 }, { b: 1, a: 2 }), ['a', 'b'])).toEqual([
      { key: { a: 1, b: 1 }, value: null },
      { key: { a: 2, b: 1 }, value: { a: 2, b: 1 } },
    ]);
  });

  test("the key is the change's own unless it is named, and DDL gives nothing", () => {
    const changes = [change('ddl', null, null), change('update', null, NEW, { primaryKey: ['id'] })];
    expect(upserts(changes)).toEqual([{ key: { id: NEW.id }, value: NEW }]);
    expect(keyOf(changes[1]!, ['note'])).toEqual({ note: 'rush' });
  });

  test.each([
    [change('insert', null, NEW), undefined, /primary key of "orders" is not known/],
    [change('insert', null, NEW), ['ID'], /no value for the primary key's column ID/],
    [change('delete', null, null), ['id'], /The delete in "orders" has no value/],
    [change('truncate', null, null), ['id'], /names no keys/],
  ])('a change with no key cannot be published (%#)', (value, key, message) => {
    expect(() => upserts(value, key)).toThrow(
      expect.objectContaining({ name: 'PublishError', message: expect.stringMatching(message) }),
    );
  });

  test('compaction gives the final table, however far back a redelivery starts', () => {
    const steps = fc.array(fc.tuple(fc.nat(4), fc.option(fc.nat(4)), fc.nat()));
    fc.assert(
      fc.property(steps, fc.nat(), (list, redelivered) => {
        const table = new Map<number, object>();
        const changes = list.flatMap(([id, newId, n]) => {
          const before = table.get(id) ?? null;
          if (newId === null ? !before : newId !== id && table.has(newId)) return [];
          table.delete(id);
          if (newId === null) return change('delete', before, null);
          table.set(newId, { id: newId, n });
          return change(before ? 'update' : 'insert', before, table.get(newId));
        });
        const delivered = [...changes, ...changes.slice(redelivered % (changes.length + 1))];
        const compacted = new Map(upserts(delivered, ['id']).map(({ key, value }) => [key.id, value]));
        expect(new Map([...compacted].filter(([, value]) => value !== null))).toEqual(table);
      }),
      { seed: 20260301 },
    );
  });
});
