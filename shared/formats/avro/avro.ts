import { invalidOption, messageOf } from '../../dlq-error.js';
import { eitherRule, OBJECT_RULE, type Rule, TEXT_RULE } from '../../option-rules.js';
import { Cursor } from '../binary/cursor.js';
import { Fault } from '../binary/fault.js';
import type { Format } from '../format.js';
import { BOOLEAN_RULE, checkFormatOptions, REGISTRY_RULE, VALIDATE_RULE } from '../options.js';
import { type BodyDecoder, registryDecoder } from '../registry/decoder.js';
import { CONFLUENT_ID_BYTES } from '../registry/frame.js';
import type { RegisteredSchema, SchemaRegistry } from '../registry/registry.js';
import { plainlyNot, sniff } from '../sniff.js';
import { type ListOf, type Schema, validated, validatedList } from '../validate.js';
import { containerDecoder } from './container.js';
import type { Reader } from './readers.js';
import { avroReader, type Reading } from './resolve.js';
import { type AvroType, loadAvsc, parseAvroSchema } from './schema.js';
import { SINGLE_OBJECT_BYTES, schemaFingerprint, writtenFingerprint } from './single-object.js';

/** An Avro schema, as an object or its JSON text. */
export type AvroSchema = string | object;

export interface AvroOptions<T> {
  /** The shape of `record.value`. Bare bytes must have been written with it; others are resolved to it. */
  schema?: AvroSchema;
  /** Where the writer's schema of each record is looked up. */
  registry?: SchemaRegistry;
  /** Each value is a container file, and `record.value` an array. */
  container?: boolean;
  /** Other schemas that records in single-object encoding may have been written with. */
  writers?: readonly AvroSchema[];
  /** Schemas of the named types that `schema` uses and does not define, each after those that it uses. */
  references?: readonly AvroSchema[];
  /** False gives the underlying numbers and bytes in place of decimals and times as text. Default: true. */
  logicalTypes?: boolean;
  /** A Standard Schema, which also types the value. */
  validate?: Schema<T>;
}

const LIST_RULE: Rule = { expected: 'an array', accepts: Array.isArray };
const RULES = {
  schema: eitherRule(OBJECT_RULE, eitherRule(LIST_RULE, TEXT_RULE)),
  registry: REGISTRY_RULE,
  container: BOOLEAN_RULE,
  writers: LIST_RULE,
  references: LIST_RULE,
  logicalTypes: BOOLEAN_RULE,
  validate: VALIDATE_RULE,
};

function readWhole(read: Reader, bytes: Buffer, start: number, explain?: typeof explainBare): unknown {
  const cursor = new Cursor(bytes, start);
  try {
    const value = read(cursor);
    if (cursor.at < cursor.end)
      cursor.fail('Bytes are left over, so the value was written with another schema: it ends');
    return value;
  } catch (caught) {
    throw Fault.toError(caught, explain?.(read, bytes));
  }
}

export function compileAvro({ text, references }: RegisteredSchema, reading: Reading): BodyDecoder {
  const writer = parseAvroSchema(
    text,
    references.map((reference) => reference.text),
  );
  // Confluent's serializers write a value of the schema "bytes" as it is, with no length.
  const isBareBytes = writer.typeName === 'bytes';
  const read = avroReader(writer, reading);
  return ({ kind, bytes, start }) =>
    isBareBytes && kind === 'confluent' ? Buffer.from(bytes.subarray(start)) : readWhole(read, bytes, start);
}

function fits(read: Reader, bytes: Buffer, start: number): boolean {
  const cursor = new Cursor(bytes, start);
  try {
    read(cursor);
    return cursor.at === cursor.end;
  } catch {
    return false;
  }
}

function explainBare(read: Reader, bytes: Buffer): string | null {
  const fingerprint = writtenFingerprint(bytes);
  if (fingerprint !== null) {
    return `This looks like single-object encoding with another schema, "${fingerprint}": add that schema to the option writers`;
  }
  // Nulls and empty strings are zeros too, so a registry's prefix needs a small id or a body that fits.
  const hasSmallId = bytes[2] === 0 && bytes[3] === 0 && bytes[4] !== 0;
  if (sniff(bytes) === 'confluent' && !hasSmallId && !fits(read, bytes, CONFLUENT_ID_BYTES)) return null;
  return plainlyNot('bare Avro', bytes, 'utf-16');
}

function localDecoder(schema: AvroType, writers: AvroType[], reading: Reading): (bytes: Buffer) => unknown {
  const readBare = avroReader(schema, reading);
  let byFingerprint: Map<string, Reader> | undefined;
  return (bytes) => {
    const fingerprint = writtenFingerprint(bytes);
    if (fingerprint !== null) {
      byFingerprint ??= new Map(
        [...writers, schema].map((writer) => [schemaFingerprint(writer), avroReader(writer, reading)]),
      );
      const read = byFingerprint.get(fingerprint);
      if (read) return readWhole(read, bytes, SINGLE_OBJECT_BYTES);
    }
    // The marker is also how the number -98 is written, so an unknown fingerprint may be the start of a bare value.
    return readWhole(readBare, bytes, 0, explainBare);
  };
}

function parseOption(
  name: string,
  schema: AvroSchema,
  references: readonly AvroSchema[] | undefined,
): AvroType {
  try {
    return parseAvroSchema(schema, references);
  } catch (error) {
    const isPath = typeof schema === 'string' && schema.endsWith('.avsc');
    throw invalidOption(
      name,
      isPath ? "takes the file's text, not its path" : `is not an Avro schema: ${messageOf(error)}`,
    );
  }
}

/**
 * Avro, as plain objects. A union is its bare value, a long past 2^53 a `bigint`, and decimals and times are
 * exact text. Needs `avsc`.
 *
 * @example consumer({ value: avro({ registry: confluentRegistry({ url }) }), process });
 */
export function avro<T = unknown>(options: AvroOptions<T> & { container: true }): Format<ListOf<T>>;
export function avro<T = unknown>(options: AvroOptions<T>): Format<T>;
export function avro(options: AvroOptions<unknown>): Format<unknown> {
  checkFormatOptions('avro', options, RULES);
  loadAvsc();
  const { schema, registry, container, writers, references, logicalTypes = true, validate } = options;
  const reader = schema === undefined ? undefined : parseOption('schema', schema, references);
  const reading = { reader, logicalTypes };

  if (writers && (registry || container))
    throw invalidOption('writers', 'is only for single-object encoding');
  if (container) {
    if (registry)
      throw invalidOption('registry', 'cannot go with "container": a container holds its own schema');
    return validatedList({ name: 'avro', decode: containerDecoder(reading) }, validate);
  }
  if (registry) {
    const decode = registryDecoder(registry, { AVRO: (registered) => compileAvro(registered, reading) });
    return validated({ name: 'avro', decode }, validate);
  }
  if (!reader)
    throw invalidOption('schema', 'is needed by avro(), unless "registry" or "container" is given');
  const others = (writers ?? []).map((writer) => parseOption('writers', writer, references));
  return validated({ name: 'avro', decode: localDecoder(reader, others, reading) }, validate);
}
