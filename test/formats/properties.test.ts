/** Values written by other libraries come back equal, and damaged bytes give a value or a typed failure. */
import { deflateRawSync, deflateSync } from 'node:zlib';
import avsc from 'avsc';
import { stringify } from 'csv-stringify/sync';
import fc from 'fast-check';
import protobufjs from 'protobufjs';
import { describe, expect, test } from 'vitest';
import { avro } from '../../shared/entry/avro.js';
import { canal, debezium, maxwell } from '../../shared/entry/cdc.js';
import { csv } from '../../shared/entry/csv.js';
import { protobuf } from '../../shared/entry/protobuf.js';
import { jsonSchema } from '../../shared/entry/registry.js';
import { failureKind } from '../../shared/failure/errors.js';
import { localTimestampText } from '../../shared/formats/exact-text.js';
import { json } from '../../shared/formats/json.js';
import { scanJson } from '../../shared/formats/json-scan.js';
import { raw } from '../../shared/formats/raw.js';
import { text } from '../../shared/formats/text.js';
import {
  avroContainer,
  confluentFrame,
  decode,
  glueFrame,
  hex,
  registryOf,
  roundTrip,
  zigzag,
} from '../support/formats.js';

const SETTINGS = { seed: 20260301, numRuns: 80 };

const plain = { noNullPrototype: true };
const exact = (value: bigint) => (Number.isSafeInteger(Number(value)) ? Number(value) : value);
const signed = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(exact);
const unsigned = fc.bigInt(0n, 2n ** 64n - 1n).map(exact);
const words = fc.oneof(fc.string(), fc.string({ unit: 'grapheme' }));
const names = fc.stringMatching(/^[a-z]{0,5}$/);
const blob = fc.uint8Array().map((bytes) => Buffer.from(bytes));
const jsonValue = fc
  .jsonValue({ maxDepth: 3, stringUnit: 'grapheme' })
  .map((value) => JSON.parse(JSON.stringify(value)));

/** Writes a bigint as its digits, and a large double with an exponent so that it is no integer. */
function toJson(value: unknown): string {
  const spelt = (_: string, item: unknown) => {
    if (typeof item === 'number' && Math.abs(item) > Number.MAX_SAFE_INTEGER)
      return `§§${item.toExponential()}`;
    return typeof item === 'bigint' ? `§§${item}` : item;
  };
  return JSON.stringify(value, spelt).replace(/"§§([^"]+)"/g, '$1');
}

const AvroItem = {
  type: 'record',
  name: 'Item',
  fields: Object.entries({
    name: 'string',
    on: 'boolean',
    ratio: 'double',
    blob: 'bytes',
    kind: { type: 'enum', name: 'Kind', symbols: ['A', 'B'] },
    sizes: { type: 'array', items: 'int' },
    tags: { type: 'map', values: ['null', 'string'] },
  }).map(([name, type]) => ({ name, type })),
};
const AvroRoot = {
  type: 'record',
  name: 'Root',
  fields: [
    { name: 'id', type: 'long' },
    { name: 'item', type: AvroItem },
  ],
};
const avroItem = avsc.Type.forSchema(AvroItem as any);
const avroValue = fc.record(
  {
    id: signed,
    item: fc.record(
      {
        name: words,
        on: fc.boolean(),
        ratio: fc.double(),
        blob,
        kind: fc.constantFrom('A', 'B'),
        sizes: fc.array(fc.integer()),
        tags: fc.dictionary(names, fc.option(words), plain),
      },
      plain,
    ),
  },
  plain,
);
const toAvro = ({ id, item }: any) => Buffer.concat([zigzag(id), avroItem.toBuffer(item)]);

const proto = `syntax = "proto3"; message M {
  int64 a = 1; uint64 b = 2; sint64 c = 3; fixed64 d = 4; sfixed64 e = 5; repeated int32 f = 6; sint32 g = 7; fixed32 h = 8;
  float i = 9; bytes j = 10; map<string, Inner> k = 11; repeated string l = 536870911; message Inner { bool on = 1; } }`;
const M = protobufjs.parse(proto).root.lookupType('M');
const protoValue = fc.record(
  {
    a: signed,
    b: unsigned,
    c: signed,
    d: unsigned,
    e: signed,
    f: fc.array(fc.integer()),
    g: fc.integer(),
    h: fc.nat(2 ** 32 - 1),
    i: fc.float(),
    j: blob,
    k: fc.dictionary(names, fc.record({ on: fc.boolean() }, plain), plain),
    l: fc.array(words),
  },
  plain,
);
const toProto = (value: any) =>
  Buffer.from(
    M.encode(
      M.fromObject({ ...value, ...Object.fromEntries([...'abcde'].map((name) => [name, `${value[name]}`])) }),
    ).finish(),
  );

const cell = fc.string({ unit: fc.constantFrom(...'ab é😀,;"\n\r\t|') });
const rows = fc.array(fc.record({ id: fc.nat().map(String), x: cell, y: cell }, plain), { minLength: 1 });

const row = fc.record({ id: signed, note: fc.option(words) }, plain);
const updates = fc
  .tuple(row, row)
  .map(([before, after]) => [
    { op: 'update', database: 'd', table: 't', before, after, timestamp: 1772373787000 },
  ]);
const place = { database: 'd', table: 't' };

const CASES: [string, any, fc.Arbitrary<any>, (value: any) => Buffer | string][] = [
  ['json', json(), fc.tuple(jsonValue, fc.bigInt().map(exact), signed), toJson],
  ['raw', raw(), blob, (value) => value],
  ['text', text(), words.filter((value) => !value.startsWith('\ufeff')), (value) => value],
  ['avro', avro({ schema: AvroRoot }), avroValue, toAvro],
  [
    'avro through Glue, compressed',
    avro({ registry: registryOf('glue', 'AVRO', AvroRoot) }),
    avroValue,
    (value) => glueFrame(deflateSync(toAvro(value)), 5),
  ],
  [
    'an avro container',
    avro({ container: true, schema: AvroRoot }),
    fc.array(avroValue, { maxLength: 3 }),
    (values) =>
      avroContainer(AvroRoot, 'deflate', [values.length, deflateRawSync(Buffer.concat(values.map(toAvro)))]),
  ],
  ['protobuf', protobuf({ proto, message: 'M' }), protoValue, toProto],
  [
    'protobuf through Confluent',
    protobuf({ registry: registryOf('confluent', 'PROTOBUF', proto) }),
    protoValue,
    (value) => confluentFrame(1, hex('00'), toProto(value)),
  ],
  [
    'JSON Schema',
    jsonSchema({
      registry: registryOf('confluent', 'JSON', {
        required: ['id'],
        properties: { id: { type: 'integer' } },
      }),
    }),
    row,
    (value) => confluentFrame(1, toJson(value)),
  ],
  [
    'csv',
    csv({ header: true }),
    rows,
    (value) => stringify(value, { header: true, delimiter: ';', quoted_match: /[\r\n]/ }),
  ],
  [
    'debezium',
    debezium(),
    updates,
    ([{ before, after, timestamp }]) =>
      toJson({ op: 'u', before, after, source: { db: 'd', table: 't', ts_ms: timestamp } }),
  ],
  [
    'canal',
    canal(),
    updates,
    ([{ before, after, timestamp }]) =>
      toJson({ type: 'UPDATE', ...place, es: timestamp, data: [after], old: [before] }),
  ],
  [
    'maxwell',
    maxwell(),
    updates,
    ([{ before, after, timestamp }]) =>
      toJson({ type: 'update', ...place, ts: timestamp / 1000, data: after, old: before }),
  ],
];

const damage = fc.array(
  fc.tuple(fc.constantFrom('cut', 'replace', 'insert', 'drop'), fc.nat(), fc.nat(255)),
  { minLength: 1, maxLength: 3 },
);

function damaged(original: Buffer | string, edits: [string, number, number][]) {
  const bytes = [...Buffer.from(original)];
  for (const [kind, position, byte] of edits) {
    const at = position % (bytes.length + 1);
    if (kind === 'cut') bytes.length = at;
    else bytes.splice(at, kind === 'insert' ? 0 : 1, ...(kind === 'drop' ? [] : [byte]));
  }
  return Buffer.from(bytes);
}

describe.each(CASES)('%s', (_, format, values, encode) => {
  test('a value that another library has written is read', () =>
    fc.assert(
      fc.asyncProperty(values, async (value) => {
        expect(await decode(format, encode(value))).toEqual(value);
      }),
      SETTINGS,
    ));

  test('a value survives being encoded and decoded', () =>
    fc.assert(
      fc.asyncProperty(values, async (value) => {
        expect(await roundTrip(format, value)).toEqual(value);
      }),
      SETTINGS,
    ));

  test('cut or altered bytes give a value or a typed failure', () =>
    fc.assert(
      fc.asyncProperty(values, fc.array(damage, { minLength: 4, maxLength: 4 }), async (value, damages) => {
        const bytes = encode(value);
        for (const edits of damages) {
          try {
            await decode(format, damaged(bytes, edits));
          } catch (error) {
            expect(['json', 'decode', 'validation'], `${error}`).toContain(failureKind(error));
          }
        }
      }),
      SETTINGS,
    ));
});

test('the scanner accepts exactly what JSON.parse does', () => {
  const accepts = (check: () => unknown) => {
    try {
      check();
      return true;
    } catch {
      return false;
    }
  };
  const pieces = fc.constantFrom(
    ...'[]{},:"\\ \n-+.01eEu/',
    'true',
    'null',
    'nul',
    '"a"',
    '"a":',
    '\\u00e9',
    '[1]',
  );
  fc.assert(
    fc.property(
      fc.string({ unit: pieces, maxLength: 5 }),
      (source) => accepts(() => scanJson(Buffer.from(source), 0)) === accepts(() => JSON.parse(source)),
    ),
    { ...SETTINGS, numRuns: 10_000 },
  );
});

test("times agree with Date over Date's whole range", () => {
  fc.assert(
    fc.property(
      fc.date({ noInvalidDate: true }),
      (date) => `${localTimestampText(date.getTime(), 3)}Z` === date.toISOString(),
    ),
    SETTINGS,
  );
});
