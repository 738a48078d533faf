/** Flink SQL's column types, as `fixed-types` and `CREATE TABLE` spell them. */
import type { DeclaredTable, FixedType } from './definition.js';
import { BadValue } from './document.js';
import { columnNames, distinct, listOf, NAME, unquoted } from './syntax.js';

const TYPED = new RegExp(
  `^(${NAME})\\s+(\\w+)\\s*(?:\\(\\s*(\\d+(?:\\s*,\\s*\\d+)?)\\s*\\))?(?:(\\s+not)?\\s+null)?$`,
  'iu',
);

const NO_LENGTH = 2 ** 31 - 1;

/** Each type's numbers in brackets: the least, the most and the default, as in Flink SQL. */
const SIZES: Record<string, [least: number, most: number, unset: number][]> = {
  BOOLEAN: [],
  TINYINT: [],
  SMALLINT: [],
  INT: [],
  BIGINT: [],
  FLOAT: [],
  DOUBLE: [],
  DECIMAL: [
    [1, 38, 10],
    [0, 38, 0],
  ],
  CHAR: [[1, NO_LENGTH, 1]],
  VARCHAR: [[1, NO_LENGTH, NO_LENGTH]],
  STRING: [],
  BYTES: [],
  DATE: [],
  TIME: [[0, 9, 0]],
  TIMESTAMP: [[0, 9, 6]],
  TIMESTAMP_LTZ: [[0, 9, 6]],
};
const ALIASES: Record<string, string> = { INTEGER: 'INT', NUMERIC: 'DECIMAL', DEC: 'DECIMAL' };

function fixedType(item: string): FixedType {
  const [, name, typed, numbers, notNull] = TYPED.exec(item) ?? [];
  const refusal = (problem: string): BadValue => new BadValue(`has ${JSON.stringify(item)}, ${problem}`);
  if (!name || !typed) throw refusal('which is not a column and its type, such as name VARCHAR(10)');
  const type = ALIASES[typed.toUpperCase()] ?? typed.toUpperCase();
  const limits = SIZES[type];
  if (!limits) throw refusal(`whose type is none of ${Object.keys(SIZES).join(', ')}`);
  const given = numbers?.split(',').map(Number) ?? [];
  const sizes = limits.map(([, , unset], index) => given[index] ?? unset);
  const [size = 0, scale = 0] = sizes;
  const isInRange = limits.every(
    ([least, most], index) => (sizes[index] as number) >= least && (sizes[index] as number) <= most,
  );
  if (given.length > limits.length || !isInRange || scale > size)
    throw refusal(`and ${type} cannot have that size`);
  return { column: unquoted(name), type, sizes, notNull: notNull !== undefined };
}

export function fixedTypes(text: string): FixedType[] {
  const types = listOf(text).map(fixedType);
  distinct(types.map(({ column }) => column));
  return types;
}

const CREATE_TABLE = /^create\s+table\s+(?:if\s+not\s+exists\s+)?((?:`[^`]+`|[^\s`(])+)\s*\((.*)\)$/is;
const COMMENT = /\s+comment\s+'(?:[^']|'')*'/gi;
/** After a column's type, or on its own with its columns. */
const PRIMARY_KEY = /(?:^|\s+)primary\s+key(?:\s*\((.*)\))?(?:\s+not\s+enforced)?$/is;

function declaredTable(statement: string): DeclaredTable {
  const [, name, body] = CREATE_TABLE.exec(statement) ?? [];
  if (!name || !body)
    throw new BadValue(
      `has ${JSON.stringify(statement)}, which is not like CREATE TABLE shop.orders (id BIGINT)`,
    );
  const table: DeclaredTable = { tableId: name.replaceAll('`', ''), columns: [] };
  for (const item of listOf(body)) {
    const [constraint, names] = PRIMARY_KEY.exec(item) ?? [];
    if (names === undefined) table.columns.push(fixedType(item.replace(PRIMARY_KEY, '')));
    if (constraint) table.primaryKey = columnNames(names ?? `\`${table.columns.at(-1)?.column}\``);
  }
  const columns = distinct(table.columns.map(({ column }) => column));
  const stray = table.primaryKey?.find((column) => !columns.includes(column));
  if (stray)
    throw new BadValue(`has the key ${JSON.stringify(stray)}, which is no column of ${table.tableId}`);
  return table;
}

export function declaredTables(text: string): DeclaredTable[] {
  const tables = listOf(text.replace(COMMENT, ''), ';').map(declaredTable);
  distinct(tables.map(({ tableId }) => tableId.toLowerCase()));
  return tables;
}
