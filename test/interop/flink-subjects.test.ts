import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, it, onTestFinished } from 'vitest';
import { registerFlinkSubjects } from '../../shared/adapters/flink-subjects.js';
import { FLINK_LAYOUTS } from '../../shared/envelope/dlq-topics.js';

const auth = { username: 'key', password: 'p@ss/$&%' };

/** A registry that answers `statuses` first, and gives each schema back through `alter`. */
async function registry({
  statuses = [] as number[],
  alter = (schema: string) => schema,
  held = undefined as string | undefined,
} = {}) {
  const schemas: any[] = [];
  const server = createServer(async (request, response) => {
    const isKnown = request.headers.authorization === `Basic ${btoa(`${auth.username}:${auth.password}`)}`;
    response.statusCode = isKnown ? (statuses.shift() ?? 200) : 401;
    if (response.statusCode !== 200) return response.end('{}');
    if (request.url!.endsWith('/latest')) {
      response.statusCode = held ? 200 : 404;
      return response.end(JSON.stringify({ id: schemas.push({ schemaType: 'PROTOBUF', schema: held }) }));
    }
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
  expect(await register(layout, await registry())).toBe(
    'orders.dlq:1:2:flink,orders.dlq.permanent-quarantine:3:4:flink',
  );
});

const RELEASED_SCHEMA = `syntax = "proto3"; import "google/protobuf/timestamp.proto";
  message Record {
    int32 error_code = 1; string error_reason = 2; string error_message = 3; map<string, string> error_details = 4;
    string processor = 5; optional string statement_name = 6; string affected_type = 7;
    optional string affected_catalog = 8; optional string affected_database = 9; optional string affected_name = 10;
    SourceRecord source_record = 11;
    message SourceRecord {
      optional string topic = 1; optional int32 partition = 2; optional int64 offset = 3;
      optional google.protobuf.Timestamp timestamp = 4; optional string timestamp_type = 5;
      map<string, bytes> headers = 6; optional bytes key = 7; optional bytes value = 8;
    }
  }`;

it('keeps the schema of release 0.1 in a subject that refuses a change, and no schema that garbles a row', async () => {
  const holding = (held) => registry({ statuses: [200, 200, 409], held });
  expect(await register('flink-protobuf', await holding(RELEASED_SCHEMA))).toBe(
    'orders.dlq:1:2,orders.dlq.permanent-quarantine:3:4:flink',
  );
  const other = RELEASED_SCHEMA.replace('optional bytes key = 7;', '');
  await expect(register('flink-protobuf', await holding(other))).rejects.toThrow(
    /orders.dlq-value.*not compatible/,
  );
});

it('outlasts a transient error', async () => {
  expect(await register('flink-json', await registry({ statuses: [503] }))).toContain('orders.dlq:1:2');
});

it('names the subject and the network when the registry hangs up', async () => {
  const server = createServer((request) => request.socket.destroy()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const url = `http://127.0.0.1:${(server.address() as any).port}`;
  await expect(register('flink-json', { url, auth })).rejects.toMatchObject({
    code: 'SCHEMA_NOT_REGISTERED',
    message: expect.stringMatching(/^(?!.*p@ss).*orders.dlq-key.*127\.0\.0\.1.*brokers' network/),
  });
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
