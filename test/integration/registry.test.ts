/** Confluent's own serializers write through a real registry (Apicurio) and a real broker, and the pipeline reads. */
import { createFileRegistry, createMutableRegistry, fromJson } from '@bufbuild/protobuf';
import { FileDescriptorProtoSchema, file_google_protobuf_timestamp } from '@bufbuild/protobuf/wkt';
import {
  AvroSerializer,
  JsonSerializer,
  ProtobufSerializer,
  SchemaRegistryClient,
  SerdeType,
  SubjectNameStrategyType,
} from '@confluentinc/schemaregistry';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Poller } from '../../shared/adapters/kafka/poller.js';
import { consumer } from '../../shared/consumer.js';
import { avro } from '../../shared/entry/avro.js';
import { protobuf } from '../../shared/entry/protobuf.js';
import { confluentRegistry, jsonSchema } from '../../shared/entry/registry.js';
import { kafkaEvent, testPipeline } from '../../shared/entry/testing.js';
import type { Format } from '../../shared/formats/format.js';
import { confluentFrame } from '../support/wire-bytes.js';
import {
  createTopic,
  kafkaClient,
  plaintextConnection,
  startApicurio,
  tcpProxy,
  uniqueName,
} from './rig/index.js';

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

async function writeProtobuf() {
  const head = 'syntax = "proto3"; package shop;';
  const order = (more: string) => `${head} import "money.proto"; import "google/protobuf/timestamp.proto";
    message Refund {} message Order { string id = 1; Money price = 2; repeated string tags = 3; ${more} }`;
  const { topic, settings } = await register(
    'PROTOBUF',
    'money.proto',
    `${head} message Money { sint64 cents = 1; string currency = 2; }`,
    [order(''), order('string note = 4; google.protobuf.Timestamp at = 5;')],
  );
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
