import { invalidOption, messageOf } from '../../base/dlq-error.js';
import { lazily } from '../../base/lazily.js';
import { eitherRule, OBJECT_RULE, type Rule, TEXT_RULE } from '../../base/option-rules.js';
import { borrowing } from '../borrowed-bytes.js';
import type { Format } from '../format.js';
import { BOOLEAN_RULE, checkFormatOptions, VALIDATE_RULE } from '../options.js';
import { registryDecoder } from '../registry/decoder.js';
import { fixedIdEncoder, refusing, registryEncoder } from '../registry/encoder.js';
import { checkRegistryOptions, REGISTRY_RULES, type RegistryOptions } from '../registry/subjects.js';
import { type ListOf, type Schema, validated, validatedList } from '../validate.js';
import { keepingBranches } from './branches.js';
import { containerDecoder, containerEncoder } from './container.js';
import { bareDecoder, compileAvro, framedDecoder } from './decoders.js';
import { bareEncoder, bodyEncoder, ownWriter } from './encoders.js';
import { type AvroType, fullNameOf, loadAvsc, parseAvroSchema, parseRegistered } from './schema.js';

/** An Avro schema, as an object or its JSON text. */
export type AvroSchema = string | object;

export interface AvroOptions<T> extends RegistryOptions {
  /**
   * The shape of `record.value`, and of what is published. Bare bytes must have been written with it; others are
   * resolved to it.
   */
  schema?: AvroSchema;
  /** Records are framed for a registry, and were all written with `schema`, so no registry is asked. */
  framed?: boolean;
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
  ...REGISTRY_RULES,
  framed: BOOLEAN_RULE,
  container: BOOLEAN_RULE,
  writers: LIST_RULE,
  references: LIST_RULE,
  logicalTypes: BOOLEAN_RULE,
  validate: VALIDATE_RULE,
};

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

function checkCombination(options: AvroOptions<unknown>): void {
  const { schema, registry, container, framed, writers, schemaId } = options;
  checkRegistryOptions(options, 'schema', schema !== undefined);
  if (writers && (registry || container || framed))
    throw invalidOption('writers', 'is only for single-object encoding');
  if (container && (registry || framed)) {
    const name = registry ? 'registry' : 'framed';
    throw invalidOption(name, 'cannot go with "container": a container holds its own schema');
  }
  if (schemaId !== undefined && !registry && !framed)
    throw invalidOption('schemaId', 'needs "registry" or "framed"');
}

function containerFormat(options: AvroOptions<unknown>, reader: AvroType | undefined): Format<unknown[]> {
  const { schema, references, logicalTypes = true } = options;
  const encoder = lazily(() =>
    reader && !references?.length
      ? containerEncoder(reader, logicalTypes, schema)
      : refusing('To write a container, avro() needs a schema that defines all of its types'),
  );
  return {
    name: 'avro',
    decode: containerDecoder({ reader, logicalTypes }),
    encode: (values) => encoder()(values),
  };
}

function valueFormat(
  options: AvroOptions<unknown>,
  reader: AvroType | undefined,
): Omit<Format<unknown>, 'name'> {
  const { schema, registry, framed, writers, references, schemaId, logicalTypes = true } = options;
  const reading = { reader, logicalTypes };
  const own = reader && ownWriter(reader, logicalTypes, schema, references);
  if (registry) {
    return {
      decode: registryDecoder(registry, { AVRO: (registered) => compileAvro(registered, reading) }, options),
      encode: registryEncoder(registry, options, {
        own,
        compilers: { AVRO: (registered) => bodyEncoder(parseRegistered(registered), logicalTypes) },
        recordName: reader?.name && fullNameOf(reader),
      }),
    };
  }
  if (!reader || !own)
    throw invalidOption('schema', 'is needed by avro(), unless "registry" or "container" is given');
  if (framed) {
    const needsId = refusing('To write framed records, avro() needs the option schemaId or registry');
    return {
      decode: borrowing(framedDecoder(reader, reading)),
      encode: schemaId === undefined ? needsId : fixedIdEncoder(schemaId, own),
    };
  }
  const others = (writers ?? []).map((writer) => parseOption('writers', writer, references));
  const encoder = lazily(() => bareEncoder(reader, logicalTypes, writers !== undefined));
  return { decode: borrowing(bareDecoder(reader, others, reading)), encode: (value) => encoder()(value) };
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
  checkCombination(options);
  const { schema, container, references } = options;
  const validate = keepingBranches(options.validate);
  const reader = schema === undefined ? undefined : parseOption('schema', schema, references);
  if (container) return validatedList(containerFormat(options, reader), validate);
  return validated({ name: 'avro', ...valueFormat(options, reader) }, validate);
}
