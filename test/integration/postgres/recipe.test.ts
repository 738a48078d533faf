import { expect, onTestFinished, test, vi } from 'vitest';
import { kafkaEvent, testPipeline } from '../../../shared/entry/testing.js';
import { recipe } from '../../recipes/load.js';
import { many } from '../../support/pipeline-rig.js';
import { startPostgres } from './server.js';

test('the bulk upsert keeps the newest version, dead-letters exactly the bad rows, and outlasts a restart', async () => {
  const server = await startPostgres();
  onTestFinished(server.remove);
  await server.query(
    'create table orders (id varchar(8) primary key, version int, total int check (total >= 0))',
  );
  for (const [name, value] of Object.entries(server.connection))
    vi.stubEnv(`PG${name.toUpperCase()}`, String(value));
  const [handler] = await recipe('Upsert into PostgreSQL');
  const kit = testPipeline(handler);
  let offset = 0;
  const send = (orders: any[]) =>
    kit.invoke(kafkaEvent(orders.map((value) => ({ key: value.id, value, offset: offset++ }))));

  const orders = many(3000, (index) => ({ id: `o${index % 1500}`, version: index < 1500 ? 1 : 2, total: 1 }));
  orders[100] = { id: 'negative', version: 1, total: -1 };
  orders[200] = { id: 'far too long', version: 1, total: 1 };
  orders[300] = { id: 'fraction', version: 1, total: 0.5 };
  await send(orders);

  await server.stop('fast');
  await send([
    { id: 'o1', version: 1, total: 9 },
    { id: 'o2', version: 3, total: 9 },
  ]);
  await server.start();
  await kit.drain();

  expect(
    Object.fromEntries(kit.deadLetters.map(({ source, error_code }) => [source.offset, error_code])),
  ).toEqual({ 100: '23514', 200: '22001', 300: '22P02' });
  expect(
    await server.query('select version, total, count(*)::int from orders group by 1, 2 order by 1'),
  ).toEqual([
    { version: 2, total: 1, count: 1499 },
    { version: 3, total: 9, count: 1 },
  ]);
});
