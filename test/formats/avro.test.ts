import zlib from 'node:zlib';
import avsc from 'avsc';
import snappy from 'snappyjs';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { avro } from '../../shared/entry/avro.js';
import { parseAvroSchema } from '../../shared/formats/avro/schema.js';
import { schemaFingerprint } from '../../shared/formats/avro/single-object.js';
import {
  avroBytes,
  avroContainer,
  causeOf,
  confluentFrame,
  decode,
  failure,
  glueFrame,
  hex,
  registryOf,
  zigzag,
} from '../support/formats.js';

const record = (name: string, fields: Record<string, unknown>, extra: Record<string, object> = {}) => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type, ...extra[field] })),
});
const encode = (schema: any, value: unknown) => avsc.Type.forSchema(schema).toBuffer(value);

const Order = record('shop.Order', {
  id: 'string',
  paid: 'boolean',
  lines: { type: 'array', items: record('Line', { sku: 'string', qty: 'int' }) },
  note: ['null', 'string'],
});
const order = {
  id: 'é1',
  paid: true,
  lines: [
    { sku: 'a', qty: 2 },
    { sku: 'b', qty: -1 },
  ],
  note: 'rush',
};
const orderBytes = encode(Order, order);

describe('values', () => {
  test('are plain objects, from a schema as an object or as text', () => {
    expect(decode(avro({ schema: Order }), orderBytes)).toStrictEqual(order);
    expect(decode(avro({ schema: `\ufeff${JSON.stringify(Order)}` }), orderBytes)).toStrictEqual(order);
    expect(decode(avro({ schema: 'string' }), avroBytes('key'))).toBe('key');
  });

  test('a union is its bare value, even where branches are alike', () => {
    const format = avro({ schema: [record('A', { x: 'int' }), record('B', { x: 'int' }), 'int', 'long'] });
    expect([hex('0206'), hex('0606')].map((bytes) => decode(format, bytes))).toStrictEqual([{ x: 3 }, 3]);
  });

  test('a map keeps the key __proto__, and a block may give its size', () => {
    const bytes = Buffer.concat([zigzag(-1), zigzag(11), avroBytes('__proto__'), zigzag(5), zigzag(0)]);
    expect(Object.entries(decode(avro({ schema: { type: 'map', values: 'int' } }), bytes))).toEqual([
      ['__proto__', 5],
    ]);
  });

  const logical = (type: string, logicalType: string, more = {}) => ({ type, logicalType, ...more });
  test.each([
    [logical('bytes', 'decimal', { precision: 9, scale: 2 }), avroBytes(hex('fb2e')), '-12.34'],
    [logical('bytes', 'decimal', { precision: 9, scale: 3 }), avroBytes(hex('05')), '0.005'],
    [
      logical('fixed', 'decimal', { name: 'D', size: 9, precision: 20, scale: 1 }),
      hex('00ffffffffffffffff'),
      '1844674407370955161.5',
    ],
    [logical('bytes', 'big-decimal'), avroBytes(hex('0207 03')), '700'],
    [logical('int', 'date'), zigzag(19782), '2024-02-29'],
    [logical('int', 'date'), zigzag(-719528), '0000-01-01'],
    [logical('int', 'time-millis'), zigzag(45296789), '12:34:56.789'],
    [logical('long', 'time-micros'), zigzag(1), '00:00:00.000001'],
    [logical('long', 'timestamp-millis'), zigzag(-1), '1969-12-31T23:59:59.999Z'],
    [logical('long', 'timestamp-millis'), zigzag(2n ** 63n - 1n), '+292278994-08-17T07:12:55.807Z'],
    [logical('long', 'timestamp-micros'), zigzag(1772373787120001), '2026-03-01T14:03:07.120001Z'],
    [logical('long', 'timestamp-nanos'), zigzag(-(2n ** 63n)), '1677-09-21T00:12:43.145224192Z'],
    [logical('long', 'local-timestamp-millis'), zigzag(0), '1970-01-01T00:00:00.000'],
    [
      logical('fixed', 'uuid', { name: 'U', size: 16 }),
      hex('00112233445566778899aabbccddeeff'),
      '00112233-4455-6677-8899-aabbccddeeff',
    ],
    [
      logical('fixed', 'duration', { name: 'P', size: 12 }),
      hex('010000000200000003000000'),
      { months: 1, days: 2, milliseconds: 3 },
    ],
    [logical('string', 'date'), avroBytes('soon'), 'soon'],
    [logical('long', 'unheard-of'), zigzag(9007199254740993n), 9007199254740993n],
  ])('%j arrives exact', (schema, bytes, value) => {
    expect(decode(avro({ schema }), bytes)).toEqual(value);
  });

  test('logical types can be left as they are stored', () => {
    expect(decode(avro({ schema: logical('int', 'date'), logicalTypes: false }), zigzag(19782))).toBe(19782);
  });

  test('schemas that Java accepts are accepted', () => {
    const schema = `{ // made by hand
      "type": "record", "name": "Größe", "namespace": "my-server.1db", /* from Debezium */ "doc": "http://x",
      "fields": [
        {"name": "größe", "type": ["string", "null"], "default": null, "order": "ASCENDING"},
        {"name": "n", "type": {"type": "int", "name": "ignored"}, "default": "none"},
        {"name": "e", "type": {"type": "enum", "name": "E", "namespace": "", "symbols": ["Ä", "valueOf"]}},
        {"name": "f", "type": {"type": "E"}},
        {"name": "constructor", "type": {"type": "string", "avro.java.string": "String"}}]}`;
    expect(decode(avro({ schema }), hex('02 04 00 02 00'))).toEqual({
      größe: null,
      n: 2,
      e: 'Ä',
      f: 'valueOf',
      constructor: '',
    });
  });
});

describe('bad bytes', () => {
  test.each([
    ['a boolean of 7', hex('0261 07'), /^Expected a boolean at byte 2, in "paid"/, ['paid']],
    [
      'bad UTF-8',
      hex('00 00 02 02ff'),
      /^Expected UTF-8 text at byte 4, in "lines\[0\].sku"/,
      ['lines', 0, 'sku'],
    ],
    ['an int of 33 bits', hex('00 00 02 00 8080808010'), /up to 32 bits at byte 4/, ['lines', 0, 'qty']],
    ['a branch that is not there', hex('00 00 00 04'), /union's branches at byte 3/, ['note']],
    ['a negative length', hex('01'), /negative/, ['id']],
    ['a byte too many', Buffer.concat([orderBytes, hex('00')]), /^Bytes are left over/, []],
    ['a registry prefix', confluentFrame(1, orderBytes), /looks like a record framed for a Confluent/, []],
    [
      'a prefix with a large id',
      confluentFrame(100001, orderBytes),
      /looks like a record framed for a Confluent/,
      ['lines', 0, 'sku'],
    ],
    ['JSON', JSON.stringify(order), /looks like JSON/, ['id']],
  ])('%s is named, with its place', async (_, bytes, message, path) => {
    const error = await failure(avro({ schema: Order }), bytes);
    expect(error).toMatchObject({
      name: 'DecodeError',
      message: expect.stringMatching(message),
      location: { path },
    });
  });

  test('every cut has one fingerprint', async () => {
    const format = avro({ schema: Order });
    const errors = await Promise.all(
      [...orderBytes.keys()].map((length) => failure(format, orderBytes.subarray(0, length))),
    );
    expect(new Set(errors.map(causeOf)).size).toBe(1);
  });

  test('a record that holds itself without end is refused', async () => {
    expect((await failure(avro({ schema: record('Loop', { next: 'Loop' }) }), '')).message).toMatch(
      /deeper than 1000/,
    );
  });
});

describe("a reader's schema", () => {
  const through = (writer: any, reader: any, value: unknown) =>
    decode(
      avro({ schema: reader, registry: registryOf('confluent', 'AVRO', writer) }),
      confluentFrame(1, encode(writer, value)),
    );

  test('drops, renames, widens and fills in fields', async () => {
    const writer = record('old.Item', {
      gone: { type: 'array', items: 'string' },
      qty: 'int',
      label: 'bytes',
    });
    const reader = record(
      'Thing',
      {
        name: 'string',
        qty: ['null', 'double'],
        tags: { type: 'array', items: 'string' },
        day: { type: 'int', logicalType: 'date' },
      },
      { name: { aliases: ['label'] }, tags: { default: ['new'] }, day: { default: 1 } },
    );
    const value = await through(
      writer,
      { ...reader, aliases: ['old.Item'] },
      { gone: ['x'], qty: 2, label: Buffer.from('é') },
    );
    expect(Object.entries(value)).toEqual([
      ['name', 'é'],
      ['qty', 2],
      ['tags', ['new']],
      ['day', '1970-01-02'],
    ]);
  });

  test('gives each record a default of its own', async () => {
    const schema = record('R', { tags: { type: 'array', items: 'string' } }, { tags: { default: [] } });
    const format = avro({ schema, registry: registryOf('confluent', 'AVRO', record('R', {})) });
    (await decode(format, confluentFrame(1))).tags.push('changed');
    expect(decode(format, confluentFrame(1))).toEqual({ tags: [] });
  });

  test('fails only the records that use a branch or symbol which it lacks', async () => {
    const colours = (symbols: string[], more = {}) => ({ type: 'enum', name: 'Colour', symbols, ...more });
    expect(await through(['null', 'int'], 'long', 3)).toBe(3);
    await expect(through(['null', 'int'], 'long', null)).rejects.toThrow(
      /expects long, and the writer's has null/,
    );
    expect(await through(colours(['RED', 'TEAL']), colours(['RED']), 'RED')).toBe('RED');
    await expect(through(colours(['RED', 'TEAL']), colours(['RED']), 'TEAL')).rejects.toThrow(
      /no symbol "TEAL"/,
    );
    expect(await through(colours(['RED', 'TEAL']), colours(['OTHER'], { default: 'OTHER' }), 'TEAL')).toBe(
      'OTHER',
    );
  });

  test('refuses another record, and a new field without a default', async () => {
    const optional = record('Order', { n: 'int' }, { n: { default: 0 } });
    await expect(through(record('Customer', {}), optional, {})).rejects.toThrow(
      /expects record Order, and the writer's has record Customer/,
    );
    await expect(through(record('Order', {}), record('Order', { n: 'int' }), {})).rejects.toThrow(
      /lacks the field n/,
    );
  });

  test("keeps the writer's unit of time", async () => {
    const time = (logicalType: string) => ({ type: 'long', logicalType });
    expect(await through(time('timestamp-millis'), time('timestamp-micros'), 1000)).toBe(
      '1970-01-01T00:00:01.000Z',
    );
  });
});

describe('framing', () => {
  test("fingerprints match the specification's test vectors", () => {
    const signed = (schema: unknown) => hex(schemaFingerprint(parseAvroSchema(schema))).readBigInt64LE();
    expect(signed('null')).toBe(7195948357588979594n);
    expect(signed({ type: 'int' })).toBe(8247732601305521295n);
  });

  test('a single object names its writer', async () => {
    const Older = record('shop.Order', { id: 'string' });
    const single = (schema: object, body: Buffer) =>
      Buffer.concat([hex(`c301${schemaFingerprint(parseAvroSchema(schema))}`), body]);
    expect(decode(avro({ schema: Order }), single(Order, orderBytes))).toEqual(order);
    expect(decode(avro({ schema: Older, writers: [Order] }), single(Order, orderBytes))).toEqual({
      id: 'é1',
    });
    expect((await failure(avro({ schema: Older }), single(Order, orderBytes))).message).toMatch(
      /add that schema to the option writers/,
    );
  });

  test('a bare value may begin like a single object', () => {
    expect(
      decode(
        avro({ schema: record('R', { n: 'int', s: 'string' }) }),
        Buffer.concat([zigzag(-98), avroBytes('12345678')]),
      ),
    ).toEqual({ n: -98, s: '12345678' });
  });

  test("reads Glue's framing, plain and compressed, and what Lambda's integration leaves", async () => {
    const format = avro({ registry: registryOf('glue', 'AVRO', Order) });
    expect(await decode(format, glueFrame(orderBytes))).toEqual(order);
    expect(await decode(format, glueFrame(zlib.deflateSync(orderBytes), 5))).toEqual(order);
    const schemaMetadata = { dataFormat: 'AVRO', schemaId: '12345678-1234-1234-1234-123456789012' };
    expect(await decode(format, orderBytes, { schemaMetadata })).toEqual(order);
    expect(decode(avro({ schema: Order }), orderBytes, { schemaMetadata })).toEqual(order);
  });

  test('Confluent writes the schema "bytes" with no length', async () => {
    expect(
      await decode(avro({ registry: registryOf('confluent', 'AVRO', '"bytes"') }), confluentFrame(1, 'abc')),
    ).toEqual(Buffer.from('abc'));
  });

  const withChecksum = (bytes: Buffer) =>
    Buffer.concat([snappy.compress(bytes), hex(zlib.crc32(bytes).toString(16).padStart(8, '0'))]);
  const zstd = (zlib as any).zstdCompressSync;
  const codecs = {
    null: (bytes: Buffer) => bytes,
    deflate: zlib.deflateRawSync,
    snappy: withChecksum,
    ...(zstd && { zstandard: zstd }),
  };

  test.each(Object.entries<any>(codecs))(
    'a container with the codec %s gives an array',
    (codec, compress) => {
      const file = avroContainer(
        Order,
        codec,
        [2, compress(Buffer.concat([orderBytes, orderBytes]))],
        [1, compress(orderBytes)],
      );
      expect(decode(avro({ container: true }), file)).toEqual([order, order, order]);
      expect(decode(avro({ container: true, validate: z.object({ id: z.string() }) }), file)).toEqual(
        Array(3).fill({ id: 'é1' }),
      );
    },
  );

  test.each([
    [avroContainer(Order, 'bzip2'), /codec is "bzip2"/],
    [avroContainer(Order, 'null', [1, orderBytes]).subarray(0, -1), /cut off/],
    [
      avroContainer(Order, 'null', [1, Buffer.concat([orderBytes, orderBytes])]),
      /end of a container's block/,
    ],
    [
      avroContainer(Order, 'snappy', [1, Buffer.concat([snappy.compress(orderBytes), hex('00000000')])]),
      /snappy data is cut off or damaged/,
    ],
    [avroContainer(Order, 'snappy', [1, hex('ffffffff07 00000000')]), /inflates to over/],
    [avroContainer({ type: 'nonsense' }, 'null'), /schema cannot be used/],
    [avroContainer('int', 'null', ...Array(10_001).fill([0, hex('')])), /over 10000 blocks/],
    [orderBytes, /begins with "Obj"/],
  ])('a damaged container is refused (%#)', async (bytes, message) => {
    expect(await failure(avro({ container: true }), bytes)).toMatchObject({
      name: 'DecodeError',
      message: expect.stringMatching(message),
    });
  });
});

test.each([
  [{}, /"schema" is needed/],
  [{ schema: 'schemas/order.avsc' }, /text, not its path/],
  [{ schema: record('R', { a: 'Missing' }) }, /"schema" is not an Avro schema: .*Missing/],
  [{ schema: Order, validat: z.any() }, /"validat" does not exist/],
  [{ registry: 'https://registry' }, /"registry" must be confluentRegistry/],
  [z.any(), /"avro\(options\)" must be an object/],
])('a wrong option fails at start-up and names itself (%#)', (options, message) => {
  expect(() => avro(options as any)).toThrow(message);
});

describe('framed, with the schema at hand', () => {
  const framed = () => avro({ schema: 'string', framed: true });
  const body = hex('0261');
  const header = (name: string, value: string) => ({ headers: [{ name, value: hex(value) }] });

  test.each([
    ["Confluent's prefix", confluentFrame(7, body), {}],
    ["Glue's prefix", glueFrame(body), {}],
    ["Apicurio's id of 8 bytes", confluentFrame(0, hex('00000007'), body), {}],
    ["Confluent's header", body, header('__value_schema_id', '0000000007')],
    ["Apicurio's header", body, header('apicurio.value.globalId', '0000000000000007')],
    ["Lambda's metadata", body, { schemaMetadata: { schemaId: '7' } }],
  ])('reads behind %s', (_, bytes, context) => {
    expect(decode(framed(), bytes, context)).toBe('a');
  });

  test('a bare record is refused, and a framed one names the option', async () => {
    expect((await failure(framed(), body)).message).toMatch(/framed for a schema registry.*no schema id/);
    expect((await failure(avro({ schema: 'string' }), confluentFrame(7, body))).message).toMatch(
      /framed: true/,
    );
  });
});

test.each([
  ['apicurio.value.globalId', /found Apicurio's headers/],
  ['apicurio.value.contentId', /found Apicurio's headers/],
  ['apicurio.value.artifactId', /apicurio.value.artifactId names the schema/],
])(
  "a body that begins with a zero is not taken for Confluent's prefix when %s is set",
  async (name, message) => {
    const format = avro({ registry: registryOf('confluent', 'AVRO', '"int"') });
    const headers = [{ name, value: hex('0000000000000007') }];
    expect((await failure(format, hex('00 00000001 02'), { headers })).message).toMatch(message);
  },
);
