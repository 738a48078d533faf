import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, it, onTestFinished } from 'vitest';
import { registerFlinkSubjects } from '../../shared/adapters/flink-subjects.js';
import { FLINK_LAYOUTS } from '../../shared/envelope/dlq-topics.js';

const auth = { username: 'key', password: 'p@ss/$&%' };

/** A registry that answers `statuses` first, and gives each schema back through `alter`. */
async function registry({ statuses = [] as number[], alter = (schema: string) => schema } = {}) {
  const schemas: any[] = [];
  const server = createServer(async (request, response) => {
    const isKnown = request.headers.authorization === `Basic ${btoa(`${auth.username}:${auth.password}`)}`;
    response.statusCode = isKnown ? (statuses.shift() ?? 200) : 401;
    if (response.statusCode !== 200) return response.end('{}');
    if (request.method === 'POST')
      return response.end(JSON.stringify({ id: schemas.push(await json(request)) }));
    const stored = schemas[Number(/ids\/(\d+)/.exec(request.url!)![1]) - 1];
    return response.end(JSON.stringify({ ...stored, schema: alter(stored.schema) }));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${(server.address() as any).port}/`, auth };
}

const register = (layout, registry) =>
  registerFlinkSubjects({ pipeline: 'orders', settings: { layout }, registry });

it.each(FLINK_LAYOUTS)('registers and proves %s for the DLQ and the quarantine', async (layout) => {
  expect(await register(layout, await registry())).toBe('orders.dlq:1:2,orders.dlq.permanent-quarantine:3:4');
});

it('outlasts a transient error', async () => {
  expect(await register('flink-json', await registry({ statuses: [503] }))).toContain('orders.dlq:1:2');
});

it('fails the deployment when a row would not read back as it was written', async () => {
  const alter = (schema) =>
    schema
      .replace('affected_name = 10', 'affected_name = 9')
      .replace('affected_database = 9', 'affected_database = 10');
  await expect(register('flink-protobuf', await registry({ alter }))).rejects.toThrow(
    /orders.dlq-value does not read back/,
  );
});

it('names the subject and the fix, and never the password', async () => {
  await expect(register('flink-avro', await registry({ statuses: [409] }))).rejects.toThrow(
    /orders.dlq-key.*not compatible/,
  );
  const wrong = { ...(await registry()), auth: { username: 'key', password: 'hunter2' } };
  await expect(register('flink-avro', wrong)).rejects.toThrow(/^(?!.*hunter2).*401.*credentials/);
});
