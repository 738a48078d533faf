/** Turns a registry's schema into a decoder or an encoder, or says why it cannot be one. */
import { isDlqError } from '../../base/dlq-error.js';
import { complaintOf, quoted } from '../wording.js';
import type { RegisteredSchema, SchemaFormat } from './registry.js';

export type Compilers<T> = Partial<Record<SchemaFormat, (schema: RegisteredSchema) => T>>;

const DESCRIPTIONS = new Map([
  ['AVRO', 'an Avro schema: use avro({ registry })'],
  ['PROTOBUF', 'a Protobuf schema: use protobuf({ registry })'],
  ['JSON', 'a JSON Schema: use jsonSchema({ registry })'],
]);

/** For a schema of no stated format. Only a tool that shows records has several compilers to choose from. */
function likelyFormat(text: string, formats: string[]): string {
  if (formats.length === 1) return formats[0] as string;
  if (!/^\s*["[{]/.test(text)) return 'PROTOBUF';
  return /^\s*["[]|"type"\s*:\s*"(?:record|enum|fixed)"/.test(text) ? 'AVRO' : 'JSON';
}

/** A string is the reason why the schema is of no use. */
export function compiled<T extends object>(
  id: string,
  schema: RegisteredSchema,
  compilers: Compilers<T>,
): T | string {
  const format = schema.format ?? likelyFormat(schema.text, Object.keys(compilers));
  const description = DESCRIPTIONS.get(format);
  const compile = description && compilers[format as SchemaFormat];
  if (!compile) return `Schema "${id}" is ${description ?? `of the unknown type ${quoted(format)}`}`;
  try {
    return compile(schema);
  } catch (error) {
    if (isDlqError(error, 'MISSING_PACKAGE')) throw error;
    return `The registry's schema "${id}" cannot be used: ${complaintOf(error)}`;
  }
}
