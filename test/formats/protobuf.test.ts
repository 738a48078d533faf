import protobufjs from 'protobufjs';
import descriptor from 'protobufjs/ext/descriptor.js';
import { describe, expect, test } from 'vitest';
import { protobuf } from '../../shared/entry/protobuf.js';
import { confluentFrame, decode, failure, GLUE_ID, glueFrame, hex, registryOf } from '../support/formats.js';

const proto = `syntax = "proto3";
  package shop;
  message Refund { string reason = 1; }
  message Order {
    message Line { string sku = 1; sint32 qty = 2; }
    enum State { NEW = 0; PAID = 1; }
    uint64 order_id = 1;
    State state = 2;
    repeated Line lines = 3;
    map<string, int64> counts = 4;
    repeated int32 sizes = 5;
    optional string note = 6;
    oneof payment { string card = 7; Refund refund = 8; }
    Line gift = 9;
  }`;
const Order = protobufjs.parse(proto).root.lookupType('Order');
const EMPTY = { orderId: 0, state: 'NEW', lines: [], counts: {}, sizes: [] };
const order = {
  orderId: 2n ** 64n - 1n,
  state: 'PAID',
  lines: [{ sku: 'é', qty: -2 }],
  counts: { a: -5 },
  sizes: [-1, 300],
  note: '',
  card: 'visa',
};
const orderBytes = Order.encode(Order.fromObject({ ...order, orderId: `${order.orderId}` })).finish();
const format = protobuf({ proto, message: 'Order' });

describe('values', () => {
  test('are plain objects with exact integers and named enums', () => {
    expect(decode(format, orderBytes)).toStrictEqual(order);
    expect(decode(protobuf({ proto, message: 'shop.Order', keepCase: true }), hex('0801')).order_id).toBe(1);
  });

  test('a field that was left out has its default, unless it can be unset', () => {
    expect(decode(format, '')).toStrictEqual(EMPTY);
  });

  test("a newer writer's fields are passed over, and its enum values kept as numbers", () => {
    expect(decode(format, hex('1007 5001 59 0000000000000000 620161 6b 0801 6c 75 00000000'))).toEqual({
      ...EMPTY,
      state: 7,
    });
  });

  test('lists may be packed or not, messages merge, and the last of a oneof wins', () => {
    const bytes = hex('2801 2a020203 4a030a0161 4a021002 3a0176 4200');
    expect(decode(format, bytes)).toStrictEqual({
      ...EMPTY,
      sizes: [1, 2, 3],
      gift: { sku: 'a', qty: 1 },
      refund: { reason: '' },
    });
  });

  test('a map entry may leave out its value, and may be named __proto__', () => {
    const bytes = Buffer.concat([hex('220b0a09'), Buffer.from('__proto__')]);
    expect(Object.entries(decode(format, bytes).counts)).toEqual([['__proto__', 0]]);
  });

  test('a map spelt as its entries is a map', () => {
    const spelt = `syntax = "proto3"; message M { repeated E counts = 4;
      message E { option map_entry = true; string key = 1; int32 value = 2; } }`;
    expect(decode(protobuf({ proto: spelt }), hex('22050a01611002'))).toEqual({ counts: { a: 2 } });
  });

  test('proto2 has defaults, groups and required fields', async () => {
    const old = protobuf({
      proto: `syntax = "proto2"; message M { required int32 id = 1; optional int64 big = 2 [default = -7];
        optional string unset = 3; optional group Extra = 4 { optional bool on = 5; } }`,
      message: 'M',
    });
    expect(decode(old, hex('0801 23 2801 24'))).toStrictEqual({ id: 1, big: -7, extra: { on: true } });
    expect((await failure(old, '')).message).toBe('Expected a required field at byte 0, in "id"');
  });

  test('editions give fields presence', () => {
    const edition =
      'edition = "2023"; message M { int32 a = 1; int32 b = 2 [features.field_presence = IMPLICIT]; }';
    expect(decode(protobuf({ proto: edition }), '')).toStrictEqual({ b: 0 });
  });

  test.each([
    ['google/protobuf/timestamp', 'google.protobuf.Timestamp', '0801', '1970-01-01T00:00:01.000Z'],
    [
      'google/protobuf/timestamp',
      'google.protobuf.Timestamp',
      '08ffffffffffffffffff01 1001',
      '1969-12-31T23:59:59.000000001Z',
    ],
    [
      'google/protobuf/timestamp',
      'google.protobuf.Timestamp',
      '0880e2cfaa06 1001',
      '2023-11-14T22:13:20.000000001Z',
    ],
    ['google/protobuf/duration', 'google.protobuf.Duration', '0801 1080cab5ee01', '1.500s'],
    ['google/protobuf/duration', 'google.protobuf.Duration', '08e807', '1000s'],
    ['google/protobuf/duration', 'google.protobuf.Duration', '', '0s'],
    ['google/protobuf/duration', 'google.protobuf.Duration', '10ffffffffffffffffff01', '-0.000000001s'],
    ['google/protobuf/wrappers', 'google.protobuf.Int32Value', '', 0],
    [
      'google/protobuf/struct',
      'google.protobuf.Struct',
      '0a0f 0a0161 120a 3208 0a020800 0a022001',
      { a: [null, true] },
    ],
    ['confluent/type/decimal', 'confluent.type.Decimal', '0a0204d2 1802', '12.34'],
    ['google/type/date', 'google.type.Date', '08e80f 1002', { year: 2024, month: 2, day: 0 }],
  ])('%s needs no file and arrives exact', (file, type, body, value) => {
    const known = protobuf({
      proto: `syntax = "proto3"; import "${file}.proto"; message M { ${type} v = 1; }`,
    });
    expect(decode(known, Buffer.concat([Buffer.of(0x0a, hex(body).length), hex(body)]))).toEqual({
      v: value,
    });
  });

  test('imports are taken from the option, and those for options alone may be left out', () => {
    const main = `syntax = "proto3"; import "a/money.proto"; import "buf/validate/validate.proto";
      message M { a.Money price = 1 [(buf.validate.field).required = true]; }`;
    const money = `syntax = "proto3"; package a; import "google/protobuf/descriptor.proto";
      extend google.protobuf.FieldOptions { string unit = 5000; } message Money { int32 cents = 1; }`;
    expect(decode(protobuf({ proto: main, imports: { 'a/money.proto': money } }), hex('0a020805'))).toEqual({
      price: { cents: 5 },
    });
    expect(() => protobuf({ proto: main })).toThrow(/imports were not given: a\/money.proto/);
  });
});

test.each([
  ...Object.entries({
    calendar_period: 'CalendarPeriod',
    color: 'Color',
    expr: 'Expr',
    fraction: 'Fraction',
    localized_text: 'LocalizedText',
    month: 'Month',
    phone_number: 'PhoneNumber',
    postal_address: 'PostalAddress',
    quaternion: 'Quaternion',
  }).map(([file, type]) => [`google/type/${file}`, `google.type.${type}`]),
  ...Object.entries({
    api: 'Api',
    descriptor: 'FileDescriptorSet',
    source_context: 'SourceContext',
    type: 'Type',
  }).map(([file, type]) => [`google/protobuf/${file}`, `google.protobuf.${type}`]),
  ['additionalTypes/decimal', 'additionalTypes.Decimal'],
])('%s.proto, which serializers never register, is built in', async (file, type) => {
  const imports = [file, 'google/protobuf/any', 'confluent/meta'].map((path) => `import "${path}.proto";`);
  const source = `syntax = "proto3"; ${imports.join(' ')} message M { repeated ${type} all = 1; }`;
  const fetched = protobuf({ registry: registryOf('confluent', 'PROTOBUF', source) });
  expect(await decode(fetched, confluentFrame(1, hex('00')))).toEqual({ all: [] });
});

describe('generated code', () => {
  test('reflection gives what the text gives', () => {
    expect(decode(protobuf({ type: Order }), orderBytes)).toStrictEqual(order);
  });

  test("protobufjs's classes and Longs become plain values, behind any framing", () => {
    const generated = protobuf({ type: { decode: (bytes) => Order.decode(bytes) } });
    expect(decode(generated, confluentFrame(1, hex('0202'), orderBytes))).toStrictEqual({
      ...order,
      state: 1,
    });
    expect(decode(generated, '')).toMatchObject({ ...EMPTY, state: 0 });
  });

  test('other generators are called by their own names, and their errors are typed', async () => {
    expect(decode(protobuf({ type: { fromBinary: (bytes) => ({ size: bytes.length }) } }), 'ab')).toEqual({
      size: 2,
    });
    expect(
      decode(protobuf({ type: { deserializeBinary: () => ({ toObject: () => ({ a: 1 }) }) } }), 'ab'),
    ).toEqual({ a: 1 });
    expect(
      (await failure(protobuf({ type: { decode: (bytes) => Order.decode(bytes) } }), hex('1a05'))).name,
    ).toBe('DecodeError');
  });
});

test.each([
  ['a field of another type', hex('0a0161'), /written as another type/, ['orderId']],
  ['bad UTF-8', hex('1a00 1a030a01ff'), /UTF-8 text at byte 6, in "lines\[1\].sku"/, ['lines', 1, 'sku']],
  ['an int32 of 33 bits', hex('288080808010'), /up to 32 bits/, ['sizes', 0]],
  ['a string that runs out of its message', hex('1a020a02 0801'), /cut off/, ['lines', 0, 'sku']],
  ['a stray end of a group', hex('7c'), /a field's tag/, []],
  ['JSON', '{"orderId": 1}', /looks like JSON/, []],
])('%s is named, with its place', async (_, bytes, message, path) => {
  expect(await failure(format, bytes)).toMatchObject({
    name: 'DecodeError',
    message: expect.stringMatching(message),
    location: { path },
  });
});

describe('message indexes', () => {
  const confluent = () => registryOf('confluent', 'PROTOBUF', proto);
  const text = hex('0a0161');

  test("with Confluent's registry they are a path through the file", async () => {
    const fetched = protobuf({ registry: confluent() });
    expect(await decode(fetched, confluentFrame(1, hex('00'), text))).toEqual({ reason: 'a' });
    expect(decode(fetched, confluentFrame(1, hex('0202'), orderBytes))).toEqual(order);
    expect(decode(fetched, confluentFrame(1, hex('040200'), text))).toEqual({ sku: 'a', qty: 0 });
    expect((await failure(fetched, confluentFrame(1, hex('0204'), text))).message).toMatch(
      /no message at the indexes "2"/,
    );
  });

  test('they follow an id in the header, and stay before a body that Lambda has unframed', async () => {
    const headers = [{ name: '__value_schema_id', value: hex(`01${'ab'.repeat(16)}0202`) }];
    expect(await decode(protobuf({ registry: confluent() }), orderBytes, { headers })).toEqual(order);
    expect(
      decode(format, Buffer.concat([hex('0202'), orderBytes]), { schemaMetadata: { schemaId: '4' } }),
    ).toEqual(order);
    expect(
      decode(format, Buffer.concat([hex('00'), orderBytes]), { schemaMetadata: { schemaId: GLUE_ID } }),
    ).toEqual(order);
  });

  test("with Glue they count messages by name, a map's entry among them", async () => {
    const fetched = protobuf({ registry: registryOf('glue', 'PROTOBUF', proto) });
    expect(await decode(fetched, glueFrame(Buffer.concat([hex('00'), orderBytes])))).toEqual(order);
    expect(decode(fetched, glueFrame(hex('02 0a0161')))).toEqual({ sku: 'a', qty: 0 });
    expect(decode(fetched, glueFrame(hex('03 0a0161')))).toEqual({ reason: 'a' });
  });

  test('a schema that comes back as a descriptor reads as its text does', async () => {
    const field = (name: string, number: number, type: number, more = {}) => ({
      name,
      number,
      type,
      label: 1,
      ...more,
    });
    const Line = { name: 'Line', field: [field('sku', 1, 9), field('qty', 2, 17)] };
    const CountsEntry = {
      name: 'CountsEntry',
      options: { mapEntry: true },
      field: [field('key', 1, 9), field('value', 2, 3)],
    };
    const described = {
      name: 'Order',
      nestedType: [CountsEntry, Line],
      enumType: [
        {
          name: 'State',
          value: [
            { name: 'NEW', number: 0 },
            { name: 'PAID', number: 1 },
          ],
        },
      ],
      oneofDecl: [{ name: 'payment' }, { name: '_note' }],
      field: [
        field('order_id', 1, 4),
        field('state', 2, 14, { typeName: '.shop.Order.State' }),
        field('lines', 3, 11, { label: 3, typeName: '.shop.Order.Line' }),
        field('counts', 4, 11, { label: 3, typeName: '.shop.Order.CountsEntry' }),
        field('sizes', 5, 5, { label: 3 }),
        field('note', 6, 9, { oneofIndex: 1, proto3Optional: true }),
        field('card', 7, 9, { oneofIndex: 0 }),
      ],
    };
    const file = descriptor.FileDescriptorProto.encode({
      package: 'shop',
      syntax: 'proto3',
      messageType: [described],
    }).finish();
    const fetched = protobuf({
      registry: registryOf('confluent', 'PROTOBUF', Buffer.from(file).toString('base64')),
    });
    expect(await decode(fetched, confluentFrame(1, hex('00'), orderBytes))).toStrictEqual(order);
    expect(decode(fetched, confluentFrame(1, hex('00')))).toStrictEqual(EMPTY);
    expect(decode(fetched, confluentFrame(1, hex('040002'), text))).toEqual({ sku: 'a', qty: 0 });
  });

  test('a descriptor reads as its text does: defaults, groups, names, imports and editions', async () => {
    const base64 = (file) =>
      Buffer.from(
        descriptor.FileDescriptorProto.encode(descriptor.FileDescriptorProto.fromObject(file)).finish(),
      ).toString('base64');
    const read = (file, body, options = {}) => {
      const money = { name: 'money.proto', text: 'syntax = "proto3"; message Money { int32 cents = 1; }' };
      const registry = registryOf('confluent', 'PROTOBUF', base64(file), [money]);
      return decode(protobuf({ registry, ...options }), confluentFrame(1, hex('00'), hex(body)));
    };
    const id = { name: 'order_id', jsonName: 'other', number: 1, label: 1, type: 3 };
    const price = { name: 'price', number: 2, label: 1, type: 11, typeName: '.Money' };
    const part = { name: 'part', number: 3, label: 1, type: 10, typeName: '.M.Part' };
    const older = {
      dependency: ['money.proto'],
      messageType: [
        {
          name: 'M',
          field: [{ ...id, defaultValue: '9007199254740993' }, price, part],
          nestedType: [{ name: 'Part', field: [id] }],
        },
      ],
    };
    expect(await read(older, '12020805 1b08071c')).toStrictEqual({
      orderId: 9007199254740993n,
      price: { cents: 5 },
      part: { orderId: 7 },
    });
    const edition = {
      syntax: 'editions',
      edition: 'EDITION_2023',
      messageType: [{ name: 'M', field: [id] }],
    };
    expect(await read(edition, '')).toStrictEqual({});
    const implicit = { ...edition, options: { features: { fieldPresence: 'IMPLICIT' } } };
    expect(await read(implicit, '', { keepCase: true })).toStrictEqual({ order_id: 0 });
  });

  describe('that are not there, as kafkajs writes it', () => {
    const stock = 'syntax = "proto3"; message Stock { string sku = 1; int32 count = 2; }';
    const fetched = (source: string, options = {}) =>
      protobuf({ registry: registryOf('confluent', 'PROTOBUF', source), ...options });

    test.each([
      ['0a0432303438 1005', { sku: '2048', count: 5 }],
      ['1005', { sku: '', count: 5 }],
      ['', { sku: '', count: 0 }],
    ])('the body %s is the message', async (body, value) => {
      for (const reader of [protobuf({ proto: stock }), fetched(stock)]) {
        expect(await decode(reader, confluentFrame(7, hex(body)))).toEqual(value);
      }
    });

    test('of several messages, none is picked', async () => {
      const two = `${stock} message Refund { string reason = 1; }`;
      expect((await failure(fetched(two), confluentFrame(7, text))).message).toMatch(
        /set the option message$/,
      );
      expect(await decode(fetched(two, { message: 'Refund' }), confluentFrame(7, text))).toEqual({
        reason: 'a',
      });
    });

    test('bytes that read both ways say so, and the option decides', async () => {
      const deep = `syntax = "proto3";
        message A { bytes b = 1; message B { message C { message D { message E { bytes b = 1; } } } } }`;
      const bytes = confluentFrame(7, hex('0a 0000000000'));
      const longer = confluentFrame(7, hex('0a 0400000000'));
      expect(await decode(fetched(deep), bytes)).toEqual({ b: hex('') });
      const local = (messageIndexes?: boolean) => protobuf({ proto: deep, messageIndexes });
      expect((await failure(local(), longer)).message).toMatch(/set the option messageIndexes/);
      expect(decode(local(false), longer)).toEqual({ b: hex('00000000') });
      expect(decode(local(true), longer)).toEqual({ b: hex('') });
    });
  });

  test("Apicurio's name of the message stands in their place, behind an id of 4 or 8 bytes", async () => {
    const named = Buffer.concat([hex('070a05'), Buffer.from('Order'), orderBytes]);
    expect(await decode(protobuf({ registry: confluent() }), confluentFrame(1, named))).toEqual(order);
    expect(decode(format, confluentFrame(0, hex('0000001f'), named))).toEqual(order);
  });

  test('a message that the user names wins', async () => {
    expect(
      await decode(protobuf({ registry: confluent(), message: 'Line' }), confluentFrame(1, hex('00'), text)),
    ).toEqual({ sku: 'a', qty: 0 });
    expect(decode(format, confluentFrame(1, hex('00'), orderBytes))).toEqual(order);
  });
});

test.each([
  [{}, /"proto" is needed/],
  [{ proto }, /"message" must say which message to read; there are: Refund, Order/],
  [
    { proto, message: 'Ordre' },
    /no message is named Ordre; there are: shop.Refund, shop.Order, shop.Order.Line/,
  ],
  [{ proto: 'protos/order.proto' }, /text, not its path/],
  [{ proto: 'message {' }, /"proto" cannot be used/],
  [{ type: {} }, /"type" must be generated code/],
])('a wrong option fails at start-up and names itself (%#)', (options, message) => {
  expect(() => protobuf(options as any)).toThrow(message);
});

test.each(['\r\n', '\r'])('a comment ends at the line ending %j', (ending) => {
  const lines = ['syntax = "proto3";', '// A count.', 'message M { int32 n = 1; }'];
  expect(decode(protobuf({ proto: lines.join(ending) }), hex('0801'))).toEqual({ n: 1 });
});
