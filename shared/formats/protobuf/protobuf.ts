import { invalidOption, messageOf } from '../../base/dlq-error.js';
import { OBJECT_RULE, TEXT_RULE } from '../../base/option-rules.js';
import { Cursor } from '../binary/cursor.js';
import { Fault } from '../binary/fault.js';
import { written } from '../binary/writer.js';
import { borrowing } from '../borrowed-bytes.js';
import type { Format } from '../format.js';
import { BOOLEAN_RULE, checkFormatOptions, VALIDATE_RULE } from '../options.js';
import { registryDecoder } from '../registry/decoder.js';
import { fixedIdEncoder, type OwnWriter, refusing, registryEncoder } from '../registry/encoder.js';
import { lambdaFrame, longIdFrame, prefixFrame } from '../registry/frame.js';
import type { RegisteredSchema } from '../registry/registry.js';
import { checkRegistryOptions, REGISTRY_RULES, type RegistryOptions } from '../registry/subjects.js';
import { plainlyNot } from '../sniff.js';
import { withoutByteOrderMark } from '../utf8.js';
import { type Schema, validated } from '../validate.js';
import { readerOf } from './compile.js';
import { type Messages, type Read, readFramed } from './framing.js';
import { GENERATED_RULE, type GeneratedType, generatedEncoder, generatedReader } from './generated.js';
import { loadProtobufjs } from './load.js';
import {
  bodyEncoder,
  compileProtobuf,
  type MessageOptions,
  ownSchema,
  parseRegistered,
} from './registered.js';
import { findMessage, type MessageType, type ProtoFile, parseProto } from './schema.js';
import { writerOf } from './writers.js';

export interface ProtobufOptions<T> extends MessageOptions, RegistryOptions {
  /** The text of a `.proto` file. Records are then read with it, and no registry is asked about them. */
  proto?: string;
  /** The text of each file that `proto` imports, by its path. Google's well-known types are built in. */
  imports?: Record<string, string>;
  /** Generated code, in place of `proto`. */
  type?: GeneratedType;
  /** A Standard Schema, which also types the value. */
  validate?: Schema<T>;
}

const RULES = {
  proto: {
    expected: "a .proto file's text",
    accepts: (text: unknown) => typeof text === 'string' || Buffer.isBuffer(text),
  },
  message: TEXT_RULE,
  imports: OBJECT_RULE,
  type: GENERATED_RULE,
  ...REGISTRY_RULES,
  messageIndexes: BOOLEAN_RULE,
  keepCase: BOOLEAN_RULE,
  validate: VALIDATE_RULE,
};

type Options = ProtobufOptions<unknown>;
type Codec = Omit<Format<unknown>, 'name'>;

/** Where the writer's file is not at hand, only an early message at each level makes a likely path. */
const LIKELY_INDEXES = 4;

function localDecoder(read: Read, { messageIndexes }: Options): Codec['decode'] {
  const messages: Messages = {
    atIndexes: () => read,
    isLikelyPath: (indexes) => indexes.every((index) => index < LIKELY_INDEXES),
    named: () => read,
    unnamed: () => [read],
  };
  return (bytes, context) => {
    // No field has the number 0, so no bare message begins with either registry's first byte.
    const frame = lambdaFrame(bytes, context) ?? prefixFrame(bytes);
    if (frame) {
      // Behind Confluent's id 0, two more zeros would be the first message and then a field of the number 0.
      const longId = bytes[frame.start] === 0 && bytes[frame.start + 1] === 0 ? longIdFrame(frame) : null;
      return readFramed(longId ?? frame, messages, messageIndexes);
    }
    try {
      return read(new Cursor(bytes));
    } catch (caught) {
      throw Fault.toError(caught, plainlyNot('Protobuf', bytes, 'utf-16'));
    }
  };
}

function chosenMessage(file: ProtoFile, { message }: Options): MessageType {
  const names = file.messages.map(({ type }) => type.name);
  if (message === undefined && names.length !== 1) {
    throw invalidOption(
      'message',
      `must say which message to read; there are: ${names.join(', ') || 'none'}`,
    );
  }
  try {
    return findMessage(file, message ?? (names[0] as string));
  } catch (error) {
    throw invalidOption('message', `cannot be used: ${messageOf(error)}`);
  }
}

function textCodec(options: Options): Codec {
  const { registry, schemaId, keepCase = false } = options;
  const textOf = (source: unknown): string => withoutByteOrderMark(`${source}`);
  const proto = textOf(options.proto);
  const imports = new Map(Object.entries(options.imports ?? {}).map(([path, text]) => [path, textOf(text)]));
  let file: ProtoFile;
  try {
    file = parseProto(proto, imports, keepCase);
  } catch (error) {
    const isPath = /^\S+\.proto$/.test(proto);
    throw invalidOption(
      'proto',
      isPath ? "takes the file's text, not its path" : `cannot be used: ${messageOf(error)}`,
    );
  }
  const type = chosenMessage(file, options);
  const decode = borrowing(localDecoder(readerOf(type), options));
  const own: OwnWriter = {
    schema: () => ownSchema(proto, imports),
    encoder: () => bodyEncoder(file, type, options),
  };
  if (registry) {
    const recordName = type.fullName.slice(1);
    return { decode, encode: registryEncoder(registry, options, { own, compilers: {}, recordName }) };
  }
  if (schemaId !== undefined) return { decode, encode: fixedIdEncoder(schemaId, own) };
  return { decode, encode: (value) => written(writerOf(type), value) };
}

function generatedCodec(type: GeneratedType, options: Options): Codec {
  const isFramed = options.registry !== undefined || options.schemaId !== undefined;
  return {
    decode: localDecoder(generatedReader(type), options),
    encode: isFramed
      ? refusing(
          'Generated code writes only bare messages: for a registry, give protobuf() proto in place of type',
        )
      : generatedEncoder(type),
  };
}

function codecOf(options: Options): Codec {
  const { proto, type, registry, message } = options;
  if (proto !== undefined && type !== undefined)
    throw invalidOption('type', 'cannot go with "proto": give one');
  if (type !== undefined) return generatedCodec(type, options);
  if (proto === undefined && registry === undefined)
    throw invalidOption('proto', 'is needed by protobuf(), unless "type" or "registry" is given');
  loadProtobufjs();
  if (proto !== undefined || registry === undefined) return textCodec(options);

  const compileEncoder = (schema: RegisteredSchema) => {
    const file = parseRegistered(schema, options);
    return bodyEncoder(file, chosenMessage(file, options), options);
  };
  return {
    decode: registryDecoder(registry, { PROTOBUF: (schema) => compileProtobuf(schema, options) }, options),
    encode: registryEncoder(registry, options, {
      own: undefined,
      compilers: { PROTOBUF: compileEncoder },
      recordName: message,
    }),
  };
}

/**
 * Protobuf, bare or framed for a registry, as plain objects. A 64-bit integer past 2^53 is a `bigint`. Needs
 * `protobufjs`, except with generated code.
 *
 * @example consumer({ value: protobuf({ proto: ordersProto, message: 'Order' }), process });
 */
export function protobuf<T = unknown>(options: ProtobufOptions<T>): Format<T> {
  checkFormatOptions('protobuf', options, RULES);
  checkRegistryOptions(options, 'proto', options.proto !== undefined);
  return validated({ name: 'protobuf', ...codecOf(options) }, options.validate);
}
