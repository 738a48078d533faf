import { jsonParser } from '../../formats/json-parse.js';
import { rowFromPlain } from './plain.js';
import { COLUMNS_OF, type Codec, type Column, type ColumnType, type Entries, type Row } from './table.js';

function typeSchema(type: ColumnType, nullable: boolean): object {
  if (nullable) return { oneOf: [{ type: 'null' }, typeSchema(type, false)] };
  if (type === 'string') return { type: 'string' };
  if (type === 'bytes') return { type: 'string', contentEncoding: 'base64' };
  if (type === 'timestamp') return { type: 'integer', description: 'Epoch milliseconds' };
  if (typeof type === 'string') return { type: 'integer' };
  if ('mapOf' in type) return { type: 'object', additionalProperties: typeSchema(type.mapOf, true) };
  return {
    type: 'object',
    properties: Object.fromEntries(
      type.columns.map((column) => [column.name, typeSchema(column.type, column.nullable)]),
    ),
    required: type.columns.filter((column) => !column.nullable).map((column) => column.name),
    additionalProperties: false,
  };
}

/** Written piece by piece, because `JSON.stringify` refuses a bigint. */
function jsonOf(type: ColumnType, value: unknown): string {
  if (value === null || type === 'string') return JSON.stringify(value);
  if (type === 'bytes') return `"${(value as Buffer).toString('base64')}"`;
  if (typeof type === 'string') return String(value);
  const members =
    'mapOf' in type
      ? (value as Entries<unknown>).map(
          ([name, item]) => `${JSON.stringify(name)}:${jsonOf(type.mapOf, item)}`,
        )
      : type.columns.map((column) => `"${column.name}":${jsonOf(column.type, (value as Row)[column.name])}`);
  return `{${members.join(',')}}`;
}

export const jsonCodec: Codec = {
  schemaType: 'JSON',
  schema: (_topic, part) =>
    JSON.stringify({
      $schema: 'http://json-schema.org/draft-07/schema#',
      title: 'Record',
      ...typeSchema({ columns: COLUMNS_OF[part] }, false),
    }),
  encode: (columns: readonly Column[], row: Row) => Buffer.from(jsonOf({ columns }, row)),
  decode: (columns: readonly Column[], body: Buffer) => rowFromPlain(columns, jsonParser()(body)),
};
