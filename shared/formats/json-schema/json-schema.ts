import { invalidOption, messageOf } from '../../base/dlq-error.js';
import { eitherRule, OBJECT_RULE, TEXT_RULE } from '../../base/option-rules.js';
import type { Format } from '../format.js';
import { jsonParser } from '../json-parse.js';
import { encodeJson, jsonText } from '../json-write.js';
import { checkFormatOptions, VALIDATE_RULE } from '../options.js';
import { type BodyDecoder, registryDecoder } from '../registry/decoder.js';
import { type BodyEncoder, registryEncoder, type Writing } from '../registry/encoder.js';
import type { RegisteredSchema, SchemaRegistry } from '../registry/registry.js';
import { checkRegistryOptions, REGISTRY_RULES, type RegistryOptions } from '../registry/subjects.js';
import { type Schema, validated } from '../validate.js';
import { checkingParser, loadAjv } from './check.js';

export interface JsonSchemaOptions<T> extends RegistryOptions {
  registry: SchemaRegistry;
  /** The JSON Schema to write with, as an object or its text. Default: the subject's latest. */
  schema?: string | object;
  /** A Standard Schema, which also types the value. */
  validate?: Schema<T>;
}

const RULES = { ...REGISTRY_RULES, schema: eitherRule(OBJECT_RULE, TEXT_RULE), validate: VALIDATE_RULE };

export function compileJsonSchema(schema: RegisteredSchema): BodyDecoder {
  const parse = checkingParser(schema);
  return ({ bytes, start }) => parse(bytes.subarray(start));
}

/** Takes a value that is already JSON, so that what is checked is what a consumer will read. */
function bodyEncoder(schema: Pick<RegisteredSchema, 'text' | 'references'>): BodyEncoder {
  const parse = checkingParser(schema);
  return (json, prefix) => {
    const bytes = Buffer.concat([prefix.bytes, json as Uint8Array]);
    parse(bytes.subarray(prefix.bytes.length));
    return bytes;
  };
}

function ownWriting(schema: string | object | undefined): Omit<Writing, 'compilers'> {
  if (schema === undefined) return { own: undefined, recordName: undefined };
  try {
    const isText = typeof schema === 'string' || Buffer.isBuffer(schema);
    const root = isText ? jsonParser(() => false)(Buffer.from(schema)) : schema;
    const text = isText ? jsonText(root) : JSON.stringify(root);
    const encoder = bodyEncoder({ text, references: [] });
    return {
      own: { schema: () => ({ format: 'JSON', text, references: [] }), encoder: () => encoder },
      recordName: (root as { title?: string }).title,
    };
  } catch (error) {
    throw invalidOption('schema', `is not a JSON Schema that stands alone: ${messageOf(error)}`);
  }
}

/**
 * JSON written through a registry, checked against the JSON Schema that each record names. Needs `ajv`.
 *
 * @example consumer({ value: jsonSchema({ registry: confluentRegistry({ url }) }), process });
 */
export function jsonSchema<T = unknown>(options: JsonSchemaOptions<T>): Format<T> {
  checkFormatOptions('jsonSchema', options, RULES);
  const { registry, schema, validate } = options;
  if (!registry) throw invalidOption('registry', 'is needed by jsonSchema()');
  checkRegistryOptions(options, 'schema', schema !== undefined);
  loadAjv();
  const encode = registryEncoder(registry, options, {
    ...ownWriting(schema),
    compilers: { JSON: bodyEncoder },
  });
  const format: Format<unknown> = {
    name: 'json-schema',
    decode: registryDecoder(registry, { JSON: compileJsonSchema }, options),
    encode: (value, context) => encode(encodeJson(value), context),
  };
  return validated(format, validate);
}
