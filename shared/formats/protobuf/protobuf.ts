import { invalidOption, messageOf } from '../../dlq-error.js';
import { OBJECT_RULE, TEXT_RULE } from '../../option-rules.js';
import { Cursor } from '../binary/cursor.js';
import { Fault } from '../binary/fault.js';
import type { DecodeContext, Format } from '../format.js';
import { BOOLEAN_RULE, checkFormatOptions, REGISTRY_RULE, VALIDATE_RULE } from '../options.js';
import { type BodyDecoder, registryDecoder } from '../registry/decoder.js';
import { type Frame, lambdaFrame, prefixFrame } from '../registry/frame.js';
import type { RegisteredSchema, SchemaRegistry } from '../registry/registry.js';
import { plainlyNot } from '../sniff.js';
import { type Schema, validated } from '../validate.js';
import { readerOf } from './compile.js';
import { DESCRIPTOR_PROTO, descriptorText, type FileDescriptor, isDescriptor } from './descriptor.js';
import { GENERATED_RULE, type GeneratedType, generatedReader } from './generated.js';
import { confluentMessage, glueMessages, readIndexes } from './indexes.js';
import { findMessage, loadProtobufjs, type ProtoFile, parseProto } from './schema.js';

export interface ProtobufOptions<T> {
  /** The text of a `.proto` file. */
  proto?: string;
  /** The message to read, whatever a record's message indexes say. Needed where `proto` has several. */
  message?: string;
  /** The text of each file that `proto` imports, by its path. Google's well-known types are built in. */
  imports?: Record<string, string>;
  /** Generated code, in place of `proto`. */
  type?: GeneratedType;
  /** Where each record's schema is looked up, in place of `proto`. */
  registry?: SchemaRegistry;
  /** Keeps `order_id` as it is written. Default: false, which gives `orderId`, as generated code does. */
  keepCase?: boolean;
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
  registry: REGISTRY_RULE,
  keepCase: BOOLEAN_RULE,
  validate: VALIDATE_RULE,
};

type Read = (cursor: Cursor) => unknown;

function readFramed(frame: Frame, choose: (indexes: number[]) => Read | undefined): unknown {
  const cursor = new Cursor(frame.bytes, frame.start);
  try {
    const indexes = readIndexes(frame, cursor);
    const read =
      choose(indexes) ?? cursor.fail(`The schema has no message at the indexes "${indexes}"`, frame.start);
    return read(cursor);
  } catch (caught) {
    throw Fault.toError(caught);
  }
}

let readDescriptor: Read | undefined;

function registeredText(schema: string): string {
  if (!isDescriptor(schema)) return schema;
  readDescriptor ??= textReader({ proto: DESCRIPTOR_PROTO, message: 'File' });
  try {
    return descriptorText(readDescriptor(new Cursor(Buffer.from(schema, 'base64'))) as FileDescriptor);
  } catch (caught) {
    throw Fault.toError(caught);
  }
}

export function compileProtobuf(
  { text, references }: RegisteredSchema,
  { message, keepCase = false }: Pick<ProtobufOptions<unknown>, 'message' | 'keepCase'>,
): BodyDecoder {
  const imports = new Map(references.map((reference) => [reference.name, registeredText(reference.text)]));
  const file = parseProto(registeredText(text), imports, keepCase);
  const named = message === undefined ? undefined : findMessage(file, message);
  const sorted = glueMessages(file.messages);
  return (frame) =>
    readFramed(frame, (indexes) => {
      const type =
        named ??
        (frame.kind === 'glue' ? sorted[indexes[0] as number] : confluentMessage(file.messages, indexes));
      return type && readerOf(type);
    });
}

function localDecoder(read: Read): (bytes: Buffer, context: DecodeContext) => unknown {
  const choose = () => read;
  return (bytes, context) => {
    // No field has the number 0, so no bare message begins with either registry's first byte.
    const frame = lambdaFrame(bytes, context) ?? prefixFrame(bytes);
    if (frame) return readFramed(frame, choose);
    try {
      return read(new Cursor(bytes));
    } catch (caught) {
      throw Fault.toError(caught, plainlyNot('Protobuf', bytes, 'utf-16'));
    }
  };
}

function textReader({ proto, message, imports = {}, keepCase = false }: ProtobufOptions<unknown>): Read {
  loadProtobufjs();
  let file: ProtoFile;
  try {
    file = parseProto(
      `${proto}`,
      new Map(Object.entries(imports).map(([path, text]) => [path, `${text}`])),
      keepCase,
    );
  } catch (error) {
    const isPath = /^\S+\.proto$/.test(`${proto}`);
    throw invalidOption(
      'proto',
      isPath ? "takes the file's text, not its path" : `cannot be used: ${messageOf(error)}`,
    );
  }
  const names = file.messages.map(({ type }) => type.name);
  if (message === undefined && names.length !== 1) {
    throw invalidOption(
      'message',
      `must say which message to read; there are: ${names.join(', ') || 'none'}`,
    );
  }
  try {
    return readerOf(findMessage(file, message ?? (names[0] as string)));
  } catch (error) {
    throw invalidOption('message', `cannot be used: ${messageOf(error)}`);
  }
}

function decoderFor(options: ProtobufOptions<unknown>): Format<unknown>['decode'] {
  const { proto, type, registry } = options;
  if (proto !== undefined && type !== undefined)
    throw invalidOption('type', 'cannot go with "proto": give one');
  if (type !== undefined) return localDecoder(generatedReader(type));
  if (proto !== undefined) return localDecoder(textReader(options));
  if (registry === undefined)
    throw invalidOption('proto', 'is needed by protobuf(), unless "type" or "registry" is given');
  loadProtobufjs();
  return registryDecoder(registry, { PROTOBUF: (schema) => compileProtobuf(schema, options) });
}

/**
 * Protobuf, bare or framed for a registry, as plain objects. A 64-bit integer past 2^53 is a `bigint`. Needs
 * `protobufjs`, except with generated code.
 *
 * @example consumer({ value: protobuf({ proto: ordersProto, message: 'Order' }), process });
 */
export function protobuf<T = unknown>(options: ProtobufOptions<T>): Format<T> {
  checkFormatOptions('protobuf', options, RULES);
  return validated({ name: 'protobuf', decode: decoderFor(options) }, options.validate);
}
