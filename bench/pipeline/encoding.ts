/** Writing registry-framed records, against Confluent's own serializers. Both have their schema cached. */
import { createFileRegistry, createMutableRegistry, fromBinary, fromJson } from '@bufbuild/protobuf';
import { FileDescriptorSetSchema } from '@bufbuild/protobuf/wkt';
import {
  AvroSerializer,
  MockClient,
  ProtobufSerializer,
  SerdeType,
  SubjectNameStrategyType,
} from '@confluentinc/schemaregistry';
import protobufjs from 'protobufjs';
import descriptor from 'protobufjs/ext/descriptor.js';
import { avro } from '../../dist/shared/entry/avro.js';
import { protobuf } from '../../dist/shared/entry/protobuf.js';
import { registryOf } from '../../test/support/wire-bytes.js';
import { AVRO_SCHEMA, BATCH, PROTO, QUAKES } from './earthquakes.js';
import { perSecond, type Row, ratio, takeTurns } from './measure.js';

const TOPIC = 'quakes';
const SETTINGS = { useLatestVersion: true, subjectNameStrategyType: SubjectNameStrategyType.TOPIC };

async function race(
  work: string,
  format: any,
  peer: { serialize: any },
  peerValues: unknown[],
): Promise<Row> {
  const context = { part: 'value', topic: TOPIC, headers: [], schemaMetadata: null };
  const ours = (index: number) => format.encode(QUAKES[index], context);
  const theirs = (index: number) => peer.serialize(TOPIC, peerValues[index]);
  let expected = 0;
  for (let index = 0; index < BATCH; index++) {
    const [bytes, peerBytes] = [await ours(index % QUAKES.length), await theirs(index % QUAKES.length)];
    if (!bytes.equals(peerBytes)) throw new Error(`${work}: the peer writes other bytes for record ${index}`);
    expected += bytes.length;
  }
  const contender = (write: (index: number) => Promise<Buffer>) => ({
    records: BATCH,
    expected,
    prepare: () => async () => {
      let length = 0;
      for (let index = 0; index < BATCH; index++) length += (await write(index % QUAKES.length)).length;
      return length;
    },
  });
  const times = await takeTurns(
    { ours: contender(ours), peer: contender(theirs) },
    { rounds: 21, warmUp: 3 },
  );
  const { text, value } = ratio(times.peer, times.ours);
  const measured = `${text} times Confluent's serializer; ${perSecond(times.ours)}`;
  return { work, target: 'as fast as the peer', measured, holds: value >= 1 };
}

async function avroRow(): Promise<Row> {
  const client = new MockClient();
  await client.register(`${TOPIC}-value`, { schemaType: 'AVRO', schema: JSON.stringify(AVRO_SCHEMA) });
  const format = avro({ registry: registryOf('confluent', 'AVRO', AVRO_SCHEMA) });
  return race('Avro, written', format, new AvroSerializer(client, SerdeType.VALUE, SETTINGS), QUAKES);
}

/** The peer takes its own message objects, which are made off the clock. */
async function protobufRow(): Promise<Row> {
  const set = (protobufjs.parse(PROTO).root.resolveAll() as any).toDescriptor('proto3');
  const files = fromBinary(FileDescriptorSetSchema, descriptor.FileDescriptorSet.encode(set).finish());
  for (const field of files.file[0]!.messageType.flatMap((message) => message.field)) {
    if (field.typeName) field.typeName = field.typeName.replace(/^\.?/, '.');
  }
  const types = createFileRegistry(files);
  const settings = {
    ...SETTINGS,
    useLatestVersion: false,
    autoRegisterSchemas: true,
    registry: createMutableRegistry(types),
  };
  const peer = new ProtobufSerializer(new MockClient(), SerdeType.VALUE, settings);
  const messages = QUAKES.map((quake) => fromJson(types.getMessage('Quake')!, quake));
  const format = protobuf({ registry: registryOf('confluent', 'PROTOBUF', PROTO), message: 'Quake' });
  return race('Protobuf, written', format, peer, messages);
}

export async function encodingRows(): Promise<Row[]> {
  return [await avroRow(), await protobufRow()];
}
