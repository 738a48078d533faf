/** The expected ids are what Flink CDC's Selectors and TableIdRouter give. */
import { expect, test } from 'vitest';
import { run } from './support.js';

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
