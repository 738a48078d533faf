import type { Format } from './format.js';
import { jsonParser } from './json-parse.js';
import { type Schema, validator } from './validate.js';

/**
 * JSON in UTF-8. An integer past 2^53 arrives as a `bigint`. Given a Standard Schema, the value is checked by it
 * and typed from it.
 *
 * @example consumer({ value: json(z.object({ id: z.string() })), process });
 */
export function json<T = unknown>(schema?: Schema<T>): Format<T> {
  const parse = jsonParser();
  if (schema === undefined) return { name: 'json', decode: parse as (bytes: Buffer) => T };
  const validate = validator(schema, 'json(schema)');
  return { name: 'json', decode: (bytes) => validate(parse(bytes)) };
}
