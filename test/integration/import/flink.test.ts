import {
  AvroDeserializer,
  JsonDeserializer,
  ProtobufDeserializer,
  SchemaRegistryClient,
  SerdeType,
} from '@confluentinc/schemaregistry';
import protobuf from 'protobufjs';
import descriptor from 'protobufjs/ext/descriptor.js';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { registerFlinkSubjects } from '../../../shared/adapters/flink-subjects.js';
import { KafkaProducer } from '../../../shared/adapters/kafka/producer.js';
import { dlqEncoder } from '../../../shared/envelope/dlq-message.js';
import { FLINK_LAYOUTS } from '../../../shared/envelope/dlq-topics.js';
import { dlq, tempFolder } from '../../support/cli.js';
import { archived, BINARY, envelopeOf, headers, WRITTEN_AT } from '../../support/dead-letter-samples.js';
import { createTopic, kcat, plaintextConnection, rig, startApicurio, uniqueName } from '../rig/index.js';
import { cdk } from '../stack/cdk.js';
import { drive } from '../stack/deployed.js';

let registry;
beforeAll(async () => {
  registry = await startApicurio();
});
afterAll(() => registry?.stop());

const DESERIALIZERS = {
  'flink-avro': AvroDeserializer,
  'flink-json': JsonDeserializer,
  'flink-protobuf': ProtobufDeserializer,
};

/**
 * Confluent's registry compiles a Protobuf schema to a descriptor when its client asks for one, and Apicurio gives
 * the text regardless. Here protobufjs compiles that text in its place.
 */
function compilingClient() {
  const client = new SchemaRegistryClient({ baseURLs: [registry.url] });
  const get = client.getBySubjectAndId.bind(client);
  client.getBySubjectAndId = async (...args) => {
    const info = await get(...args);
    if (info.schemaType !== 'PROTOBUF') return info;
    const root = protobuf.Root.fromJSON(protobuf.common.get('google/protobuf/timestamp.proto')!);
    const { imports, package: name } = protobuf.parse(info.schema, root, { keepCase: true });
    const file = (root.resolveAll() as any)
      .toDescriptor('proto3')
      .file.find((candidate) => candidate.package === name);
    const compiled = descriptor.FileDescriptorProto.encode({ ...file, dependency: imports }).finish();
    return { ...info, schema: Buffer.from(compiled).toString('base64') };
  };
  return client;
}

async function send(...messages) {
  const producer = new KafkaProducer(plaintextConnection());
  expect(await producer.send(messages, 60_000)).toEqual(messages.map(() => ({ status: 'sent' })));
  await producer.close();
}

async function imported(topic, ...flags) {
  const archive = tempFolder();
  await dlq(['import', '--topic', topic, '--brokers', rig().brokers.join(), '--archive', archive, ...flags]);
  return archived(archive);
}

it.each(FLINK_LAYOUTS)(
  "%s decodes with Confluent's deserializer, and imports as the same record",
  async (layout) => {
    const pipeline = uniqueName('orders');
    const [topic, bare] = await Promise.all([
      createTopic(`${pipeline}.dlq`),
      createTopic(`${pipeline}.bare`),
    ]);
    const schemaIds = await registerFlinkSubjects({ pipeline, settings: { layout }, registry });
    expect(await registerFlinkSubjects({ pipeline, settings: { layout }, registry })).toBe(schemaIds);
    const envelope = envelopeOf({ headers: headers(['bin', BINARY], ['trace', 'a']) }, { pipeline });
    const message = (await dlqEncoder({ layout, schemaIds }))(
      envelope,
      Buffer.from(JSON.stringify(envelope)),
      'dead-letters',
    );
    await send(message, { ...message, topic: bare, headers: [] });

    const client = compilingClient();
    const theirs = async (part, format) =>
      new DESERIALIZERS[layout](client, part, { validate: true, strict: false } as any).deserialize(
        topic,
        await kcat(['-C', '-t', topic, '-c', '1', '-q', '-f', format]),
      );
    const [key, value] = [await theirs(SerdeType.KEY, '%k'), await theirs(SerdeType.VALUE, '%s')];
    if (layout === 'flink-protobuf') {
      expect(key.errorTimestamp).toMatchObject({ seconds: 1772373787n, nanos: 120e6 });
      expect(value).toMatchObject({
        errorReason: 'BUSINESS_RULE_VIOLATION',
        sourceRecord: { topic: 'orders', partition: 3, offset: 1042n },
      });
      expect(
        [value.sourceRecord.value, value.sourceRecord.headers.value[0].value].map((bytes) =>
          Buffer.from(bytes),
        ),
      ).toEqual([BINARY, BINARY]);
    } else {
      const bytes = layout === 'flink-json' ? BINARY.toString('base64') : BINARY;
      expect(Number(key.error_timestamp)).toBe(WRITTEN_AT);
      expect(value).toMatchObject({
        error_reason: 'BUSINESS_RULE_VIOLATION',
        source_record: { topic: 'orders', partition: 3, offset: 1042, value: bytes, headers: { bin: bytes } },
      });
    }

    expect(await imported(topic)).toEqual([envelope]);
    // Without our headers it is a row like any that Flink writes.
    expect(await imported(bare)).toMatchObject([
      {
        id: envelope.id,
        failed_at: envelope.failed_at,
        imported: { layout: 'flink' },
        source: { ...envelope.source, cluster: expect.anything() },
      },
    ]);
  },
);

it('reads a table whose schema has changed through the registry', async () => {
  const topic = await createTopic(uniqueName('error_log'));
  const field = (name, type) => ({ name, type });
  const source = {
    type: 'record',
    name: 'source',
    fields: [
      field('value', 'bytes'),
      field('topic', 'string'),
      field('partition', 'int'),
      field('offset', 'long'),
    ],
  };
  const schema = {
    type: 'record',
    name: 'row',
    fields: [field('processor', 'string'), field('error_reason', 'string'), field('source_record', source)],
  };
  const client = new SchemaRegistryClient({ baseURLs: [registry.url] });
  const frame = Buffer.alloc(5);
  frame.writeUInt32BE(await client.register(`${topic}-value`, { schema: JSON.stringify(schema) }), 1);
  await send({
    topic,
    key: null,
    headers: [],
    value: Buffer.concat([frame, Buffer.from('\x02F\x02R\x02v\x02t\x04\x06')]),
  });

  expect(await imported(topic)).toEqual([]);
  expect(await imported(topic, '--registry', registry.url)).toMatchObject([
    { error_name: 'R', source: { topic: 't', partition: 2, offset: '3', value: btoa('v') } },
  ]);
  const inferred = await dlq([
    'infer',
    '--topic',
    topic,
    '--brokers',
    rig().brokers.join(),
    '--registry',
    registry.url,
    '--format',
    'zod',
  ]);
  expect(inferred.stdout).toContain('value: z.instanceof(Uint8Array),');
});

it('is written by a deployed pipeline, with the schema ids that its deployment registered', async () => {
  const name = uniqueName('flink');
  const topic = await createTopic(`${name}-in`);
  const dlqProps = { layout: 'flink-avro', registry: { url: registry.url } } as const;
  const pipelines = { flink: { name, topic, dlq: dlqProps } };
  const app = {
    stackName: uniqueName('Flink'),
    folder: tempFolder(),
    connection: plaintextConnection(),
    pipelines,
  };
  const { ok, output } = await cdk('deploy', app);
  expect(ok, output).toBe(true);
  const pipeline = await drive(app, 'flink');
  await pipeline.produce([{ id: 'a' }]);
  await pipeline.produce([{ id: 'b', breaks: 'rule' }]);
  await pipeline.consume();

  const bytes = await kcat(['-C', '-t', `${name}.dlq`, '-e', '-q', '-f', '%s']);
  const row = await new AvroDeserializer(compilingClient(), SerdeType.VALUE, {}).deserialize(
    `${name}.dlq`,
    bytes,
  );
  expect(row).toMatchObject({ statement_name: name, source_record: { topic, offset: 1 } });
  expect(await imported(`${name}.dlq`)).toEqual(await pipeline.deadLetters());

  const target = ['--pipeline', name, '--json'];
  expect((await dlq(['import', '--topic', `${name}.dlq`, ...target])).json()).toMatchObject({
    imported: 0,
    duplicates: 1,
  });
  expect((await dlq(['infer', '--healthy-topic', topic, ...target])).json().drift).toMatchObject([
    { field: 'breaks', change: 'added' },
  ]);
  expect((await dlq(['infer', '--live', '--topic', topic, ...target])).json().values).toBe(2);
});
