/** Real Java libraries that need no registry server: Glue's against a fake of its API, and Kafka Connect's. */
import { expect, test } from 'vitest';
import { debezium } from '../../shared/entry/cdc.js';
import { glueRegistry } from '../../shared/entry/registry.js';
import { decode, encode, hex } from '../support/formats.js';
import { fakeGlue } from '../support/formats-glue.js';
import { JAVA_PATTERNS } from '../support/formats-java-patterns.js';
import { java } from './serializers/java.js';
import { ORDERS } from './serializers/orders.js';

test("Glue's serializer and ours read each other's records, in each format", async () => {
  const { url: endpoint } = await fakeGlue();
  const registry = glueRegistry({ endpoint });
  const cases = ORDERS.flatMap((order) => ['NONE', 'ZLIB'].map((compression) => ({ order, compression })));
  const jobs = [];
  for (const { order, compression } of cases) {
    const { format, schema, text, value, writer } = order;
    const ours = (await encode(writer(registry), value, { topic: `ours-${format}` })).toString('base64');
    const config = {
      endpoint,
      region: 'us-east-1',
      dataFormat: format,
      compression,
      schemaAutoRegistrationEnabled: true,
      avroRecordType: 'GENERIC_RECORD',
      protobufMessageType: 'DYNAMIC_MESSAGE',
    };
    jobs.push({ format, schema, value: text, topic: `theirs-${format}`, config, ours });
  }
  const results = await java('Glue', jobs);
  for (const [index, { order }] of cases.entries()) {
    const { bytes, given, read } = results[index];
    expect(read).toBe(given);
    for (const format of [order.reader(registry), order.local].filter(Boolean)) {
      expect(await decode(format!, Buffer.from(bytes, 'base64'))).toEqual(order.value);
    }
  }
});

test("Kafka Connect's JSON converter reads our Debezium messages, and we read its NUMERIC decimals", async () => {
  const columnTypes = {
    total: { type: 'bytes', name: 'org.apache.kafka.connect.data.Decimal', parameters: { scale: '2' } },
    at: { type: 'int64', name: 'org.apache.kafka.connect.data.Timestamp' },
  };
  const row = {
    id: 9007199254740993n,
    total: '-12345678901234567.89',
    at: '2026-03-01T14:03:07.120Z',
    weight: 3.14,
    note: null,
    blob: hex('00ff'),
    tags: ['é'],
    size: { wide: true },
  };
  const base = { database: 'shop', table: 'orders', before: null, after: null, timestamp: 1772373787120 };
  const changes = [
    { ...base, op: 'update', before: { ...row, total: '0.10' }, after: row, primaryKey: ['id'] },
    { ...base, op: 'delete', before: row },
    { ...base, op: 'truncate' },
    { ...base, op: 'ddl', sql: 'DROP TABLE orders' },
  ];
  const format = debezium({ includeSchema: true, columnTypes });
  const results = await java(
    'Connect',
    changes.map((change) => encode(format, change).toString('base64')),
  );
  expect(results[0].after).toEqual({
    ...row,
    id: '9007199254740993',
    weight: '3.14',
    note: 'null',
    blob: '00ff',
    tags: '[é]',
    size: 'Struct{wide=true}',
  });
  const rewritten = results.map(({ bytes }) => Buffer.from(bytes, 'base64'));
  expect(`${rewritten[0]}`).toContain('"total":-12345678901234567.89');
  expect(rewritten.flatMap((bytes) => decode(debezium(), bytes))).toEqual(changes);
});

test('Java agrees with the samples that the translation of its patterns is tested on', async () => {
  expect(await java('Patterns', JAVA_PATTERNS)).toEqual(JAVA_PATTERNS.map(() => [true, false]));
});
