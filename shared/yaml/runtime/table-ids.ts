/** How a table is named, matched, routed and given a topic. Patterns and routes agree with Flink CDC's. */
import { type Change, fullId, idParts } from '../../formats/cdc/change.js';
import type { Pattern, PipelineDefinition, SinkDefinition, TablePattern } from '../definition.js';

/** A table, and the id that names its topic. In change data that id leaves out a PostgreSQL schema. */
export type Table = Pick<Change, 'database' | 'schema' | 'table'> & { tableId: string };

export type TableChange = Change & Table;

/** With the key of the record that it came in, where that may be published. */
export type RoutedChange = TableChange & { sourceKey: Buffer | null };

/** `table`, `database.table` or `database.schema.table`. */
export function parseTableId(tableId: string): Table {
  const [first = '', second, ...rest] = tableId.split('.');
  if (second === undefined) return { tableId, database: null, schema: undefined, table: first };
  if (rest.length === 0) return { tableId, database: first, schema: undefined, table: second };
  return { tableId, database: first, schema: second, table: rest.join('.') };
}

/** A table in a database's schema has three. Flink CDC's PostgreSQL source calls it `schema.table`. */
export function idsOf(table: Table): string[] {
  const full = table.schema === undefined ? table.tableId : fullId(table);
  return full === table.tableId ? [full] : [table.tableId, full, `${table.schema}.${table.table}`];
}

/** Flink CDC counts an id's parts from the end, so the database of `shop.orders` is its `schemaName`. */
export function flinkId({
  database,
  schema,
  table,
}: Table): Record<'namespace' | 'schemaName' | 'tableName', string | null> {
  const [namespace, schemaName] = schema === undefined ? [null, database] : [database, schema];
  return { namespace, schemaName, tableName: table };
}

export const wholeName = (pattern: Pattern, flags?: string): RegExp => new RegExp(`^(?:${pattern})$`, flags);

/**
 * For transforms and the topic mapping. Flink CDC compares part by part from the table's name backwards, so a
 * pattern may have more parts than the id. A match of the whole id also counts, as that of `\.*`.
 */
export function tableMatcher({ whole, byParts }: TablePattern): (table: Table) => boolean {
  const expression = wholeName(whole, 'i');
  const selectors = byParts.map((parts) => parts.map((part) => wholeName(part, 'i')).reverse());
  return (table) => {
    if (idsOf(table).some((id) => expression.test(id))) return true;
    const parts = idParts(table).reverse();
    return selectors.some((selector) => parts.every((part, index) => selector[index]?.test(part)));
  };
}

/** The tables that a table's rows are written as. Unlike a transform, a route minds letter case. */
export function router({ routes, onlyFirstRoute }: PipelineDefinition): (table: Table) => Table[] {
  const rules = routes.map((route) => ({ ...route, expression: wholeName(route.tables) }));
  return (table) => {
    const ids = idsOf(table);
    const sinkIds = rules.flatMap(({ expression, sinkTable, replaceSymbol }) => {
      const id = ids.find((candidate) => expression.test(candidate));
      if (id === undefined) return [];
      if (replaceSymbol) return sinkTable.split(replaceSymbol).join(table.table ?? '');
      return id.replace(
        expression,
        sinkTable.replaceAll('$0', () => '$&'),
      );
    });
    if (sinkIds.length === 0) return [table];
    return [...new Set(onlyFirstRoute ? sinkIds.slice(0, 1) : sinkIds)].map(parseTableId);
  };
}

export function topicChooser({ mapping, topic }: SinkDefinition): (table: Table) => string {
  const entries = mapping.map((entry) => ({ ...entry, matches: tableMatcher(entry.tables) }));
  return (table) => entries.find(({ matches }) => matches(table))?.topic ?? topic ?? table.tableId;
}
