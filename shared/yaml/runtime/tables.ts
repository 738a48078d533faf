/** `transform` and `route`: a table's columns, primary key and name. */
import { ValidationError } from '../../failure/errors.js';
import { own } from '../../formats/cdc/connect-schema.js';
import { badColumn, type Column, columnsOf, reshaped } from '../../formats/cdc/rows.js';
import { TEXT } from '../../formats/cdc/schema-types.js';
import type { Fields } from '../../formats/objects.js';
import type { PipelineDefinition, ProjectedColumn, Transform } from '../definition.js';
import { flinkId, type RoutedChange, router, type TableChange, tableMatcher } from './table-ids.js';

/** What a projection does with a column that the new row lacks. */
type Missing = 'null' | 'refuse';

/** Flink CDC's columns that a row has only where a projection names them. */
const TABLE_COLUMNS = ['__namespace_name__', '__schema_name__', '__table_name__'];
const EVENT_COLUMN = '__data_event_type__';

function hiddenColumn(name: string, change: TableChange, isNew: boolean): Column | undefined {
  const values = [...Object.values(flinkId(change)), (isNew ? '+' : '-') + change.op[0]?.toUpperCase()];
  const value = values[[...TABLE_COLUMNS, EVENT_COLUMN].indexOf(name)];
  return value === undefined ? undefined : { name, value, schema: TEXT };
}

/** As in Flink CDC, a later column takes the place of an earlier one of its name. */
function projected(
  change: TableChange,
  row: Fields,
  isNew: boolean,
  projection: readonly ProjectedColumn[],
  missing: Missing,
): Column[] {
  const columns = new Map(columnsOf(row).map((column) => [column.name, column]));
  const result = new Map<string, Column>();
  for (const item of projection) {
    if (item === '*') {
      for (const [name, column] of columns) result.set(name, column);
      continue;
    }
    const column = columns.get(item.from) ?? hiddenColumn(item.from, change, isNew);
    if (column) result.set(item.to, { ...column, name: item.to });
    // The old row may hold only its key.
    else if (!isNew) result.delete(item.to);
    else if (missing === 'null') result.set(item.to, { name: item.to, value: null });
    else throw badColumn(item.from, 'the projection names it, and the row has no such column');
  }
  return [...result.values()];
}

/** The names that a projection gives a column. */
function namesOf(name: string, projection: readonly ProjectedColumn[] = ['*']): string[] {
  const sources = new Map(projection.map((item) => (item === '*' ? [name, name] : [item.to, item.from])));
  return [...sources].flatMap(([to, from]) => (from === name ? [to] : []));
}

/** The source's own key under its new names. Undefined when the projection leaves out a part of it. */
function projectedKey(
  key: string[] | undefined,
  projection: readonly ProjectedColumn[],
): string[] | undefined {
  const names = key?.map((name) => namesOf(name, projection)[0]);
  return names?.every((name) => name !== undefined) ? names : undefined;
}

function transformed(
  change: TableChange,
  { projection, primaryKey }: Transform,
  missing: Missing,
): TableChange {
  if (!projection) return { ...change, primaryKey: primaryKey ?? change.primaryKey };
  const { patch, ...rest } = change;
  if (patch !== undefined && change.after === null) {
    throw new ValidationError('A projection needs whole documents, and this update holds only a patch');
  }
  return {
    ...reshaped(rest, (row, isNew) => projected(change, row, isNew, projection, missing)),
    primaryKey: primaryKey ?? projectedKey(change.primaryKey, projection),
  };
}

/**
 * A database that logs no old row still tells when its own key changes, and says nothing of other columns. An
 * upsert under one of those could leave the row behind under its former key.
 */
function checkFormerKey({ op, before, after, primaryKey = [] }: TableChange, steadyColumns: string[]): void {
  if (op !== 'update' || after === null) return;
  const unknown = primaryKey.find((name) => !steadyColumns.includes(name) && own(before, name) == null);
  if (unknown === undefined) return;
  throw badColumn(
    unknown,
    "is in primary-keys, and the update does not say what it was before. Set the table's REPLICA IDENTITY to FULL, or use the table's own key",
  );
}

/** Whether the key of a change's record would give away a column that the projection leaves out. */
function isKeyLeftOut(change: TableChange, key: Buffer, projection: readonly ProjectedColumn[]): boolean {
  // Maxwell puts `pk.` before a name.
  const inKey = (name: string): boolean => key.includes(`"${name}":`) || key.includes(`"pk.${name}":`);
  const names = change.primaryKey ?? Object.keys(change.after ?? change.before ?? {}).filter(inKey);
  return projectedKey(names, projection) === undefined;
}

export function tableRules(
  definition: PipelineDefinition,
): (change: TableChange, sourceKey: Buffer | null) => RoutedChange[] {
  const transforms = definition.transforms.map((rule) => ({ ...rule, matches: tableMatcher(rule.tables) }));
  const route = router(definition);
  // A database's row has all its columns, so one that is missing there is a mistake in the projection.
  const missing = definition.source.format === 'json' ? 'null' : 'refuse';
  return (change, key) => {
    const transform = transforms.find(({ matches }) => matches(change));
    const result = transform ? transformed(change, transform, missing) : change;
    if (transform?.primaryKey && change.primaryKey && definition.sink.format === 'json') {
      const steady = [...change.primaryKey, ...definition.source.metadata, ...TABLE_COLUMNS];
      checkFormerKey(
        result,
        steady.flatMap((name) => namesOf(name, transform.projection)),
      );
    }
    const sourceKey =
      key && transform?.projection && isKeyLeftOut(change, key, transform.projection) ? null : key;
    return route(result).map((table) => ({ ...result, ...table, sourceKey }));
  };
}
