/** Decoders and encoders for a file whose messages a registry's records point to. */
import { Fault } from '../binary/fault.js';
import { type Write, written } from '../binary/writer.js';
import type { BodyDecoder } from '../registry/decoder.js';
import type { BodyEncoder } from '../registry/encoder.js';
import type { OwnSchema, RegisteredSchema } from '../registry/registry.js';
import { BUILT_IN_FILES } from './built-in.js';
import { readerOf } from './compile.js';
import { type Messages, type Read, readFramed } from './framing.js';
import { confluentMessage, glueMessages, indexBytes } from './indexes.js';
import { loadProtobufjs } from './load.js';
import { allMessages, findMessage, type MessageType, type ProtoFile, parseProto } from './schema.js';
import { writerOf } from './writers.js';

export interface MessageOptions {
  /** The message to read and write, whatever a record's indexes say. Needed where `proto` has several. */
  message?: string;
  /** Whether message indexes follow Confluent's id. Default: each record is looked at, and they are written. */
  messageIndexes?: boolean;
  /** Keeps `order_id` as it is written. Default: false, which gives `orderId`, as generated code does. */
  keepCase?: boolean;
}

export function parseRegistered(
  { text, references }: RegisteredSchema,
  { keepCase = false }: MessageOptions,
): ProtoFile {
  const imports = new Map(references.map((reference) => [reference.name, reference.text]));
  return parseProto(text, imports, keepCase);
}

/** kafkajs writes the first message unless it is told another, which would be one that no field holds. */
function likelyMessages({ messages }: ProtoFile): MessageType[] {
  const held = new Set<unknown>(
    allMessages(messages).flatMap((type) =>
      type.fieldsArray.flatMap(({ resolvedType }) => (resolvedType === type ? [] : resolvedType)),
    ),
  );
  return messages.map(({ type }) => type).filter((type, index) => index === 0 || !held.has(type));
}

export function compileProtobuf(schema: RegisteredSchema, options: MessageOptions): BodyDecoder {
  const file = parseRegistered(schema, options);
  const chosen = options.message === undefined ? undefined : findMessage(file, options.message);
  const sorted = glueMessages(file.messages);
  const likely = chosen ? [chosen] : likelyMessages(file);
  const all = [...file.messages.map(({ type }) => type), ...allMessages(file.messages)];
  const readerFor = (found: MessageType | undefined): Read | undefined => {
    const type = chosen ?? found;
    return type && readerOf(type);
  };
  const messages: Messages = {
    atIndexes: (indexes, kind) =>
      readerFor(kind === 'glue' ? sorted[indexes[0] as number] : confluentMessage(file.messages, indexes)),
    isLikelyPath: (indexes) => confluentMessage(file.messages, indexes) !== undefined,
    named: (name) => readerFor(all.find((type) => type.name === name)),
    unnamed: () => likely.map(readerOf),
  };
  return (frame) => readFramed(frame, messages, options.messageIndexes);
}

export function bodyEncoder(
  file: ProtoFile,
  type: MessageType,
  { messageIndexes }: MessageOptions,
): BodyEncoder {
  const writeMessage = writerOf(type);
  const behind = (indexes: Buffer | undefined): Write => {
    return (writer, value) => {
      if (indexes === undefined)
        throw new Fault(`The message ${type.name} is an import's, and so has no indexes`);
      writer.raw(indexes);
      writeMessage(writer, value);
    };
  };
  const { confluent, glue } = indexBytes(file.messages, type);
  const writes = {
    confluent: messageIndexes === false ? writeMessage : behind(confluent),
    glue: behind(glue),
  };
  return (value, { kind, bytes }) => written(writes[kind], value, bytes);
}

/** Registries take the built-in files as given. */
export function ownSchema(text: string, imports: ReadonlyMap<string, string>): OwnSchema {
  const references = (loadProtobufjs().parse(text).imports ?? []).flatMap((name) => {
    const imported = imports.get(name);
    if (imported === undefined || BUILT_IN_FILES.has(name) || name.startsWith('google/protobuf/')) return [];
    // Without this file, so that imports in a circle end.
    const others = new Map([...imports].filter(([path]) => path !== name));
    return { name, schema: ownSchema(imported, others) };
  });
  return { format: 'PROTOBUF', text, references };
}
