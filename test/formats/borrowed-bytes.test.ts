import { expect, test } from 'vitest';
import { z } from 'zod';
import { avro } from '../../shared/entry/avro.js';
import { consumer, type Format, json } from '../../shared/entry/index.js';
import { protobuf } from '../../shared/entry/protobuf.js';
import { kafkaEvent, testPipeline } from '../../shared/entry/testing.js';
import { LENT_BYTES } from '../../shared/formats/borrowed-bytes.js';

async function recordsOf(value: Format<any>, records: Parameters<typeof kafkaEvent>[0]) {
  const seen: any[] = [];
  await testPipeline(consumer({ value, process: (record) => void seen.push(record) })).invoke(
    kafkaEvent(records),
  );
  return seen;
}

test('a format that keeps its bytes has its own, even when it is a copy of json()', async () => {
  const seen = await recordsOf({ ...json(), decode: (bytes) => bytes }, [{ value: 1 }, { value: 2 }]);
  expect(seen.map(({ value }) => String(value))).toEqual(['1', '2']);
});

test('a binary key is not overwritten by the next record', async () => {
  const keys = [Buffer.of(0xff, 1), Buffer.of(0xff, 2)];
  const seen = await recordsOf(
    json(),
    keys.map((key) => ({ key, value: {} })),
  );
  expect(seen.map(({ key }) => key)).toEqual(keys);
});

test('values of any size arrive whole through a schema that waits', async () => {
  const values = [LENT_BYTES * 2, LENT_BYTES, LENT_BYTES * 0.75 - 2, 1].map((length) => ({
    text: 'x'.repeat(length),
  }));
  const schema = z.object({ text: z.string() }).refine(async () => true);
  const seen = await recordsOf(
    json(schema),
    values.map((value) => ({ value })),
  );
  expect(seen.map(({ value }) => value)).toEqual(values);
});

test.each([
  ['Avro', avro({ schema: { type: 'record', name: 'Blob', fields: [{ name: 'data', type: 'bytes' }] } })],
  ['Protobuf', protobuf({ proto: 'syntax = "proto3"; message Blob { bytes data = 1; }' })],
])('a bytes field of %s is not overwritten by the next record', async (_, format: Format<any>) => {
  const values = [{ data: Buffer.of(1, 2) }, { data: Buffer.of(3, 4) }];
  const written = await Promise.all(
    values.map((value) => format.encode!(value, { part: 'value', topic: 'blobs' })),
  );
  const seen = await recordsOf(
    format,
    written.map((value) => ({ value: Buffer.from(value) })),
  );
  expect(seen.map(({ value }) => value)).toEqual(values);
});
