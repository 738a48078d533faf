import avsc from 'avsc';
import { describe, expect, test } from 'vitest';
import { avro } from '../../shared/entry/avro.js';
import { canal, debezium, maxwell, upserts } from '../../shared/entry/cdc.js';
import { decode, encode, refusal } from '../support/formats.js';
import { run } from '../yaml/support.js';

const TEXT = '__debezium_unavailable_value';
const BYTES = Buffer.from(TEXT);
const BASE64 = BYTES.toString('base64');
const STRING = { type: 'string' };
const listOf = (items) => ({ type: 'array', items });
const source = { connector: 'postgresql', db: 'shop', table: 'posts' };

const update = (body, before: unknown = null) => ({ op: 'u', before, after: { body, id: 1 }, source });
function wrapped(payload, type) {
  const fields = [
    { ...type, field: 'body' },
    { type: 'int32', field: 'id' },
  ];
  const rows = ['before', 'after'].map((field) => ({ type: 'struct', fields, field }));
  return { schema: { type: 'struct', fields: rows }, payload };
}
const read = (message) =>
  decode(debezium(), typeof message === 'string' ? message : JSON.stringify(message))[0];

describe("Debezium's placeholder", () => {
  const decimal = {
    type: 'bytes',
    name: 'org.apache.kafka.connect.data.Decimal',
    parameters: { scale: '0' },
  };
  test.each([
    ['text', TEXT, STRING],
    ['bytea', BASE64, { type: 'bytes' }],
    ['bytea as hex', BYTES.toString('hex'), STRING],
    ['text[]', [TEXT], listOf(STRING)],
    ['bytea[]', [BASE64], listOf({ type: 'bytes' })],
    ['uuid[]', ['b68a35a7-17ad-35b3-af2a-ae46edb4545a'], listOf(STRING)],
    ['bigint[]', [...BYTES], listOf({ type: 'int64' })],
    ['date[]', [...BYTES], listOf({ type: 'int32', name: 'io.debezium.time.Date' })],
    ['numeric[]', [...TEXT].map(btoa), listOf(decimal)],
    ['hstore', { [TEXT]: TEXT }, { type: 'map', keys: STRING, values: STRING }],
    ['hstore as JSON', JSON.stringify({ [TEXT]: TEXT }), STRING],
  ])('is no value of a %s column, and is written back as it came', (_, body, type) => {
    const [bare, typed] = [read(update(body)), read(wrapped(update(body), type))];
    for (const change of [bare, typed]) {
      expect([change.after, change.unchanged]).toStrictEqual([{ id: 1 }, ['body']]);
      expect(() => upserts(change, ['id'])).toThrow(/"body".*REPLICA IDENTITY/);
    }
    expect(JSON.parse(encode(debezium(), bare)).after).toEqual({ id: 1, body });
    const { schema, payload } = JSON.parse(encode(debezium({ includeSchema: true }), typed));
    expect(payload.after).toEqual({ id: 1, body });
    expect(schema.fields[1].fields).toMatchObject([{ field: 'body', ...type }, { field: 'id' }]);
  });

  test.each([[`${TEXT}!`], [[TEXT, 'more']], [[...BYTES].map((byte) => byte + 1)], [Array(28).fill('a')]])(
    'is not seen in %j',
    (body) => expect(read(update(body))).toMatchObject({ after: { body } }),
  );

  test('in an old row does not stop an upsert or a tombstone', () => {
    const before = { id: 1, body: TEXT };
    const changes = [read(update('new', before)), read({ op: 'd', before, source })];
    expect(changes.map((change) => [change.before, change.unchanged])).toEqual([
      [{ id: 1 }, undefined],
      [{ id: 1 }, ['body']],
    ]);
    expect(upserts(changes, ['id']).map(({ value }) => value)).toEqual([{ id: 1, body: 'new' }, null]);
  });

  test('is refused by formats that cannot say it, until the handler fills the column in', async () => {
    const change = read(update(TEXT));
    const filled = { ...change, after: { ...change.after, body: 'looked up' } };
    for (const format of [canal(), maxwell()])
      expect((await refusal(format, change)).message).toMatch(/whole row.*"body".*REPLICA IDENTITY/);
    for (const format of [canal(), maxwell(), debezium()])
      expect(`${encode(format, filled)}`).toContain('looked up');
    expect(upserts(filled, ['id'])).toEqual([{ key: { id: 1 }, value: filled.after }]);
    expect(read(`${encode(debezium(), structuredClone(change))}`).unchanged).toEqual(['body']);
  });
});

test.each([
  ['json', { id: 1, body: TEXT }],
  ['canal-json', { type: 'UPDATE', table: 'posts', data: [{ id: 1, body: TEXT }] }],
  ['maxwell-json', { type: 'update', table: 'posts', data: { id: 1, body: TEXT } }],
])('a placeholder that another tool has passed on as %s is no value either', async (format, value) => {
  const source = { 'value.format': format };
  const transform = [{ 'source-table': '\\.*', 'primary-keys': 'id' }];
  const through = (sink) => run({ source, transform, sink: { topic: 'out', ...sink } }, [{ value }]);
  expect(await through({ type: 'upsert-kafka' })).toMatchObject({
    messages: [],
    failures: [expect.stringContaining('unchanged column "body"')],
  });
  expect((await through({})).messages[0].value.after).toEqual({ id: 1, body: TEXT });
});

describe("a connector's own placeholder", () => {
  const unchangedUnder = (placeholder, message) =>
    decode(debezium({ placeholder }), JSON.stringify(message))[0].unchanged;

  test.each([
    ['n/a', 'n/a', STRING],
    ['n/a', TEXT, STRING],
    ['n/a', ['n/a'], listOf(STRING)],
    ['n/a', { 'n/a': 'n/a' }, { type: 'map', keys: STRING, values: STRING }],
    ['n/a', [110, 47, 97], listOf({ type: 'int32', name: 'io.debezium.time.Date' })],
    ['hex:FBff', '+/8=', { type: 'bytes' }],
    ['hex:FBff', '-_8=', STRING],
    ['hex:FBff', [-5, -1], listOf({ type: 'int64' })],
  ])('%s is known as %j', (placeholder, body, type) => {
    for (const message of [update(body), wrapped(update(body), type)])
      expect(unchangedUnder(placeholder, message)).toEqual(['body']);
  });

  test('is not seen in other values of its length, and must be one that a connector takes', () => {
    for (const body of [['a', 'b', 'c'], [1, 2, 3], 'N/A'])
      expect(unchangedUnder('n/a', update(body))).toBeUndefined();
    for (const placeholder of ['', 'hex:f']) expect(() => debezium({ placeholder })).toThrow(/placeholder/);
  });

  test('is kept out of the upserts of a YAML file that names it', async () => {
    const source = { 'debezium-json.unavailable.value.placeholder': 'n/a' };
    const records = [{ key: { id: 1 }, value: update('n/a') }];
    expect(await run({ source, sink: { type: 'upsert-kafka' } }, records)).toMatchObject({
      messages: [],
      failures: [expect.stringContaining('"body"')],
    });
  });
});

describe('an infinite time', () => {
  const withBody = (message, digits) => JSON.stringify(message).replace('"?"', digits);

  test.each([
    ['io.debezium.time.MicroTimestamp', '9223372036825200000', '-9223372036832400000'],
    ['io.debezium.time.Timestamp', '9223372036825200000', '-9223372036832400000'],
    ['org.apache.kafka.connect.data.Timestamp', '9223372036825200000', '-9223372036832400000'],
    ['io.debezium.time.NanoTimestamp', '9223372036854775807', '-9223372036854775808'],
    ['io.debezium.time.Date', '-2147472692', '-2147472691'],
  ])('of %s is read as a word, and written back', (name, late, early) => {
    for (const [word, digits] of Object.entries({ infinity: late, '-infinity': early })) {
      const change = read(withBody(wrapped(update('?'), { type: 'int64', name }), digits));
      expect(change.after.body).toBe(word);
      expect(`${encode(debezium({ includeSchema: true }), change)}`).toContain(`"body":${digits}`);
    }
  });

  test('is known without a schema in a row of PostgreSQL, but not in a column of integers', () => {
    const digits = '9223372036825200000';
    const change = read(withBody(update('?'), digits));
    expect(change.after.body).toBe('infinity');
    expect(`${encode(debezium(), change)}`).toContain(`"body":${digits}`);
    for (const message of [wrapped(update('?'), { type: 'int64' }), { ...update('?'), source: {} }])
      expect(read(withBody(message, digits)).after.body).toBe(BigInt(digits));
  });
});

test('the markers are known in Avro too', async () => {
  const day = { type: 'int', logicalType: 'date', 'connect.name': 'org.apache.kafka.connect.data.Date' };
  const record = (name, fields) => ({
    type: 'record',
    name,
    fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
  });
  const schema: any = record('Envelope', { op: 'string', after: record('Row', { body: 'bytes', day }) });
  const body = avsc.Type.forSchema(schema).toBuffer({ op: 'u', after: { body: BYTES, day: -2147472692 } });
  const [change] = await decode(debezium({ format: avro({ schema }) }), body);
  expect([{ ...change.after }, change.unchanged]).toEqual([{ day: 'infinity' }, ['body']]);
});

test('a double that is not a number keeps its type', () => {
  const change = read(wrapped(update('NaN'), { type: 'double' }));
  const { schema, payload } = JSON.parse(encode(debezium({ includeSchema: true }), change));
  expect([schema.fields[1].fields[0].type, payload.after.body]).toEqual(['double', 'NaN']);
});
