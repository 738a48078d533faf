import { gzipSync, inflateSync } from 'node:zlib';
import fc from 'fast-check';
import byteWiseCrc32c from 'kafkajs/src/protocol/recordBatch/crc32C/index.js';
import { expect, test } from 'vitest';
import { readPage } from '../../../shared/adapters/kafka/protocol/batch-reader.js';
import { messageBytes, writeBatch } from '../../../shared/adapters/kafka/protocol/batch-writer.js';
import { crc32c } from '../../../shared/adapters/kafka/protocol/crc32c.js';
import { BATCH } from '../../../shared/adapters/kafka/protocol/responses.js';
import { inflate } from '../../../shared/formats/binary/compression.js';
import { toBase64, toStoredHeaders } from '../../../shared/record/source.js';

const SEEDED = { seed: 20260301, numRuns: 60 };
const place = { cluster: null, topic: 'orders', partition: 0 };
const read = (batches, from = '0') => readPage({ aborted: [], batches: Buffer.concat(batches) }, place, from);

function batchOf(messages, baseOffset = 0n) {
  const batch = writeBatch(messages, messages.map(messageBytes), 1234);
  batch.writeBigInt64BE(baseOffset, BATCH.baseOffset);
  return batch;
}

// Lengths on both sides of where a varint grows.
const bytes = fc.option(
  fc.constantFrom(0, 1, 63, 64, 8191, 8192).map((length) => Buffer.alloc(length, length)),
);
const header = fc.record({ name: fc.string({ unit: 'grapheme' }), value: bytes });
const messages = fc.array(
  fc.record({ key: bytes, value: bytes, headers: fc.array(header, { maxLength: 3 }) }),
  { minLength: 1, maxLength: 80, size: 'max' },
);
const plain = (text) => ({ key: null, value: Buffer.from(text), headers: [] });

test('every message survives writing and reading', () => {
  fc.assert(
    fc.property(messages, (written) => {
      expect(
        read([batchOf(written)]).records.map(({ key, value, headers }) => ({ key, value, headers })),
      ).toEqual(
        written.map(({ key, value, headers }) => ({
          key: toBase64(key),
          value: toBase64(value),
          headers: toStoredHeaders(headers),
        })),
      );
    }),
    SEEDED,
  );
});

test('each message keeps its own timestamp, however far from its neighbours, or else has the time of sending', () => {
  const timestamps = [1_700_000_000_000, 0, undefined, 253_402_300_799_999, 1_700_000_000_064];
  const batch = batchOf(timestamps.map((timestamp) => ({ ...plain('a'), timestamp })));
  expect(read([batch]).records.map(({ timestamp }) => timestamp)).toEqual(timestamps.with(2, 1234));
  expect(batch.readBigInt64BE(BATCH.maxTimestamp)).toBe(253_402_300_799_999n);
});

test('offsets past 2^53 stay exact', () => {
  const page = read([batchOf([plain('a'), plain('b')], 9007199254740992n)], '9007199254740993');
  expect([page.records.map(({ offset }) => offset), page.next]).toEqual([
    ['9007199254740993'],
    '9007199254740994',
  ]);
});

test('a batch that the fetch cut off is left for the next page', () => {
  const second = batchOf([plain('b')], 1n);
  for (let length = 0; length < second.length; length++) {
    expect(read([batchOf([plain('a')]), second.subarray(0, length)])).toMatchObject({
      records: [{ offset: '0' }],
      next: '1',
    });
  }
});

test('an unreadable batch is named once the records before it are given, and is never skipped', () => {
  const broken = batchOf([plain('b'), plain('c')], 1n);
  broken.writeInt32BE(3, BATCH.count);
  expect(read([batchOf([plain('a')]), broken])).toMatchObject({ records: [{ offset: '0' }], next: '1' });
  expect(() => read([broken], '1')).toThrow('orders-0 at offset 1');
});

test.each([
  ['gzip', 1, () => Buffer.concat(Array(130).fill(gzipSync(Buffer.alloc(1 << 20))))],
  ['Snappy', 2, () => Buffer.from([0xff, 0xff, 0xff, 0xff, 0x07])],
  ['an unknown codec', 5, () => Buffer.alloc(1)],
])('a batch in %s that cannot be inflated within the limit is refused', (_name, codec, body) => {
  const batch = Buffer.concat([batchOf([plain('a')]).subarray(0, BATCH.records), body()]);
  batch.writeInt16BE(codec, BATCH.attributes);
  batch.writeInt32BE(batch.length - BATCH.leaderEpoch, BATCH.length);
  expect(() => read([batch])).toThrow(/larger than|too big|unknown/);
});

// Frames from the lz4 program, with -B4 -BX and with -B4 -BD -BX --content-size, deflated to be short here.
test.each([
  [
    'block checksums',
    'eJxjUfKVKHHYK8DIwJCfX5SSWqTAxvB/hINHAQqgoNA0eTFVkwEYLkVgLp5wsQsoUkjNSzmQ/pYPqJ7Bbl9uNgAXeyqy',
  ],
  [
    'linked blocks, their checksums and a size',
    'eJxjUfKViHFwlmRkAAFNASCdn1+UklqkwMbwf4SDRwEKoKDQNHkxVRkYOPx/cCt1CShSSM1LOZG57BYoHO325WYDAGKdKks=',
  ],
])('LZ4 with %s inflates to what was written', (_name, frame) => {
  expect(String(inflate(3, inflateSync(Buffer.from(frame, 'base64'))))).toBe(`${'order '.repeat(12_000)}end`);
});

test('LZ4 with a checksum after a block that is stored as it is inflates to that block', () => {
  expect(String(inflate(3, Buffer.from('04224d187440bd03000080616263ff53d13200000000ff53d132', 'hex')))).toBe(
    'abc',
  );
});

test('the checksum equals a byte-wise one at every length and alignment', () => {
  expect(crc32c(Buffer.from('123456789'))).toBe(0xe3069283);
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 70, size: 'max' }), fc.nat(7), (array, start) => {
      const slice = Buffer.from(array).subarray(start);
      expect(crc32c(slice)).toBe(byteWiseCrc32c(slice));
    }),
    SEEDED,
  );
});
