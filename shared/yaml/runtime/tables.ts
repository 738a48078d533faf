/** `transform` and `route`: a table's columns, primary key and name. */
import { ValidationError } from '../../failure/errors.js';
import { own } from '../../formats/cdc/connect-schema.js';
import { badColumn, type Column, columnsOf, reshaped } from '../../formats/cdc/rows.js';
import type { Fields } from '../../formats/objects.js';
import type { PipelineDefinition, ProjectedColumn, Transform } from '../definition.js';
import { router, type TableChange, tableMatcher } from './table-ids.js';

/** What a projection does with a column that the row lacks. */
type Missing = 'null' | 'omit' | 'refuse';

function projected(row: Fields, projection: readonly ProjectedColumn[], missing: Missing): Column[] {
  const columns = new Map(columnsOf(row).map((column) => [column.name, column]));
  return projection.flatMap((item): Column[] => {
    if (item === '*') {
      const isReplaced = (name: string): boolean =>
        projection.some((other) => other !== '*' && other.to === name && other.from !== name);
      const replaced = [...columns.keys()].find(isReplaced);
      if (replaced !== undefined) throw badColumn(replaced, 'the projection gives it twice, by * and by AS');
      return [...columns.values()];
    }
    const column = columns.get(item.from);
    if (column) return [{ ...column, name: item.to }];
    if (missing === 'refuse')
      throw badColumn(item.from, 'the projection names it, and the row has no such column');
    return missing === 'null' ? [{ name: item.to, value: null }] : [];
  });
}

/** The names that a projection gives a column. */
const namesOf = (name: string, projection: readonly ProjectedColumn[] = ['*']): string[] => [
  ...(projection.includes('*') ? [name] : []),
  ...projection.flatMap((item) => (item !== '*' && item.from === name ? [item.to] : [])),
];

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
    ...reshaped(rest, (row, isWhole) => projected(row, projection, isWhole ? missing : 'omit')),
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

export function tableRules(definition: PipelineDefinition): (change: TableChange) => TableChange[] {
  const transforms = definition.transforms.map((rule) => ({ ...rule, matches: tableMatcher(rule.tables) }));
  const route = router(definition);
  // A database's row has all its columns, so one that is missing there is a mistake in the projection.
  const missing = definition.source.format === 'json' ? 'null' : 'refuse';
  return (change) => {
    const transform = transforms.find(({ matches }) => matches(change));
    const result = transform ? transformed(change, transform, missing) : change;
    if (transform?.primaryKey && change.primaryKey && definition.sink.format === 'json') {
      const steady = [...change.primaryKey, ...definition.source.metadata];
      checkFormerKey(
        result,
        steady.flatMap((name) => namesOf(name, transform.projection)),
      );
    }
    return route(result).map((table) => ({ ...result, ...table }));
  };
}
