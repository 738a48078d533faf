import { borrowing } from './borrowed-bytes.js';
import type { Format } from './format.js';
import { jsonParser } from './json-parse.js';
import { encodeJson } from './json-write.js';
import { type Schema, validated } from './validate.js';

/** One object for every `json()`, so that routes which differ only in their schemas decode a record once. */
const JSON_FORMAT: Format<unknown> = { name: 'json', decode: borrowing(jsonParser()), encode: encodeJson };

/**
 * JSON in UTF-8. An integer past 2^53 arrives as a `bigint`, and a decimal whose whole digits a double would change
 * as its text. Given a Standard Schema, the value is checked by it and typed from it.
 *
 * @example consumer({ value: json(z.object({ id: z.string() })), process });
 */
export function json<T = unknown>(schema?: Schema<T>): Format<T> {
  return validated(JSON_FORMAT, schema, 'json(schema)');
}
