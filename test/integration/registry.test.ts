/** The serializers of Confluent, kafkajs and Apicurio, through a real registry (Apicurio) and a real broker. */
import { createFileRegistry, createMutableRegistry, fromJson, toBinary } from '@bufbuild/protobuf';
import { FileDescriptorProtoSchema, file_google_protobuf_timestamp } from '@bufbuild/protobuf/wkt';
import {
  AvroDeserializer,
  AvroSerializer,
  JsonDeserializer,
  JsonSerializer,
  ProtobufDeserializer,
  ProtobufSerializer,
  SchemaRegistryClient,
  SerdeType,
  SubjectNameStrategyType,
} from '@confluentinc/schemaregistry';
import { SchemaRegistry as KafkajsRegistry } from '@kafkajs/confluent-schema-registry';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Poller } from '../../shared/adapters/kafka/poller.js';
import { avro } from '../../shared/entry/avro.js';
import { protobuf } from '../../shared/entry/protobuf.js';
import { confluentRegistry, jsonSchema } from '../../shared/entry/registry.js';
import { kafkaEvent, testPipeline } from '../../shared/entry/testing.js';
import type { Format } from '../../shared/formats/format.js';
import { consumer } from '../../shared/wiring/consumer.js';
import { confluentFrame, decode, encode, failure, refusal } from '../support/formats.js';
import {
  createTopic,
  kafkaClient,
  plaintextConnection,
  startApicurio,
  tcpProxy,
  uniqueName,
} from './rig/index.js';
import { java } from './serializers/java.js';
import { ORDERS } from './serializers/orders.js';

let apicurio: Awaited<ReturnType<typeof startApicurio>>;
let client: SchemaRegistryClient;

beforeAll(async () => {
  apicurio = await startApicurio();
  client = new SchemaRegistryClient({ baseURLs: [apicurio.url] });
});
afterAll(() => apicurio?.stop());

/** Registers `shared` and then each version of a schema that refers to it. Gives the serializers' settings. */
async function register(schemaType: string, name: string, shared: string, versions: string[]) {
  const subject = uniqueName('shared');
  const topic = uniqueName('orders');
  await client.register(subject, { schemaType, schema: shared });
  const settings = [];
  for (const schema of versions) {
    const useSchemaId = await client.register(`${topic}-value`, {
      schemaType,
      schema,
      references: [{ name, subject, version: 1 }],
    });
    settings.push({ useSchemaId, subjectNameStrategyType: SubjectNameStrategyType.TOPIC });
  }
  return { topic, settings };
}

const FIRST = { id: 'é-1', price: { cents: -1250, currency: 'EUR' }, tags: ['a', 'b'] };
const SECOND = { id: '2', price: { cents: 7, currency: 'USD' }, tags: [], note: 'added later' };

const AVRO_FIELDS = [
  { name: 'id', type: 'string' },
  { name: 'price', type: 'shop.Money' },
  { name: 'tags', type: { type: 'array', items: 'string' } },
];
const avroRecord = (name: string, fields: object[]) =>
  JSON.stringify({ type: 'record', name, namespace: 'shop', fields });
const AVRO_MONEY = avroRecord('Money', [
  { name: 'cents', type: 'long' },
  { name: 'currency', type: 'string' },
]);
const AVRO_ORDERS = [
  avroRecord('Order', AVRO_FIELDS),
  avroRecord('Order', [...AVRO_FIELDS, { name: 'note', type: ['null', 'string'], default: null }]),
];

async function writeAvro() {
  const { topic, settings } = await register('AVRO', 'shop.Money', AVRO_MONEY, AVRO_ORDERS);
  return Promise.all(
    [FIRST, SECOND].map((value, index) =>
      new AvroSerializer(client, SerdeType.VALUE, settings[index]!).serialize(topic, value),
    ),
  );
}

async function writeJson() {
  const money = { type: 'object', required: ['cents'], properties: { cents: { type: 'integer' } } };
  const order = (more: object) =>
    JSON.stringify({ type: 'object', properties: { price: { $ref: 'money.json' }, ...more } });
  const { topic, settings } = await register('JSON', 'money.json', JSON.stringify(money), [
    order({}),
    order({ note: { type: 'string' } }),
  ]);
  const write = (value: object, index: number) =>
    new JsonSerializer(client, SerdeType.VALUE, settings[index]!).serialize(topic, value);
  return Promise.all(
    [FIRST, SECOND, { price: { cents: 'many' } }].map((value, index) => write(value, Math.min(index, 1))),
  );
}

/** As protoc would describe the text that `writeProtobuf` registers. Order is not the file's first message. */
function protobufTypes() {
  const field = (name: string, number: number, type: string, more = {}) => ({
    name,
    number,
    type: `TYPE_${type}`,
    label: 'LABEL_OPTIONAL',
    ...more,
  });
  const file = (name: string, dependency: string[], messageType: any[]) =>
    fromJson(FileDescriptorProtoSchema, { name, package: 'shop', syntax: 'proto3', dependency, messageType });
  const money = file(
    'money.proto',
    [],
    [{ name: 'Money', field: [field('cents', 1, 'SINT64'), field('currency', 2, 'STRING')] }],
  );
  const fields = [
    field('id', 1, 'STRING'),
    field('price', 2, 'MESSAGE', { typeName: '.shop.Money' }),
    field('tags', 3, 'STRING', { label: 'LABEL_REPEATED' }),
    field('note', 4, 'STRING'),
    field('at', 5, 'MESSAGE', { typeName: '.google.protobuf.Timestamp' }),
  ];
  const order = file(
    'order.proto',
    ['money.proto', 'google/protobuf/timestamp.proto'],
    [{ name: 'Refund' }, { name: 'Order', field: fields }],
  );
  return createFileRegistry(order, (name) =>
    name === 'money.proto' ? money : file_google_protobuf_timestamp,
  );
}

const PROTO_HEAD = 'syntax = "proto3"; package shop;';
const PROTO_MONEY = `${PROTO_HEAD} message Money { sint64 cents = 1; string currency = 2; }`;
const NEW_FIELDS = 'string note = 4; google.protobuf.Timestamp at = 5;';
const protoOrder = (
  more: string,
) => `${PROTO_HEAD} import "money.proto"; import "google/protobuf/timestamp.proto";
    message Refund {} message Order { string id = 1; Money price = 2; repeated string tags = 3; ${more} }`;

async function writeProtobuf() {
  const { topic, settings } = await register('PROTOBUF', 'money.proto', PROTO_MONEY, [
    protoOrder(''),
    protoOrder(NEW_FIELDS),
  ]);
  const types = protobufTypes();
  const values = [FIRST, { ...SECOND, at: '2026-03-01T14:03:07.000000120Z' }];
  return Promise.all(
    values.map((value, index) =>
      new ProtobufSerializer(client, SerdeType.VALUE, {
        ...settings[index],
        registry: createMutableRegistry(types),
      }).serialize(topic, fromJson(types.getMessage('shop.Order')!, value)),
    ),
  );
}

function pipeline(value: Format<unknown>) {
  const values: unknown[] = [];
  return {
    values,
    kit: testPipeline(
      consumer({ value, concurrency: 1, process: (record) => void values.push(record.value) }),
    ),
  };
}

/** Produces the values to a new topic, and polls it as Lambda would. */
async function throughBroker(format: Format<unknown>, written: Buffer[]) {
  const topic = await createTopic(uniqueName('framed'));
  const producer = kafkaClient().producer();
  await producer.connect();
  await producer
    .send({ topic, messages: written.map((value) => ({ value })) })
    .finally(() => producer.disconnect());
  const { values, kit } = pipeline(format);
  const poller = await Poller.start(plaintextConnection(), { topics: [topic], start: { kind: 'earliest' } });
  await poller.drain(kit.invoke).finally(() => poller.close());
  return {
    values,
    failures: kit.deadLetters.map(({ error_type, error_message }) => [error_type, error_message]),
  };
}

describe('with references, before and after a change of schema', () => {
  const registry = () => confluentRegistry({ url: apicurio.url });

  test("Avro decodes to equal values, and to one shape under a reader's schema", async () => {
    const written = await writeAvro();
    expect(await throughBroker(avro({ registry: registry() }), written)).toEqual({
      values: [FIRST, SECOND],
      failures: [],
    });
    const reader = avro({ registry: registry(), schema: AVRO_ORDERS[1], references: [AVRO_MONEY] });
    expect((await throughBroker(reader, written)).values).toEqual([{ ...FIRST, note: null }, SECOND]);
  });

  test('Protobuf decodes to equal values', async () => {
    expect(await throughBroker(protobuf({ registry: registry() }), await writeProtobuf())).toEqual({
      values: [FIRST, { ...SECOND, at: '2026-03-01T14:03:07.000000120Z' }],
      failures: [],
    });
  });

  test('Protobuf decodes when the serializer has registered the schema itself, as a descriptor', async () => {
    const types = protobufTypes();
    const settings = {
      autoRegisterSchemas: true,
      subjectNameStrategyType: SubjectNameStrategyType.TOPIC,
      registry: createMutableRegistry(types),
    };
    const written = await new ProtobufSerializer(client, SerdeType.VALUE, settings).serialize(
      uniqueName('auto'),
      fromJson(types.getMessage('shop.Order')!, SECOND),
    );
    expect(await throughBroker(protobuf({ registry: registry() }), [written])).toEqual({
      values: [SECOND],
      failures: [],
    });
  });

  test('JSON decodes to equal values, and what a referenced schema refuses is a dead letter', async () => {
    expect(await throughBroker(jsonSchema({ registry: registry() }), await writeJson())).toEqual({
      values: [FIRST, SECOND],
      failures: [['SCHEMA_VALIDATION_FAILURE', 'price.cents: must be integer']],
    });
  });

  test('an id that the registry does not know is a dead letter', async () => {
    const { failures } = await throughBroker(avro({ registry: registry() }), [confluentFrame(987_654, 'x')]);
    expect(failures).toEqual([['DESERIALIZATION_FAILURE', 'The registry has no schema "987654"']]);
  });
});

describe("Confluent's deserializers read what we write", () => {
  const registry = () => confluentRegistry({ url: apicurio.url });
  const settings = { subjectNameStrategyType: SubjectNameStrategyType.TOPIC };

  /** With the format's own schema, which it registers, and then with the subject's latest. */
  async function written(own: Format<unknown>, latest: Format<unknown>, value: unknown) {
    const topic = uniqueName('out');
    expect((await refusal(latest, value, { topic: `${topic}-unknown` })).message).toMatch(/no schema under/);
    const bytes = await encode(own, value, { topic });
    expect(await encode(latest, value, { topic })).toEqual(bytes);
    return [topic, bytes] as const;
  }

  test('Avro, with a reference', async () => {
    const own = avro({
      registry: registry(),
      schema: AVRO_ORDERS[1],
      references: [AVRO_MONEY],
      register: true,
    });
    const record = await written(own, avro({ registry: registry() }), SECOND);
    expect(await new AvroDeserializer(client, SerdeType.VALUE, settings).deserialize(...record)).toEqual(
      SECOND,
    );
  });

  test('JSON Schema', async () => {
    const { schema } = ORDERS[2]!;
    const value = { note: 'rush', total: 1234567890.13 };
    const own = jsonSchema({ registry: registry(), schema, register: true });
    const record = await written(own, jsonSchema({ registry: registry() }), value);
    expect(await new JsonDeserializer(client, SerdeType.VALUE, settings).deserialize(...record)).toEqual(
      value,
    );
  });

  test('Protobuf, under the descriptor that their serializer has registered', async () => {
    const topic = uniqueName('out');
    const types = protobufTypes();
    const message = fromJson(types.getMessage('shop.Order')!, SECOND);
    const registering = { ...settings, autoRegisterSchemas: true, registry: createMutableRegistry(types) };
    const theirs = await new ProtobufSerializer(client, SerdeType.VALUE, registering).serialize(
      topic,
      message,
    );
    const ours = await encode(protobuf({ registry: registry(), message: 'Order' }), SECOND, { topic });
    expect(ours).toEqual(theirs);
    const read = await new ProtobufDeserializer(client, SerdeType.VALUE, settings).deserialize(topic, ours);
    expect(read).toMatchObject({ ...SECOND, price: { cents: 7n, currency: 'USD' } });
  });

  test('Protobuf, with an import, a message that is not the first, a time and a large integer', async () => {
    const value = {
      ...SECOND,
      price: { cents: -(2n ** 60n) - 1n, currency: 'USD' },
      at: '2026-03-01T14:03:07.000000120Z',
    };
    const own = protobuf({
      registry: registry(),
      proto: protoOrder(NEW_FIELDS),
      imports: { 'money.proto': PROTO_MONEY },
      message: 'Order',
      register: true,
    });
    const record = await written(own, protobuf({ registry: registry(), message: 'Order' }), value);
    // This client asks for schemas as descriptors, and Apicurio gives text whatever is asked.
    const types = protobufTypes();
    const describing = Object.assign(Object.create(client), {
      async getBySubjectAndId(subject: string, id: number) {
        return { ...(await client.getBySubjectAndId(subject, id)), schema: described('order.proto') };
      },
      getSchemaMetadata: async () => ({ schema: described('money.proto') }),
    });
    const described = (name: string) =>
      Buffer.from(toBinary(FileDescriptorProtoSchema, types.getFile(name)!.proto)).toString('base64');
    expect(
      await new ProtobufDeserializer(describing, SerdeType.VALUE, settings).deserialize(...record),
    ).toMatchObject({
      ...value,
      $typeName: 'shop.Order',
      at: { seconds: 1772373787n, nanos: 120 },
    });
  });
});

test.each([
  [
    'AVRO',
    avroRecord('Stock', [
      { name: 'sku', type: 'string' },
      { name: 'count', type: 'int' },
    ]),
    avro,
  ],
  ['PROTOBUF', 'syntax = "proto3"; message Stock { string sku = 1; int32 count = 2; }', protobuf],
  [
    'JSON',
    '{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{"count":{"type":"integer"}}}',
    jsonSchema,
  ],
])("kafkajs's serializer and ours read each other's %s", async (schemaType, schema, make: any) => {
  const topic = uniqueName('stock');
  const id = await client.register(`${topic}-value`, { schemaType, schema });
  const kafkajs = new KafkajsRegistry({ host: apicurio.url });
  const format = make({ registry: confluentRegistry({ url: apicurio.url }) });
  const value = { sku: '2048', count: 5 };
  expect(await decode(format, await kafkajs.encode(id, value))).toEqual(value);
  expect({ ...(await kafkajs.decode(await encode(format, value, { topic }))) }).toEqual(value);
});

test("each framing of Apicurio's own serializers is read, in each format", async () => {
  const url = apicurio.url.replace(/ccompat.*/, 'registry/v2');
  const prefix = { 'apicurio.registry.headers.enabled': 'false' };
  const byContent = { 'apicurio.registry.use-id': 'contentId' };
  const short = { 'apicurio.registry.id-handler': 'io.apicurio.registry.serde.Legacy4ByteIdHandler' };
  const framings = [
    [{}, {}],
    [byContent, {}],
    [prefix, { apicurioId: 'globalId' }],
    [{ ...prefix, ...byContent }, { apicurioId: 'contentId' }],
    [{ ...prefix, ...byContent, ...short }, {}],
  ] as const;
  // One content under two subjects, so that from here on a global id is no content id.
  for (const subject of ['twice-a', 'twice-b', 'JSON-value']) {
    await client.register(subject, { schemaType: 'JSON', schema: ORDERS[2]!.schema });
  }
  const cases = ORDERS.flatMap((order) => framings.map(([config, options]) => ({ order, config, options })));
  const records = await java(
    'Apicurio',
    cases.map(({ order: { format, schema, text }, config }) => {
      const finding = `apicurio.registry.${format === 'JSON' ? 'find-latest' : 'auto-register'}`;
      return {
        format,
        schema,
        value: text,
        topic: format,
        config: { 'apicurio.registry.url': url, [finding]: 'true', ...config },
      };
    }),
  );
  for (const [index, { order, options }] of cases.entries()) {
    const bytes = Buffer.from(records[index].bytes, 'base64');
    const headers = Object.entries<string>(records[index].headers).map(([name, value]) => ({
      name,
      value: Buffer.from(value, 'base64'),
    }));
    for (const format of [
      order.reader(confluentRegistry({ url: apicurio.url, ...options })),
      order.local,
    ].filter(Boolean)) {
      expect(await decode(format!, bytes, { headers }), `case ${index}`).toEqual(order.value);
    }
  }
  const unknown = confluentFrame(0, Buffer.of(0, 9, 9, 9));
  expect(
    (await failure(avro({ registry: confluentRegistry({ url: apicurio.url }) }), unknown)).message,
  ).toMatch(/has no schema/);
});

// Apicurio keeps its schemas in memory, so it is its port that is stopped and started.
test('with the registry stopped and started again, no record is dead-lettered', async () => {
  const written = await writeAvro();
  const proxy = await tcpProxy(`127.0.0.1:${apicurio.port}`);
  try {
    const { values, kit } = pipeline(
      avro({ registry: confluentRegistry({ url: proxy.url + new URL(apicurio.url).pathname }) }),
    );
    const batch = (from: number) =>
      kafkaEvent(written.map((value, index) => ({ value, offset: from + index })));
    await kit.invoke(kafkaEvent([{ value: written[0] }]));

    await proxy.down();
    await kit.invoke(batch(1));
    // The schema that is already known goes on working.
    expect(values).toEqual([FIRST, FIRST]);

    await proxy.up();
    await kit.drain();
    await kit.invoke(batch(3));
    expect(values).toEqual([FIRST, FIRST, SECOND, FIRST, SECOND]);
    expect(kit.deadLetters).toEqual([]);
  } finally {
    await proxy.close();
  }
});
