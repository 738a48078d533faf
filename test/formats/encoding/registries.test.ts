/** How an encoder finds its schema, against loopback fakes. The real programs are in integration/registry*. */
import { afterEach, describe, expect, test, vi } from 'vitest';
import { avro } from '../../../shared/entry/avro.js';
import { debezium } from '../../../shared/entry/cdc.js';
import { protobuf } from '../../../shared/entry/protobuf.js';
import { confluentRegistry, glueRegistry, jsonSchema } from '../../../shared/entry/registry.js';
import {
  type Answer,
  confluentFrame,
  encode,
  glueFrame,
  hex,
  jsonServer,
  refusal,
  roundTrip,
} from '../../support/formats.js';
import { fakeGlue } from '../../support/formats-glue.js';

afterEach(() => vi.restoreAllMocks());

const record = (name: string, fields: Record<string, unknown>) => ({
  type: 'record',
  name,
  namespace: 'shop',
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
});
const ORDER = record('Order', { n: 'int' });
const version = (id: number, schema: unknown, more = {}): Answer => [
  200,
  { id, schema: JSON.stringify(schema), ...more },
];
const NO_SUBJECT: Answer = [404, { error_code: 40401 }];

async function confluent(answer: (path: string) => Answer, options = {}) {
  const { url, requests } = await jsonServer(({ path }) => answer(path));
  const paths = () => requests.map(({ path }) => decodeURIComponent(path));
  return { registry: confluentRegistry({ url, ...options }), paths };
}

describe("Confluent's API", () => {
  test.each([
    [{}, 'value', 'orders-value'],
    [{}, 'key', 'orders-key'],
    [{ subject: 'record' }, 'value', 'shop.Order'],
    [{ subject: 'topic-record' }, 'key', 'orders-shop.Order'],
    [{ subject: ({ topic }) => `all/${topic}` }, 'value', 'all/orders'],
  ] as const)('asks once, under the subject of the strategy (%#)', async (options, part, subject) => {
    const { registry, paths } = await confluent(() => version(7, ORDER));
    const format = avro({ registry, schema: ORDER, ...options });
    const write = () => encode(format, { n: 3 }, { topic: 'orders', part });
    expect(await Promise.all([write(), write()])).toEqual(Array(2).fill(confluentFrame(7, hex('06'))));
    expect(write()).toEqual(confluentFrame(7, hex('06')));
    expect(paths()).toEqual([`/subjects/${subject}`]);
  });

  test('registers nothing unless asked', async () => {
    const { registry, paths } = await confluent(() => NO_SUBJECT, { context: 'staging' });
    expect(await refusal(avro({ registry, schema: ORDER }), { n: 3 })).toMatchObject({
      name: 'ValidationError',
      message:
        'The registry does not have this schema under "test-value": register it, or set the option register',
    });
    expect(paths()).toEqual(['/subjects/:.staging:test-value']);
  });

  test.each<[Answer, string, RegExp]>([
    [
      [409, { error_code: 409, message: 'incompatible with an earlier schema' }],
      'ValidationError',
      /incompatible/,
    ],
    [[503, {}], 'RetryableError', /busy or failing/],
    [[403, { error_code: 40301 }], 'RetryableError', /refuses our credentials/],
  ])('only a refusal of the schema is permanent (%#)', async (answer, name, message) => {
    const { registry } = await confluent((path) => (path.endsWith('/versions') ? answer : NO_SUBJECT));
    const error = await refusal(avro({ registry, schema: ORDER, register: true }), { n: 3 });
    expect(error).toMatchObject({ name, message: expect.stringMatching(message) });
  });

  test('writes the value as it was when it was given, though the schema comes later', async () => {
    const { registry } = await confluent(() => version(7, ORDER));
    const value = { n: 3 };
    const writing = encode(avro({ registry }), value);
    value.n = 4;
    expect(await writing).toEqual(confluentFrame(7, hex('06')));
  });

  test('a value that does not fit looks for a newer version, and the old one outlasts an outage', async () => {
    let answer = version(7, ORDER);
    const { registry, paths } = await confluent(() => answer);
    const format = avro({ registry });
    await encode(format, { n: 3 });
    expect((await refusal(format, { n: 3, m: 1 })).message).toBe('m: the schema has no such field');
    expect(paths()).toEqual(['/subjects/test-value/versions/latest']);

    vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 6000);
    answer = [503, {}];
    expect((await refusal(format, { n: 3, m: 1 })).name).toBe('RetryableError');
    expect(encode(format, { n: 3 })).toEqual(confluentFrame(7, hex('06')));
    answer = version(8, record('Order', { n: 'int', m: 'int' }));
    expect(await encode(format, { n: 3, m: 1 }, { attempt: 2 })).toEqual(confluentFrame(8, hex('0602')));
  });

  test('a schema of another format, or with several messages, says what to set', async () => {
    const { registry, paths } = await confluent(() => [
      200,
      { schemaType: 'PROTOBUF', schema: 'message A {} message B {}' },
    ]);
    expect((await refusal(avro({ registry, schemaId: 7 }), {})).message).toMatch(/use protobuf/);
    expect((await refusal(protobuf({ registry, schemaId: 7 }), {})).message).toMatch(
      /"message" must say.*A, B/,
    );
    expect(await encode(protobuf({ registry, schemaId: 7, message: 'B' }), {})).toEqual(
      confluentFrame(7, hex('0202')),
    );
    expect(paths()).toEqual(['/schemas/ids/7?subject=test-value']);
  });

  test('JSON is checked against its schema before it is written', async () => {
    const schema = { properties: { at: { type: 'string' }, n: { type: 'integer' } } };
    const { registry } = await confluent(() => version(7, schema, { schemaType: 'JSON' }));
    expect((await refusal(jsonSchema({ registry }), { n: 'x' })).message).toBe('n: must be integer');
    const read = await roundTrip(jsonSchema({ registry }), { at: new Date(0), n: 2n ** 64n });
    expect(read).toEqual({ at: '1970-01-01T00:00:00.000Z', n: 2n ** 64n });
  });

  test("Debezium's envelope is written in another format", async () => {
    const Envelope = record('Envelope', {
      before: ['null', ORDER],
      after: ['null', 'Order'],
      source: record('Source', { db: 'string', table: 'string', ts_ms: 'long' }),
      op: 'string',
      ts_ms: 'long',
    });
    const { registry } = await confluent(() => version(7, Envelope));
    const change = { op: 'insert', database: 'd', table: 't', before: null, after: { n: 1 }, timestamp: 5 };
    expect(
      await roundTrip(debezium({ format: avro({ registry }) }), { ...change, primaryKey: ['n'] }),
    ).toEqual([change]);
  });
});

describe('Glue', () => {
  test("registers only when asked, under the topic's name, and a key under its own", async () => {
    const { url, versions } = await fakeGlue();
    const registry = glueRegistry({ endpoint: url, registryName: 'shop' });
    expect((await refusal(avro({ registry, schema: 'int' }), 3)).message).toMatch(/set the option register/);
    expect(versions).toEqual([]);

    await encode(avro({ registry, schema: 'int', register: true }), 3);
    await encode(avro({ registry, schema: 'int', register: true }), 3, { part: 'key' });
    const bytes = await encode(avro({ registry, schema: 'long', register: true }), 3);
    expect(versions.map(({ name }) => name)).toEqual(['shop/test', 'shop/test-key', 'shop/test']);
    expect(bytes).toEqual(glueFrame(hex('06'), 0, versions[2]!.SchemaVersionId));
    expect(await encode(avro({ registry }), 3)).toEqual(bytes);
  });

  test.each<[Answer, string, RegExp]>([
    [[200, { SchemaVersionId: 'x', Status: 'PENDING' }], 'RetryableError', /still checking/],
    [[200, { SchemaVersionId: 'x', Status: 'FAILURE' }], 'ValidationError', /compatible/],
    [[400, { __type: 'AccessDeniedException' }], 'RetryableError', /grant it glue:GetSchemaByDefinition/],
  ])('only a version that has failed is permanent (%#)', async (answer, name, message) => {
    const registry = glueRegistry({ endpoint: (await jsonServer(() => answer)).url });
    const error = await refusal(avro({ registry, schema: 'int' }), 3);
    expect(error).toMatchObject({ name, message: expect.stringMatching(message) });
  });
});

test.each([
  [{ register: true }, /"register" needs "schema"/],
  [{ subject: 'record' }, /"subject" needs the record's name/],
  [{ subject: 'orders-value' }, /"subject" must be "topic" or/],
  [{ schemaId: -1 }, /"schemaId" must be/],
  [{ registry: undefined, schema: 'int', register: true }, /"register" needs "registry"/],
])('a wrong option fails at start-up (%#)', (options, message) => {
  const registry = confluentRegistry({ url: 'http://127.0.0.1' });
  expect(() => avro({ registry, ...options } as any)).toThrow(message);
});
