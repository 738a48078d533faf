/** The error table's `.proto` files, with the names and options that Flink gives them. */
import { COLUMNS_OF, type Column, type MapType, type Part } from './table.js';

const PACKAGE = 'org.apache.flink.proto.generated.record';
const SCALARS = {
  int: 'int32',
  long: 'int64',
  timestamp: '.google.protobuf.Timestamp',
  string: 'string',
  bytes: 'bytes',
};

/** What Flink notes of a column that Protobuf's types do not say. */
const FIELD_PARAMETERS: Record<string, Record<string, string>> = {
  error_timestamp: { version: '1', notNull: 'true', precision: '3' },
  timestamp: { precision: '3', version: '1' },
  headers: { wrapped: 'true', version: '1' },
};

function optionsOf(column: string): string {
  const parameters = Object.entries(FIELD_PARAMETERS[column] ?? {}).map(
    ([name, value]) => `{ key: "flink.${name}", value: "${value}" }`,
  );
  return parameters.length > 0 ? ` [(confluent.field_meta) = { params: [${parameters.join(', ')}] }]` : '';
}

export const entryColumns = ({ mapOf }: MapType): Column[] => [
  { name: 'key', type: 'string', nullable: false },
  { name: 'value', type: mapOf, nullable: true },
];

export const wrapperColumns = ({ mapOf }: MapType): Column[] => [
  { name: 'value', type: { mapOf }, nullable: false },
];

/** A field's label and type, and the columns of that type when it is a nested message. */
function fieldType({
  name,
  type,
  nullable,
}: Column): [label: string, type: string, nested?: readonly Column[]] {
  const label = nullable ? 'optional ' : '';
  if (typeof type === 'string') return [label, SCALARS[type]];
  if ('columns' in type) return [label, `${name}_Row`, type.columns];
  if (type.wrapped) return ['', `${name}RepeatedWrapper`, wrapperColumns(type)];
  const pascalCase = name.replace(/(?:^|_)(.)/g, (_, letter) => letter.toUpperCase());
  return ['repeated ', `${pascalCase}Entry`, entryColumns(type)];
}

function messageLines(name: string, columns: readonly Column[]): string[] {
  const fields: string[] = [];
  const messages: string[] = [];
  for (const [index, column] of columns.entries()) {
    const [label, type, nested] = fieldType(column);
    fields.push(`${label}${type} ${column.name} = ${index + 1}${optionsOf(column.name)};`);
    if (nested) messages.push(...messageLines(type, nested));
  }
  return [`message ${name} {`, ...[...fields, ...messages].map((line) => `  ${line}`), '}'];
}

export function protobufSchema(part: Part): string {
  return [
    'syntax = "proto3";',
    `package ${PACKAGE};`,
    'import "google/protobuf/timestamp.proto";',
    ...messageLines('Record', COLUMNS_OF[part]),
    '',
  ].join('\n');
}
