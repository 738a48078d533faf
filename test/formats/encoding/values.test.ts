/** What each format writes, and how it names what does not fit. Round trips are in properties.test.ts. */
import avsc from 'avsc';
import protobufjs from 'protobufjs';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { avro } from '../../../shared/entry/avro.js';
import { csv } from '../../../shared/entry/csv.js';
import { json, raw, text } from '../../../shared/entry/index.js';
import { protobuf } from '../../../shared/entry/protobuf.js';
import {
  confluentFrame,
  decode,
  encode,
  GLUE_ID,
  glueFrame,
  hex,
  refusal,
  roundTrip,
} from '../../support/formats.js';

const record = (name: string, fields: Record<string, unknown>, defaults: Record<string, unknown> = {}) => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type, default: defaults[field] })),
});
const logical = (type: string, logicalType: string, more = {}) => ({ type, logicalType, ...more });
const MONEY = logical('bytes', 'decimal', { precision: 6, scale: 2 });
const MILLIS = logical('long', 'timestamp-millis');
const avroField = (type: unknown) => avro({ schema: record('R', { f: type }) });

const PROTO = `syntax = "proto3";
  import "google/protobuf/timestamp.proto"; import "google/protobuf/struct.proto";
  message M {
    int32 n = 1; repeated Line lines = 2; State state = 3; map<int32, string> names = 4; uint64 big = 5;
    oneof pay { string card = 6; string cash = 7; } optional int32 tip = 8;
    google.protobuf.Timestamp at = 9; google.protobuf.Value any = 10; M next = 11;
    message Line { string sku = 1; } enum State { NEW = 0; PAID = 1; }
  }`;
const message = protobuf({ proto: PROTO });
const loop: any = {};
loop.next = loop;

test.each([
  [json(), { a: [1, Number.NaN] }, 'a[1]: JSON has no NaN'],
  [json(), { a: new Map() }, 'a: expected a JSON value, found a Map'],
  [json(), { a: hex('00') }, 'a: expected a JSON value, found bytes'],
  [json(), [undefined], '[0]: expected a JSON value, found nothing'],
  [json(), { a: new Date(Number.NaN) }, 'a: is an invalid Date'],
  [json(), loop, 'holds itself'],
  [json(z.object({ id: z.string() })), { id: 1 }, 'id: Invalid input'],
  [text(), 1, 'expected a string, found a number'],
  [text(), 'a\ud83d', 'half of a surrogate pair'],
  [raw(), 'a', 'expected bytes, found a string'],

  [avroField('int'), { f: 2 ** 31 }, 'f: expected an integer from -2147483648 to 2147483647'],
  [avroField('int'), { f: 1.5 }, 'f: expected an integer, found a fraction'],
  [avroField('int'), {}, 'f: expected an integer, found nothing'],
  [avroField('int'), { f: 1, g: 1 }, 'g: the schema has no such field'],
  [avroField('long'), { f: 2 ** 53 }, 'f: a number past 2^53 may have been rounded: give a bigint'],
  [avroField('long'), { f: 2n ** 63n }, 'f: expected an integer from'],
  [avroField('float'), { f: 1e39 }, 'f: is too large for a float'],
  [avroField('double'), { f: 2n ** 53n + 1n }, 'f: has more digits than a double holds'],
  [avroField('string'), { f: '\udc00' }, 'f: the text holds half'],
  [
    avroField({ type: 'map', values: { type: 'array', items: 'int' } }),
    { f: { a: [1, '2'] } },
    'f.a[1]: expected an',
  ],
  [avroField({ type: 'enum', name: 'E', symbols: ['A'] }), { f: 'a' }, 'f: the enum E has no symbol "a"'],
  [avroField({ type: 'fixed', name: 'F', size: 2 }), { f: hex('00') }, 'f: expected 2 bytes, found 1'],
  [avroField(MONEY), { f: '1.005' }, 'f: has more digits than the scale of 2 allows'],
  [avroField(MONEY), { f: 0.1 + 0.2 }, 'f: has more digits than the scale'],
  [avroField(MONEY), { f: '10000' }, 'f: has more digits than the precision of 6 allows'],
  [avroField(MONEY), { f: '1,50' }, 'f: expected a decimal'],
  [avroField(MILLIS), { f: '2026-03-01T14:03:07.1201Z' }, 'f: has more than the 3 digits'],
  [avroField(MILLIS), { f: '2026-03-01T14:03:07' }, 'f: expected a timestamp with a time zone'],
  [avroField(logical('long', 'local-timestamp-millis')), { f: new Date(0) }, 'found a Date'],
  [avroField(logical('int', 'date')), { f: '2026-02-29' }, 'f: expected a date'],
  [avroField(logical('long', 'timestamp-nanos')), { f: '2300-01-01T00:00Z' }, 'f: expected an integer from'],
  [avroField(['null', 'int', 'string']), { f: true }, 'f: expected a value that fits null or int or string'],
  [avroField(['null', 'int', record('L', { n: 'int' })]), { f: { n: 'x' } }, 'f.n: expected an integer'],
  [avro({ schema: record('N', { next: ['null', 'N'] }) }), loop, 'holds itself'],
  [avro({ schema: 'int', container: true }), [1, 'x'], '[1]: expected an integer'],
  [avro({ container: true }), [], 'needs a schema'],
  [avro({ schema: 'int', framed: true }), 1, 'needs the option schemaId'],

  [message, { lines: [{}, { sku: 1 }] }, 'lines[1].sku: expected a string, found a number'],
  [message, { order_id: 1 }, 'order_id: the schema has no such field'],
  [message, { state: 'paid' }, 'state: the enum M.State has no value "paid"'],
  [message, { names: { one: 'a' } }, 'names.one: expected a key of the type int32'],
  [message, { big: -1 }, 'big: expected an integer from 0 to'],
  [message, { card: 'a', cash: '' }, 'cash: is in a oneof with card'],
  [message, { at: 1772373787 }, 'at: expected a string, found a number'],
  [message, loop, 'holds itself'],
  [protobuf({ proto: 'message M { required int32 n = 1; }' }), {}, 'n: is required'],

  [csv({ columns: ['a', 'b'] }), [{ a: 'x' }], '[0].b: expected text, a number or a boolean, found nothing'],
  [csv({ header: true }), [{ a: 1 }, { a: 1, b: 2 }], '[1].b: the schema has no such field'],
  [csv({ columns: ['a'] }), { a: null }, '[0].a: CSV has no null: set the option nullLiteral'],
  [
    csv({ columns: ['a', 'b'] }),
    [
      { a: 1, b: 2 },
      { a: '', b: '' },
    ],
    '[1]: would not be read back',
  ],
  [csv({ columns: ['a', 'b'], quote: null }), { a: 'x,y', b: 'z' }, 'would not be read back'],
])('a value that does not fit is refused by its field (%#)', async (format, value, expected) => {
  expect(await refusal(format, value)).toMatchObject({
    name: 'ValidationError',
    message: expect.stringContaining(expected),
  });
});

test('JSON keeps large integers, and is judged by its schema as a consumer would read it', async () => {
  expect(`${encode(json(), { a: 2n ** 64n, b: 1e20, c: undefined })}`).toBe(
    '{"a":18446744073709551616,"b":1e+20}',
  );
  const dated = json(z.object({ at: z.iso.datetime().transform((at) => new Date(at)) }));
  expect(await roundTrip(dated, { at: new Date(5) })).toEqual({ at: new Date(5) });
});

describe('Avro', () => {
  test.each([
    [MONEY, 12.5, '12.50'],
    [MONEY, '-1e2', '-100.00'],
    [MILLIS, new Date(1772373787120), '2026-03-01T14:03:07.120Z'],
    [MILLIS, 1772373787120, '2026-03-01T14:03:07.120Z'],
    [MILLIS, '2026-03-01 09:33:07.120000-04:30', '2026-03-01T14:03:07.120Z'],
    [['null', 'int'], undefined, null],
    [['float', 'double'], 0.1, 0.1],
    [['float', 'long'], 2 ** 24 + 1, 2 ** 24 + 1],
    [[MILLIS, 'double'], 5, 5],
    [[MONEY, 'string'], '1.5', '1.5'],
    [[record('A', { n: 'int', m: 'int' }, { m: 0 }), { type: 'map', values: 'int' }], { n: 1 }, { n: 1 }],
    [[record('A', { v: 'int' }), record('B', { v: 'string' })], { v: 'x' }, { v: 'x' }],
  ])('takes a value in any form that is exact (%#)', async (type, given, read) => {
    expect(await roundTrip(avroField(type), { f: given })).toEqual({ f: read });
  });

  test('a field that is left out gets its default, also one named as a member of every object', async () => {
    const format = avro({
      schema: record('R', { at: MILLIS, toString: 'string' }, { at: 0, toString: 'a' }),
    });
    expect(await roundTrip(format, {})).toEqual({ at: '1970-01-01T00:00:00.000Z', toString: 'a' });
  });

  test('between records of one shape no branch is picked, and a name decides', async () => {
    const format = avro({ schema: [record('shop.Paid', { id: 'int' }), record('shop.Void', { id: 'int' })] });
    expect((await refusal(format, { id: 1 })).message).toMatch(
      /^fits shop.Paid and shop.Void: name its branch/,
    );
    expect(encode(format, { 'shop.Void': { id: 1 } })).toEqual(hex('0202'));
  });

  test('writes each framing', async () => {
    expect(encode(avro({ schema: 'int', framed: true, schemaId: 7 }), 3)).toEqual(
      confluentFrame(7, hex('06')),
    );
    expect(encode(avro({ schema: 'int', framed: true, schemaId: GLUE_ID }), 3)).toEqual(glueFrame(hex('06')));
    expect(encode(avro({ schema: 'bytes', framed: true, schemaId: 7 }), hex('ff'))).toEqual(
      confluentFrame(7, hex('ff')),
    );
    // The fingerprint of "int" in the specification's test data.
    expect(encode(avro({ schema: 'int', writers: [] }), 3)).toEqual(hex('c301 8f5c393f1ad57572 06'));
    const file = new avsc.streams.BlockDecoder().end(
      encode(avro({ schema: 'int', container: true }), [1, 2]),
    );
    expect(await file.toArray()).toEqual([1, 2]);
  });
});

describe('Protobuf', () => {
  test('leaves out a default, unless the field has presence', () => {
    expect(encode(message, { n: 0, state: 'NEW', lines: [], at: null })).toEqual(hex(''));
    expect(encode(message, { card: '', tip: 0, any: null })).toEqual(hex('3200 4000 52020800'));
  });

  test("writes each registry's indexes", () => {
    const line = (schemaId: number | string, more = {}) =>
      encode(protobuf({ proto: PROTO, message: 'Line', schemaId, ...more }), { sku: 'a' });
    expect(line(7)).toEqual(confluentFrame(7, hex('040000 0a0161')));
    expect(line(7, { messageIndexes: false })).toEqual(confluentFrame(7, hex('0a0161')));
    expect(line(GLUE_ID)).toEqual(glueFrame(hex('01 0a0161')));
  });

  test('generated code is not let drop or wrap a value', async () => {
    const Type = protobufjs
      .parse('syntax = "proto3"; message G { int32 n = 1; int64 l = 2; }')
      .root.lookupType('G');
    const type = {
      decode: Type.decode.bind(Type),
      encode: Type.encode.bind(Type),
      fromObject: Type.fromObject.bind(Type),
    };
    expect(await roundTrip(protobuf({ type }), { n: 1, l: 2n ** 60n + 1n })).toEqual({
      n: 1,
      l: 2n ** 60n + 1n,
    });
    expect((await refusal(protobuf({ type }), { n: 2 ** 32 })).message).toMatch(
      /^n: the generated code would/,
    );
    expect((await refusal(protobuf({ type }), { other: 1 })).message).toMatch(/^other: /);
  });
});

test('CSV quotes what needs it, and tells null from the text that stands for it', () => {
  const format = csv({ header: true, columns: ['id'], nullLiteral: 'NULL' });
  const bytes = encode(format, [{ a: 'x;"y"', b: null, c: 'NULL', id: 2n ** 64n }]);
  expect(`${bytes}`).toBe('id,a,b,c\n18446744073709551616,"x;""y""",NULL,"NULL"\n');
  expect(decode(format, bytes)[0]).toMatchObject({ b: null, c: 'NULL' });
});

describe("a class's getter", () => {
  class Entity {
    readonly #sku = 'a';
    get sku() {
      return this.#sku;
    }
  }
  class Line extends Entity {}
  const line = record('Line', { sku: ['null', 'string'], valueOf: ['null', 'int'] });

  test.each([
    ['Avro', avro({ schema: line })],
    ['an Avro union', avro({ schema: [record('Other', { n: ['null', 'int'] }), line] })],
    ['Protobuf', protobuf({ proto: PROTO, message: 'Line' })],
    ['CSV', csv({ columns: ['sku'] })],
  ])('is written as the field of its name in %s', (_, format) => {
    expect(encode(format, new Line())).toEqual(encode(format, { sku: 'a' }));
  });

  test.each([
    ['JSON', json(), new Line()],
    ['an Avro map', avro({ schema: { type: 'map', values: 'string' } }), new Line()],
    ['a Protobuf Struct', message, { any: new Line() }],
    ['CSV', csv({ header: true }), Object.assign(new Line(), { n: 1 })],
  ])('is refused by name in %s, where no schema asks for it', async (_, format, value) => {
    expect((await refusal(format, value)).message).toContain("sku: is a class's getter");
  });
});

test("a part that Avro's duration lacks is refused", async () => {
  const format = avroField({ type: 'fixed', name: 'D', size: 12, logicalType: 'duration' });
  const error = await refusal(format, { f: { years: 1, months: 0, days: 0, milliseconds: 0 } });
  expect(error.message).toBe('f.years: the schema has no such field');
});
