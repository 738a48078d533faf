/** The expected values are what Flink CDC's Selectors, TableIdRouter and TransformParser give. */
import { expect, test } from 'vitest';
import { canalRecord, compacted, pipelineOf, run } from './support.js';

const source = { 'value.format': 'json', 'json.decode.parser-table-id.fields': 'table' };
const rowIn = (table) => ({ value: { table, id: 1, phone: '555-0100' } });
const ROWS = { topic: 'out', 'value.format': 'json' };

test("a projection applies to a topic's rows under a pattern of two parts", async () => {
  const transform = [{ 'source-table': '\\.*.\\.*', projection: 'id' }];
  const { messages } = await run({ source: { 'value.format': 'json' }, transform, sink: ROWS }, [
    rowIn('any'),
  ]);
  expect(messages).toMatchObject([{ text: '{"id":1}' }]);
});

test.each([
  ['\\.*.\\.*', ['a', 'a.b', 'a.b.c'], []],
  [
    'shop.orders',
    ['shop.orders', 'SHOP.Orders', 'orders'],
    ['shop', 'other.orders', 'shop.orders2', 'db.shop.orders'],
  ],
  ['db.shop.t[0-9]+', ['db.shop.t1', 'shop.t22', 't3'], ['db2.shop.t1', 'db.t1', 't']],
  ['orders', ['orders', 'Orders'], ['shop.orders']],
  ['east|west.orders', ['east.orders', 'west.orders'], ['east.users']],
  ['a.\\.*, b.t\\.{1,2}', ['a.x', 'b.t1', 'b.t12'], ['b.t123']],
  ['a.t\\d{1\\,2}', ['a.t1', 'a.t12'], ['a.t123']],
  ['(a.x|b.y)', ['a.x', 'b.y'], ['a.y']],
])('a transform and a mapping for %s take their tables', async (pattern, matching, others) => {
  const { messages } = await run(
    {
      source,
      transform: [{ 'source-table': pattern, projection: 'id' }],
      sink: { ...ROWS, 'sink.tableId-to-topic.mapping': `${pattern}:mapped` },
    },
    [...matching, ...others].map(rowIn),
  );
  expect(messages.map(({ topic, value }) => [topic, 'phone' in value])).toEqual([
    ...matching.map(() => ['mapped', false]),
    ...others.map(() => ['out', true]),
  ]);
});

test.each([
  ['shop.users', true],
  ['public.users', true],
  ['shop.public.users', true],
  ['other.\\.*.users', false],
  ['shop.audit.users', false],
])('the pattern %s and a table in a schema of PostgreSQL', async (pattern, isMatch) => {
  const value = {
    op: 'c',
    after: { id: 1, phone: '1' },
    source: { db: 'shop', schema: 'public', table: 'users' },
  };
  const { messages } = await run({ transform: [{ 'source-table': pattern, projection: 'id' }] }, [{ value }]);
  expect('phone' in messages[0].value.after).toBe(!isMatch);
});

test.each([
  [['shop\\.*', 'all.rows'], { 'shop.a': 'all.rows', 'shop2.b': 'all.rows', 'Shop.a': 'Shop.a' }],
  [['shop.\\.*', 'ods.old_<>_<>', '<>'], { 'shop.a': 'ods.old_a_a', a: 'a' }],
  [['shop.\\.*', 'ods.$1', '$1'], { 'shop.a': 'ods.a' }],
  [['shop_(\\.*).(\\.*)_v2', 'ods_$1.t_$2'], { 'shop_east.orders_v2': 'ods_east.t_orders' }],
  [['(\\.*).t(\\d)', 't$20.$1'], { 'shop.t7': 't70.shop' }],
  [['shop.\\.*', 'copy.$0'], { 'shop.a': 'copy.shop.a' }],
  [['a.(\\.*), b.(\\.*)', 'c.$1$2'], { 'a.x': 'c.x', 'b.y': 'c.y' }],
])('the route %j renames its tables', async ([from, to, symbol], ids) => {
  const route = [{ 'source-table': from, 'sink-table': to, 'replace-symbol': symbol }];
  const { messages } = await run({ source, route }, Object.keys(ids).map(rowIn));
  expect(messages.map(({ topic }) => topic)).toEqual(Object.values(ids));
});

test('every route that matches applies, or only the first', async () => {
  const route = ['one', 'two'].map((id) => ({ 'source-table': 'shop.\\.*', 'sink-table': id }));
  const topics = async (mode) =>
    (await run({ source, route, pipeline: { 'route-mode': mode } }, [rowIn('shop.a')])).messages.map(
      ({ topic }) => topic,
    );
  expect([await topics('ALL_MATCH'), await topics('FIRST_MATCH')]).toEqual([['one', 'two'], ['one']]);
});

const canal = { 'value.format': 'canal-json' };
const inTable = (id, type = 'INSERT', rest = {}) => {
  const [database, table] = id.split('.');
  return canalRecord(type, { id: '1', order_id: '7', name: 'pen' }, { database, table, ...rest });
};

// The kinds of route that Flink CDC's manual shows. A table that no route takes keeps its id.
test.each([
  [[['crm.lead', 'crm.raw_lead']], { 'crm.lead': 'crm.raw_lead', 'crm.leads': 'crm.leads' }],
  [[['crm.\\.*', 'everything']], { 'crm.a': 'everything', 'crm2.a': 'crm2.a' }],
  [[['crm.lead\\.*', 'raw.leads']], { 'crm.lead': 'raw.leads', 'crm.lead07': 'raw.leads', 'crm.a': 'crm.a' }],
  [
    [
      ['crm.lead', 'leads'],
      ['crm.deal', 'raw.deals'],
    ],
    { 'crm.lead': 'leads', 'crm.deal': 'raw.deals' },
  ],
])('the routes %j name the topic, the message and its headers alike', async (routes, ids) => {
  const route = routes.map(([from, to]) => ({ 'source-table': from, 'sink-table': to }));
  const sink = { 'sink.add-tableId-to-header-enabled': true };
  const { messages } = await run(
    { source: canal, route, sink },
    Object.keys(ids).map((id) => inTable(id)),
  );
  const joined = (...parts) => parts.filter(Boolean).join('.');
  expect(
    messages.map(({ topic, value: { source }, headers }) => [
      topic,
      joined(source.db, source.table),
      joined(headers.namespace, headers.schemaName, headers.tableName),
    ]),
  ).toEqual(Object.values(ids).map((id) => [id, id, id]));
});

test.each([
  [
    { projection: 'id, order_id', 'primary-keys': 'order_id' },
    '{"order_id":"7"}',
    '{"id":"1","order_id":"7"}',
  ],
  [{ projection: '\\*, name AS order_id' }, '{"id":"1"}', '{"id":"1","order_id":"pen","name":"pen"}'],
  [{ projection: 'name AS order_id, *' }, '{"id":"1"}', '{"order_id":"7","id":"1","name":"pen"}'],
  [{ projection: 'name, *' }, '{"id":"1"}', '{"name":"pen","id":"1","order_id":"7"}'],
  [
    { projection: 'id, __namespace_name__ AS a, __schema_name__ AS b, __table_name__' },
    '{"id":"1"}',
    '{"id":"1","a":null,"b":"crm","__table_name__":"lead"}',
  ],
])('the transform %j gives the key and row that Flink CDC does', async (rule, key, row) => {
  const transform = [{ 'source-table': 'crm.lead', ...rule }];
  const sink = { 'debezium-json.include-schema.enabled': true };
  const [message] = (await run({ source: canal, transform, sink }, [inTable('crm.lead')])).messages;
  expect([message.key, JSON.stringify(message.value.payload.after)]).toEqual([key, row]);
  expect(message.value.schema.fields[1].fields.map(({ field }) => field)).toEqual(
    Object.keys(JSON.parse(row)),
  );
});

test('a projection names the kind of each row of a change', async () => {
  const transform = [{ 'source-table': '\\.*.\\.*', projection: '\\*, __data_event_type__ AS kind' }];
  const records = ['INSERT', 'UPDATE', 'DELETE'].map((type) => inTable('crm.lead', type, { old: [{}] }));
  const { messages } = await run({ source: canal, transform }, records);
  expect(messages.map(({ value }) => [value.before?.kind, value.after?.kind])).toEqual([
    [undefined, '+I'],
    ['-U', '+U'],
    ['-D', undefined],
  ]);
});

test("shards whose ids overlap stay apart under a key with their table's name", async () => {
  const { messages, failures } = await run(
    {
      source: canal,
      transform: [
        {
          'source-table': 'crm.\\.*',
          projection: 'id, __table_name__ AS shard',
          'primary-keys': 'shard, id',
        },
      ],
      route: [{ 'source-table': 'crm.\\.*', 'sink-table': 'leads' }],
      sink: { type: 'upsert-kafka' },
    },
    [inTable('crm.east'), inTable('crm.west', 'UPDATE'), inTable('crm.east', 'DELETE')],
  );
  expect([[...compacted(messages).keys()], failures]).toEqual([['{"shard":"west","id":"1"}'], []]);
});

test.each(['localtimestamp AS seen', 'NULL as phone', 'id, true AS kept', 'CURRENT_DATE'])(
  'the projection %s is refused, and is not taken for a column that is null',
  (projection) =>
    expect(() => pipelineOf({ transform: [{ 'source-table': 'in', projection }] })).toThrow(/expression/),
);

test.each([
  ['debezium-json', { phone: '1' }, { op: 'c', after: { phone: '1', plan: 'a' }, source: { table: 'lead' } }],
  ['maxwell-json', { 'pk.phone': '1' }, { type: 'insert', table: 'lead', data: { phone: '1', plan: 'a' } }],
  ['json', { phone: '1' }, { phone: '1', plan: 'a' }],
])(
  "a column of %s that a projection leaves out is not published in the record's key",
  async (format, key, value) => {
    async function keyAfter(projection) {
      const transform = [{ 'source-table': '\\.*', projection }];
      const sections = { source: { 'value.format': format }, transform, sink: { topic: 'out' } };
      return (await run(sections, [{ key, value }])).messages[0].key;
    }
    expect([await keyAfter('plan'), await keyAfter('phone')]).toEqual([null, JSON.stringify(key)]);
  },
);
