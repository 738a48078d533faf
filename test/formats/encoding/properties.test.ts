/** What a format decodes, it encodes back to the same bytes. */
import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { avro } from '../../../shared/entry/avro.js';
import { protobuf } from '../../../shared/entry/protobuf.js';
import { avroBytes, decode, encode, roundTrip, zigzag } from '../../support/formats.js';

const SETTINGS = { seed: 20260301, numRuns: 200 };

const sized = (bits: number) =>
  fc.nat(bits - 1).chain((size) => fc.bigInt(-(2n ** BigInt(size)), 2n ** BigInt(size) - 1n));
const bytesOf = (length: number) => fc.uint8Array({ minLength: length, maxLength: length }).map(Buffer.from);
/** With no byte that only repeats the sign. */
const unscaled = fc
  .tuple(fc.integer({ min: 1, max: 254 }), fc.uint8Array())
  .map(([first, rest]) => Buffer.of(first, ...rest));

const times = (type: string, names: string) =>
  names.split(' ').map((name) => {
    const schema = { type, [name.includes('.') ? 'connect.name' : 'logicalType']: name };
    return [name, schema, sized(type === 'int' ? 32 : 64).map(zigzag)] as const;
  });

test.each<readonly [string, object, fc.Arbitrary<any>]>([
  ...times('int', 'date time-millis'),
  ...times('long', 'time-micros timestamp-millis timestamp-micros timestamp-nanos io.debezium.time.NanoTime'),
  ...times('long', 'local-timestamp-millis local-timestamp-micros local-timestamp-nanos'),
  ['decimal', { type: 'bytes', logicalType: 'decimal', precision: 99, scale: 7 }, unscaled.map(avroBytes)],
  ['fixed decimal', { type: 'fixed', name: 'F', size: 9, logicalType: 'decimal', precision: 22 }, bytesOf(9)],
  [
    'big-decimal',
    { type: 'bytes', logicalType: 'big-decimal' },
    fc
      .tuple(unscaled, fc.nat(40))
      .map(([digits, scale]) => avroBytes(Buffer.concat([avroBytes(digits), zigzag(scale)]))),
  ],
  ['uuid', { type: 'fixed', name: 'F', size: 16, logicalType: 'uuid' }, bytesOf(16)],
  ['duration', { type: 'fixed', name: 'F', size: 12, logicalType: 'duration' }, bytesOf(12)],
])("Avro's %s", (_, schema, bytes) => {
  const format = avro({ schema });
  fc.assert(
    fc.property(bytes, (written) => void expect(encode(format, decode(format, written))).toEqual(written)),
    SETTINGS,
  );
});

test("Protobuf's well-known types, groups, maps and long messages", async () => {
  const files = ['timestamp', 'duration', 'struct', 'wrappers'].map((name) => `google/protobuf/${name}`);
  const format = protobuf({
    proto: `syntax = "proto2"; ${[...files, 'confluent/type/decimal'].map((file) => `import "${file}.proto";`).join('')}
      message M {
        optional google.protobuf.Timestamp at = 1; optional google.protobuf.Duration took = 2;
        optional google.protobuf.Value any = 3; optional google.protobuf.Int64Value count = 4;
        optional confluent.type.Decimal price = 5; map<sint64, E> byId = 6; map<bool, bytes> byFlag = 7;
        repeated group Line = 8 { repeated double sizes = 1 [packed = true]; } enum E { A = 1; B = 2; }
      }`,
  });
  const plain = { noNullPrototype: true };
  const long = sized(64).map((value) => (Number.isSafeInteger(Number(value)) ? Number(value) : value));
  const value = fc.record(
    {
      at: fc.date({ noInvalidDate: true }).map((date) => date.toISOString().replace('Z', '000001Z')),
      took: fc.integer().map((seconds) => `${seconds}.000250s`),
      any: fc.jsonValue({ maxDepth: 3 }).map((json) => JSON.parse(JSON.stringify(json))),
      count: long,
      price: sized(100).map((whole) => `${whole}.050`),
      byId: fc.dictionary(sized(64).map(String), fc.constantFrom('A', 'B', 7), plain),
      byFlag: fc.dictionary(
        fc.boolean().map(String),
        fc.nat(20_000).map((size) => Buffer.alloc(size, 1)),
        plain,
      ),
      line: fc.array(fc.record({ sizes: fc.array(fc.double(), { size: 'medium' }) }, plain), {
        maxLength: 2,
      }),
    },
    plain,
  );
  await fc.assert(
    fc.asyncProperty(value, async (given) => deepStrictEqual(await roundTrip(format, given), given)),
    SETTINGS,
  );
});
