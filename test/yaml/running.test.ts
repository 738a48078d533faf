import { describe, expect, test } from 'vitest';
import { debezium } from '../../shared/formats/cdc/debezium.js';
import { kafkaEvent } from '../../shared/testing/kafka-event.js';
import { testPipeline } from '../../shared/testing/test-pipeline.js';
import { canalRecord, compacted, handlerOf, run } from './support.js';

const CANAL = { 'value.format': 'canal-json' };
const PLAIN = { 'value.format': 'json' };
const ROWS = { topic: 'out', 'value.format': 'json' };
const order = { id: '1', total: '30', card: 'secret' };

describe('change data', () => {
  test("goes to partition 0 of its table's topic, a change a message, and a bad line is set aside", async () => {
    const { messages, failures, counts } = await run({ source: CANAL }, [
      canalRecord('INSERT', [order, { ...order, id: '2' }]),
      { value: '{"data": [' },
      canalRecord('CREATE', [], { isDdl: true, sql: 'CREATE TABLE x' }),
      canalRecord('DELETE', { id: '7' }, { table: 'users' }),
    ]);
    expect(messages).toMatchObject([
      { topic: 'shop.orders', partition: 0, key: '{"id":"1"}', value: { op: 'c', after: order } },
      { topic: 'shop.orders', partition: 0, key: '{"id":"2"}' },
      {
        topic: 'shop.users',
        value: { op: 'd', before: { id: '7' }, source: { db: 'shop', table: 'users' } },
      },
    ]);
    expect([failures, counts.filtered]).toEqual([[expect.stringMatching(/^JSON_PARSE_FAILURE/)], 1]);
  });

  test('is projected by its own name, renamed by each route, and given a topic by its new name', async () => {
    const { messages } = await run(
      {
        source: CANAL,
        transform: [{ 'source-table': 'shop.orders_\\.*', projection: 'id AS number, total' }],
        route: [
          { 'source-table': 'shop.orders_\\.*', 'sink-table': 'shop.orders' },
          { 'source-table': 'shop.orders_2', 'sink-table': 'audit.second' },
        ],
        sink: {
          ...CANAL,
          'sink.tableId-to-topic.mapping': 'shop.orders,shop.refunds:money;shop.users:people',
        },
      },
      ['orders_1', 'orders_2', 'refunds', 'ordersX1'].map((table) => canalRecord('INSERT', order, { table })),
    );
    expect(
      messages.map(({ topic, value }) => [topic, value.database, value.table, value.pkNames, value.data]),
    ).toEqual([
      ['money', 'shop', 'orders', ['number'], [{ number: '1', total: '30' }]],
      ['money', 'shop', 'orders', ['number'], [{ number: '1', total: '30' }]],
      ['audit.second', 'audit', 'second', ['number'], [{ number: '1', total: '30' }]],
      ['money', 'shop', 'refunds', ['id'], [order]],
      ['shop.ordersX1', 'shop', 'ordersX1', ['id'], [order]],
    ]);
  });

  test('keeps a column that the projection leaves out from the old row too', async () => {
    const transform = [{ 'source-table': 'shop.orders', projection: 'id, total' }];
    const { messages, failures } = await run({ source: CANAL, transform }, [
      canalRecord('UPDATE', order, { old: [{ card: 'older secret' }] }),
      canalRecord('INSERT', { id: '2' }),
    ]);
    expect(messages.map(({ text }) => text.includes('secret'))).toEqual([false]);
    expect(failures).toEqual([
      expect.stringMatching(/^SCHEMA_VALIDATION_FAILURE total: the projection names it/),
    ]);
  });

  test('is filtered by whole names of databases and tables', async () => {
    const source = { ...CANAL, 'canal-json.database.include': 'shop', 'canal-json.table.include': 'order.*' };
    const records = [{}, { database: 'shop2' }, { table: 'users' }].map((rest) =>
      canalRecord('INSERT', order, rest),
    );
    expect((await run({ source }, records)).counts).toMatchObject({ processed: 1, filtered: 2 });
  });

  test('hashed by key, ends the old key when an update changes it', async () => {
    const { messages } = await run({ source: CANAL, sink: { 'partition.strategy': 'hash-by-key' } }, [
      canalRecord('UPDATE', order, { old: [{ total: '29' }] }),
      canalRecord('UPDATE', order, { old: [{ id: '9' }] }),
    ]);
    expect(messages.map(({ key, value, partition }) => [key, value.op, partition])).toEqual([
      ['{"id":"1"}', 'u', undefined],
      ['{"id":"9"}', 'd', undefined],
      ['{"id":"1"}', 'c', undefined],
    ]);
  });

  test("takes Debezium's primary key from the record's key, and keeps columns' types through a projection", async () => {
    const columnTypes = {
      total: { type: 'bytes', name: 'org.apache.kafka.connect.data.Decimal', parameters: { scale: '2' } },
    };
    const change = { op: 'insert', database: 'shop', table: 'orders', after: { id: 1, total: '12.30' } };
    const value = debezium({ includeSchema: true, columnTypes }).encode(change);
    const { messages } = await run(
      {
        source: { 'json.infer-schema.fixed-types': 'id SMALLINT' },
        transform: [{ 'source-table': 'shop.orders', projection: 'id, total AS sum' }],
        sink: { 'debezium-json.include-schema.enabled': true },
      },
      [
        { key: { schema: {}, payload: { id: 1 } }, value },
        { key: { id: 1 }, value: null },
      ],
    );
    expect(messages).toMatchObject([
      { key: '{"id":1}', value: { payload: { after: { id: 1, sum: 'BM4=' } } } },
    ]);
    expect(messages[0].value.schema.fields[1].fields).toMatchObject([
      { field: 'id', type: 'int16' },
      { field: 'sum', ...columnTypes.total },
    ]);
  });

  test("keeps the record's key where its fields are not the row's columns, as for MongoDB", async () => {
    const value = { op: 'c', after: '{"_id":7}', source: { db: 'shop', collection: 'carts' } };
    expect((await run({}, [{ key: { id: '7' }, value }])).messages).toMatchObject([
      { topic: 'shop.carts', key: '{"id":"7"}', value: { after: { _id: 7 } } },
    ]);
  });

  test.each([
    [{ type: 'upsert-kafka' }, { pkNames: null }, 'primary key of "shop.orders" is not known'],
    [{ type: 'upsert-kafka' }, { type: 'TRUNCATE' }, 'names no keys'],
    [{ 'value.format': 'maxwell-json' }, { type: 'TRUNCATE' }, 'no message for a truncate'],
    [{}, { table: 'Größe' }, "is no topic's name"],
    [{}, { database: '', table: 'in' }, 'a topic that this pipeline reads'],
  ])('that cannot be written is a dead letter (%#)', async (sink, rest, message) => {
    const { messages, failures } = await run({ source: CANAL, sink }, [canalRecord('INSERT', order, rest)]);
    expect([messages, failures]).toEqual([[], [expect.stringMatching(`^PUBLISH_FAILURE .*${message}`)]]);
  });
});

test('headers choose the records to read, and are added to what is written', async () => {
  const { messages, counts } = await run(
    {
      source: { ...CANAL, 'scan.header-filter': '!env:test' },
      sink: { 'sink.custom-header': 'team:billing', 'sink.add-tableId-to-header-enabled': true },
    },
    ['test', 'prod'].map((env) => ({ ...canalRecord('INSERT', order), headers: { env } })),
  );
  expect([messages, counts.filtered]).toMatchObject([
    [{ headers: { team: 'billing', namespace: '', schemaName: 'shop', tableName: 'orders' } }],
    1,
  ]);
});

test.each([
  ['exactly-once', 1],
  ['at-least-once', 2],
  ['none', 2],
])('with the guarantee %s, a batch that comes twice is written %i times', async (guarantee, times) => {
  const kit = testPipeline(handlerOf({ source: CANAL, sink: { 'sink.delivery-guarantee': guarantee } }));
  const event = kafkaEvent([{ topic: 'in', ...canalRecord('INSERT', order) }]);
  await kit.invoke(event);
  await kit.invoke(event);
  expect(kit.published).toHaveLength(times);
});

test('upserts compact to the final table, also when all of them are written twice', async () => {
  const records = [
    canalRecord('INSERT', [order, { id: '2' }, { id: '3' }]),
    canalRecord('UPDATE', { ...order, total: '31' }, { old: [{ total: '30' }] }),
    canalRecord('UPDATE', { id: '4' }, { old: [{ id: '2' }] }),
    canalRecord('DELETE', { id: '3' }),
  ];
  const { messages } = await run({ source: CANAL, sink: { type: 'upsert-kafka' } }, [...records, ...records]);
  expect([...compacted(messages)]).toEqual([
    ['{"id":"1"}', { ...order, total: '31' }],
    ['{"id":"4"}', { id: '4' }],
  ]);
});

describe('plain JSON', () => {
  test('is an insert into the table that its topic, or its fields, name', async () => {
    const value = { db: 'shop', kind: 'users', id: 1 };
    const route = [{ 'source-table': 'in', 'sink-table': 'logs.clicks' }];
    expect((await run({ source: PLAIN, route }, [{ key: 'k', value }])).messages).toMatchObject([
      {
        topic: 'logs.clicks',
        key: 'k',
        value: { op: 'c', after: value, source: { db: 'logs', table: 'clicks' } },
      },
    ]);
    const source = { ...PLAIN, 'json.decode.parser-table-id.fields': 'db, kind' };
    expect(await run({ source }, [{ value }, { value: { db: 'shop' } }, { value: '5' }])).toMatchObject({
      messages: [{ topic: 'shop.users' }],
      failures: [
        expect.stringContaining("kind: should name the row's table"),
        expect.stringContaining('a JSON object'),
      ],
    });
  });

  test("gains its key's columns and metadata, flat and with prefixes, and a tombstone deletes its key", async () => {
    const source = {
      ...PLAIN,
      'key.format': 'json',
      'key.fields-prefix': 'k_',
      'value.fields-prefix': 'v_',
      'metadata.list': 'topic, partition, offset, timestamp, timestamp-type, headers',
      'json.infer-schema.flatten-nested-columns.enable': true,
    };
    const { messages, failures } = await run({ source, sink: { type: 'upsert-kafka', topic: 'out' } }, [
      { key: { id: 1 }, value: { id: 2, a: { b: [1] } }, offset: 5, timestamp: 9, headers: { h: 'x' } },
      { key: { id: 1 }, value: null },
      { key: { id: 3 }, value: { 'a.b': 1, a: { b: 2 } } },
    ]);
    const metadata = {
      topic: 'in',
      partition: 0,
      offset: 5,
      timestamp: 9,
      'timestamp-type': 'CreateTime',
      headers: { h: 'x' },
    };
    expect(messages.map(({ key, value }) => [key, value])).toEqual([
      ['{"k_id":1}', { v_id: 2, 'v_a.b': [1], k_id: 1, ...metadata }],
      ['{"k_id":1}', null],
    ]);
    expect(failures).toEqual([expect.stringContaining('both flatten to "a.b"')]);
  });

  test('never lets a key overwrite a column of the same name', async () => {
    const records = [1, 2].map((id) => ({ key: { id: 1 }, value: { id } }));
    expect(await run({ source: { ...PLAIN, 'key.format': 'json' }, sink: ROWS }, records)).toMatchObject({
      messages: [{ text: '{"id":1}' }],
      failures: [expect.stringContaining('key.fields-prefix')],
    });
  });

  test('loses no digit, and has primitives as text on request', async () => {
    const value = '{"big":12345678901234567890,"on":true,"none":null,"in":{"n":1.5},"__proto__":1}';
    const texts = async (source) =>
      (await run({ source: { ...PLAIN, ...source }, sink: ROWS }, [{ value }])).messages[0].text;
    expect(await texts({})).toBe(value);
    expect(await texts({ 'json.infer-schema.primitive-as-string': true })).toBe(
      '{"big":"12345678901234567890","on":"true","none":null,"in":{"n":"1.5"},"__proto__":"1"}',
    );
  });
});

test.each([
  [
    'BIGINT',
    { '"9007199254740993"': '9007199254740993', '7.0': '7', null: 'null' },
    ['"x"', '1.5', '""', 'true', '9223372036854775808'],
  ],
  ['TINYINT', { '"-128"': '-128' }, ['128']],
  ['INT NOT NULL', { 1: '1' }, ['null']],
  ['DOUBLE', { '"3.14"': '3.14' }, ['"NaN"', '"1e999"', '" "', '[]']],
  ['FLOAT', { '"0.1"': '0.1' }, ['1e39']],
  ['DECIMAL(5, 2)', { '"123.4"': '123.4' }, ['1.234', '1234']],
  ['DECIMAL(20, 2)', { '12345678901234567.89': '"12345678901234567.89"', 1: '"1.00"' }, []],
  ['BOOLEAN', { '"1"': 'true', '"FALSE"': 'false' }, ['2', '[true]']],
  ['VARCHAR(3)', { '"a😀c"': '"a😀c"', 12: '"12"' }, ['"abcd"']],
  ['STRING', { '{"a":1}': '"{\\"a\\":1}"' }, []],
  ['DATE', { '"2024-02-29"': '"2024-02-29"' }, ['"2023-02-29"', '19000']],
  ['TIME(3)', { '"14:03:07.120"': '"14:03:07.120"' }, ['"14:03:07.1201"']],
  [
    'TIMESTAMP(0)',
    { '"2026-03-01 14:03:07"': '"2026-03-01 14:03:07"' },
    ['"2026-03-01T14:03:07Z"', '"2026-03-01 14:03:07.5"'],
  ],
  [
    'TIMESTAMP_LTZ',
    { '"2026-03-01T14:03:07+01:00"': '"2026-03-01T14:03:07+01:00"' },
    ['"2026-03-01 14:03:07"'],
  ],
])(
  'the fixed type %s converts what fits, and makes a dead letter of the rest',
  async (type, fitting, misfits) => {
    const source = { ...PLAIN, 'json.infer-schema.fixed-types': `n ${type}` };
    const records = [...Object.keys(fitting), ...misfits].map((json) => ({ value: `{"n":${json}}` }));
    const { messages, failures } = await run({ source, sink: ROWS }, records);
    expect(messages.map(({ text }) => text)).toEqual(Object.values(fitting).map((json) => `{"n":${json}}`));
    expect(failures).toEqual(misfits.map(() => expect.stringMatching(/^SCHEMA_VALIDATION_FAILURE n: /)));
  },
);
