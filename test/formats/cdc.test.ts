import avsc from 'avsc';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { avro } from '../../shared/entry/avro.js';
import { canal, debezium, maxwell } from '../../shared/entry/cdc.js';
import { FILTERED } from '../../shared/formats/format.js';
import { confluentFrame, decode, failure, hex, registryOf } from '../support/formats.js';

const read = (format: any, message: unknown) => decode(format, JSON.stringify(message));
const TIME = 1772373787000;
const change = (op: string, before: unknown, after: unknown, more = {}) => ({
  op,
  database: 'shop',
  table: 'orders',
  before,
  after,
  timestamp: TIME,
  ...more,
});
const [OLD, NEW] = [
  { id: 1, note: null },
  { id: 1, note: 'rush' },
];

describe('debezium', () => {
  const source = { db: 'shop', table: 'orders', ts_ms: TIME };
  const event = (op: string, before: unknown, after: unknown) => ({
    op,
    before,
    after,
    source,
    ts_ms: TIME + 5,
  });

  test.each([
    ['an insert', event('c', null, NEW), [change('insert', null, NEW)]],
    [
      'a snapshot row',
      { ...event('r', null, NEW), source: { ...source, ts_ms: 0 }, ts_ms: TIME },
      [change('insert', null, NEW, { snapshot: true })],
    ],
    ['an update', event('u', OLD, NEW), [change('update', OLD, NEW)]],
    ['an update with no before', event('u', null, NEW), [change('update', null, NEW)]],
    ['a delete', event('d', OLD, null), [change('delete', OLD, null)]],
    [
      'a truncate',
      { op: 't', source: { ...source, schema: 'public' } },
      [change('truncate', null, null, { schema: 'public' })],
    ],
    [
      'the schema wrapper',
      { schema: { type: 'struct', fields: [] }, payload: event('c', null, NEW) },
      [change('insert', null, NEW)],
    ],
    [
      'a CloudEvent',
      {
        specversion: '1.0',
        iodebeziumop: 'c',
        iodebeziumdb: 'shop',
        iodebeziumtable: 'orders',
        iodebeziumtsms: `${TIME}`,
        data: { before: null, after: NEW },
      },
      [change('insert', null, NEW)],
    ],
    [
      'DDL on two tables',
      { source: { ...source, table: 'orders,lines' }, databaseName: 'shop', ddl: 'DROP …', tableChanges: [] },
      ['orders', 'lines'].map((table) => change('ddl', null, null, { table, sql: 'DROP …' })),
    ],
    [
      "MongoDB's documents",
      {
        op: 'c',
        after: '{"_id":{"$numberLong":"1"}}',
        source: { db: 'shop', collection: 'orders', ts_ms: TIME },
      },
      [change('insert', null, { _id: { $numberLong: '1' } })],
    ],
    [
      "MongoDB's partial update",
      {
        op: 'u',
        after: null,
        updateDescription: { updatedFields: '{}' },
        source: { db: 'shop', collection: 'orders', ts_ms: TIME },
      },
      [change('update', null, null, { patch: { updatedFields: '{}' } })],
    ],
  ])('reads %s', (_, message, changes) => {
    expect(read(debezium(), message)).toStrictEqual(changes);
  });

  test.each([
    ['a heartbeat', { schema: { type: 'struct' }, payload: { ts_ms: TIME } }],
    ["a transaction's mark", { status: 'END', id: '571', event_count: 2, data_collections: [] }],
    ['a logical message', { op: 'm', source, message: { prefix: 'x', content: 'eA==' } }],
    ['a notification', { id: 'a', aggregate_type: 'Initial Snapshot', type: 'STARTED', additional_data: {} }],
    ['a wrapped tombstone', { schema: null, payload: null }],
  ])('filters %s', (_, message) => {
    expect(read(debezium(), message)).toBe(FILTERED);
  });

  const VALUES = {
    price: '-12.34',
    ratio: '0.5',
    day: '2024-02-29',
    at: '2026-03-01T14:03:07.120001',
    span: '-30:00:00.000000',
    blob: hex('00ff'),
  };

  test('gives decimals and times exactly by the schema beside them', () => {
    const fields = [
      {
        field: 'price',
        type: 'bytes',
        name: 'org.apache.kafka.connect.data.Decimal',
        parameters: { scale: '2' },
      },
      { field: 'ratio', type: 'struct', name: 'io.debezium.data.VariableScaleDecimal' },
      { field: 'day', type: 'int32', name: 'io.debezium.time.Date' },
      { field: 'at', type: 'int64', name: 'io.debezium.time.MicroTimestamp' },
      { field: 'span', type: 'int64', name: 'io.debezium.time.MicroTime' },
      { field: 'blob', type: 'bytes' },
    ];
    const after = {
      price: '+y4=',
      ratio: { scale: 1, value: 'BQ==' },
      day: 19782,
      at: 1772373787120001,
      span: -108e9,
      blob: 'AP8=',
    };
    const schema = { type: 'struct', fields: [{ field: 'after', type: 'struct', fields }] };
    expect(read(debezium(), { schema, payload: event('c', null, after) })[0].after).toEqual(VALUES);
    expect(() => read(debezium(), { schema, payload: event('c', null, { price: '12.34' }) })).toThrow(
      'Expected base64, in "after.price"',
    );
  });

  test('keeps every digit of decimal.format=NUMERIC, at the scale of the column', () => {
    const decimal = {
      type: 'bytes',
      name: 'org.apache.kafka.connect.data.Decimal',
      parameters: { scale: '2' },
    };
    const fields = [...[...'abcd'].map((field) => ({ field, ...decimal })), { field: 'e', type: 'double' }];
    const schema = JSON.stringify({ type: 'struct', fields: [{ field: 'after', type: 'struct', fields }] });
    const row =
      '{"a":12345678901234567.89,"b":1.50,"c":1E+3,"d":-123456789012345678901,"e":1.9999999999999998E23}';
    const message = `{"schema":${schema},"payload":{"op":"c","after":${row}}}`;
    expect(decode(debezium(), message)[0].after).toEqual({
      a: '12345678901234567.89',
      b: '1.50',
      c: '1000.00',
      d: '-123456789012345678901.00',
      e: 1.9999999999999998e23,
    });
  });

  test("a fault in MongoDB's document is located at its field, with no byte of the record", async () => {
    const error = await failure(debezium(), JSON.stringify({ op: 'c', source, after: '{"_id":1,]' }));
    expect(error.name).toBe('JsonParseError');
    expect(error.location).toEqual({ path: ['after'] });
    expect(error.message).toMatch(/^In the document that after holds as text: .* at byte 9/);
  });

  test('gives the same values from Avro', async () => {
    const record = (name: string, fields: object) => ({
      type: 'record',
      name,
      fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
    });
    const connect = (type: string, name: string) => ({ type, 'connect.name': `io.debezium.time.${name}` });
    const Row = record('Value', {
      price: { type: 'bytes', logicalType: 'decimal', precision: 9, scale: 2 },
      ratio: record('io.debezium.data.VariableScaleDecimal', { scale: 'int', value: 'bytes' }),
      day: connect('int', 'Date'),
      at: ['null', connect('long', 'MicroTimestamp')],
      span: connect('long', 'MicroTime'),
      blob: 'bytes',
    });
    const Envelope = record('Envelope', {
      before: ['null', Row],
      after: ['null', 'Value'],
      source: record('Source', { db: 'string', table: 'string', ts_ms: 'long' }),
      op: 'string',
    });
    const after = {
      price: hex('fb2e'),
      ratio: { scale: 1, value: hex('05') },
      day: 19782,
      at: 1772373787120001,
      span: -108e9,
      blob: hex('00ff'),
    };
    const bytes = confluentFrame(1, avsc.Type.forSchema(Envelope as any).toBuffer(event('c', null, after)));
    const format = debezium({ format: avro({ registry: registryOf('confluent', 'AVRO', Envelope) }) });
    expect(await decode(format, bytes)).toEqual([change('insert', null, VALUES)]);
  });
});

describe('canal', () => {
  const message = (type: string, more = {}) => ({
    type,
    database: 'shop',
    table: 'orders',
    es: TIME,
    ts: TIME + 5,
    isDdl: false,
    data: null,
    old: null,
    sql: '',
    ...more,
  });

  test.each([
    [message('INSERT', { data: [OLD, NEW] }), [change('insert', null, OLD), change('insert', null, NEW)]],
    [message('UPDATE', { data: [NEW], old: [{ note: null }] }), [change('update', OLD, NEW)]],
    [
      message('UPDATE', { data: [NEW, NEW], old: [null, { note: null }] }),
      [change('update', null, NEW), change('update', OLD, NEW)],
    ],
    [message('UPDATE', { data: [NEW], old: [] }), [change('update', null, NEW)]],
    [
      message('INSERT', { data: [NEW], pkNames: ['id'] }),
      [change('insert', null, NEW, { primaryKey: ['id'] })],
    ],
    [message('DELETE', { data: [OLD] }), [change('delete', OLD, null)]],
    [
      message('TRUNCATE', { isDdl: true, sql: 'truncate orders' }),
      [change('truncate', null, null, { sql: 'truncate orders' })],
    ],
    [
      message('QUERY', { isDdl: true, table: '', sql: 'create database shop' }),
      [change('ddl', null, null, { table: null, sql: 'create database shop' })],
    ],
    [message('QUERY', { sql: 'update orders set …' }), FILTERED],
    [message('UPDATE', { sql: 'update orders set …' }), FILTERED],
    [message('MHEARTBEAT'), FILTERED],
    [message('XACOMMIT'), FILTERED],
  ])('reads every kind of message (%#)', (input, changes) => {
    expect(read(canal(), input)).toStrictEqual(changes);
  });
});

describe('maxwell', () => {
  const message = (type: string, more = {}) => ({
    type,
    database: 'shop',
    table: 'orders',
    ts: TIME / 1000,
    ...more,
  });

  test.each([
    [message('insert', { data: NEW }), [change('insert', null, NEW)]],
    [message('update', { data: NEW, old: { note: null } }), [change('update', OLD, NEW)]],
    [message('delete', { data: OLD }), [change('delete', OLD, null)]],
    [message('bootstrap-insert', { data: NEW }), [change('insert', null, NEW, { snapshot: true })]],
    [
      message('table-alter', { ts: TIME, old: {}, def: {}, sql: 'alter …' }),
      [change('ddl', null, null, { sql: 'alter …' })],
    ],
    [message('bootstrap-start', { data: {} }), FILTERED],
    [message('bootstrap-complete', { data: {} }), FILTERED],
  ])('reads every kind of message (%#)', (input, changes) => {
    expect(read(maxwell(), input)).toStrictEqual(changes);
  });

  test('a pattern as text matches the whole name, and a global expression matches every time', () => {
    const insert = message('insert', { data: NEW });
    expect(read(maxwell({ table: 'order' }), insert)).toBe(FILTERED);
    expect(read(maxwell({ database: 'crm|billing' }), insert)).toBe(FILTERED);
    const format = maxwell({ database: 'sh.*', table: /^order/g });
    expect([read(format, insert), read(format, insert)].flat()).toHaveLength(2);
    expect(() => maxwell({ table: '*' })).toThrow(/"table" is not a regular expression/);
  });

  test('a schema checks each change, and never sees a filtered message', async () => {
    const format = maxwell({ validate: z.object({ after: z.object({ note: z.string() }) }) });
    expect(read(format, message('bootstrap-start'))).toBe(FILTERED);
    expect((await failure(format, JSON.stringify(message('insert', { data: OLD })))).location).toEqual({
      path: [0, 'after', 'note'],
    });
  });
});

test.each([
  [debezium(), '{"op":"c","after":ROW}'],
  [canal(), '{"type":"INSERT","data":[ROW]}'],
  [maxwell(), '{"type":"insert","data":ROW}'],
])('with no schema, a number that a double would round arrives as its text (%#)', (format, message) => {
  const row =
    '{"a":12345678901234567.89,"b":0.10000000000000000001,"c":3.140000104904175,"d":1.500000000000000000}';
  expect(decode(format, message.replace('ROW', row))[0].after).toEqual({
    a: '12345678901234567.89',
    b: '0.10000000000000000001',
    c: 3.140000104904175,
    d: 1.5,
  });
});

test.each([
  [debezium(), NEW, /op: is missing; rows flattened/],
  [debezium(), { op: 'x' }, /op: expected c, r, u, d, t or m, found "x"/],
  [debezium(), { op: 'c', after: null }, /after: expected a row/],
  [canal(), { type: 'insert', data: NEW }, /Not a Canal message: type/],
  [canal(), { type: 'INSERT', data: [1] }, /data\[0\]: expected a row/],
  [maxwell(), { type: 'INSERT', data: [NEW] }, /Not a Maxwell message: type/],
  [maxwell(), [], /type: is missing/],
])(
  "another producer's message is a typed failure, never filtered (%#)",
  async (format, message, expected) => {
    expect(await failure(format, JSON.stringify(message))).toMatchObject({
      name: 'DecodeError',
      message: expect.stringMatching(expected),
    });
  },
);

test.each([debezium, canal, maxwell])('%o says that it reads change data, also with a schema', (format) => {
  expect(format().changeData).toBe(format.name);
  expect(format({ validate: z.object({ op: z.string() }) }).changeData).toBe(format.name);
});
