import type { Change } from '../../formats/cdc/change.js';
import type { Pattern, SinkDefinition } from '../definition.js';

export type TableName = Pick<Change, 'database' | 'schema' | 'table'>;

/** A change, and the id by which patterns find its table and its topic is named. */
export interface TableChange extends Change {
  tableId: string;
}

/** `table`, `database.table` or `database.schema.table`. */
export function parseTableId(tableId: string): TableName & { tableId: string } {
  const [first = '', second, ...rest] = tableId.split('.');
  if (second === undefined) return { tableId, database: null, schema: undefined, table: first };
  if (rest.length === 0) return { tableId, database: first, schema: undefined, table: second };
  return { tableId, database: first, schema: second, table: rest.join('.') };
}

export const wholeName = (pattern: Pattern): RegExp => new RegExp(`^(?:${pattern})$`);

/** A table that lives in a schema is also found as `database.schema.table`. */
export function tableIdMatcher(pattern: Pattern): (tableId: string, name?: TableName) => boolean {
  const expression = wholeName(pattern);
  return (tableId, name) =>
    expression.test(tableId) ||
    (name?.schema !== undefined && expression.test(`${name.database}.${name.schema}.${name.table}`));
}

export function topicChooser({
  mapping,
  topic,
}: SinkDefinition): (tableId: string, name?: TableName) => string {
  const entries = mapping.map((entry) => ({ ...entry, matches: tableIdMatcher(entry.tables) }));
  return (tableId, name) => entries.find(({ matches }) => matches(tableId, name))?.topic ?? topic ?? tableId;
}
