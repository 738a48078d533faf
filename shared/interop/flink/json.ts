import { jsonParser } from '../../formats/json-parse.js';
import { rowFromPlain } from './plain.js';
import {
  COLUMNS_OF,
  type Codec,
  type Column,
  type ColumnType,
  type Entries,
  type Row,
  type Scalar,
} from './table.js';

/** With Kafka Connect's annotations, from which Flink takes each column's type and position. */
const SCALAR_SCHEMAS: Record<Scalar, object> = {
  string: { type: 'string' },
  bytes: { type: 'string', 'connect.type': 'bytes' },
  int: { type: 'number', 'connect.type': 'int32' },
  long: { type: 'number', 'connect.type': 'int64' },
  timestamp: { type: 'number', 'connect.type': 'int64', title: 'org.apache.kafka.connect.data.Timestamp' },
};

function typeSchema(type: ColumnType, nullable: boolean, title: string): object {
  if (nullable) return { oneOf: [{ type: 'null' }, typeSchema(type, false, title)] };
  if (typeof type === 'string') return SCALAR_SCHEMAS[type];
  if ('mapOf' in type) {
    return {
      type: 'object',
      'connect.type': 'map',
      additionalProperties: typeSchema(type.mapOf, true, title),
    };
  }
  const properties = type.columns.map((column, index) => [
    column.name,
    { ...typeSchema(column.type, column.nullable, `${title}_${column.name}`), 'connect.index': index },
  ]);
  const required = type.columns.filter((column) => !column.nullable).map((column) => column.name);
  return {
    type: 'object',
    title,
    properties: Object.fromEntries(properties),
    ...(required.length > 0 && { required }),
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
  schema: (_topic, part) => JSON.stringify(typeSchema({ columns: COLUMNS_OF[part] }, false, 'Record')),
  encode: (columns: readonly Column[], row: Row) => Buffer.from(jsonOf({ columns }, row)),
  decode: (columns: readonly Column[], body: Buffer) => rowFromPlain(columns, jsonParser()(body)),
};
