/** `transform` and `route`: a table's columns, primary key and name. */
import { ValidationError } from '../../failure/errors.js';
import type { Fields } from '../../formats/objects.js';
import type { PipelineDefinition, ProjectedColumn, Transform } from '../definition.js';
import { badColumn, type Column, columnsOf, reshaped } from './rows.js';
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

/** The source's own key under its new names. Undefined when the projection leaves out a part of it. */
function projectedKey(
  key: string[] | undefined,
  projection: readonly ProjectedColumn[],
): string[] | undefined {
  if (projection.includes('*')) return key;
  const names = key?.map(
    (name) => projection.flatMap((item) => (item !== '*' && item.from === name ? [item.to] : []))[0],
  );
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

export function tableRules(definition: PipelineDefinition): (change: TableChange) => TableChange[] {
  const transforms = definition.transforms.map((rule) => ({ ...rule, matches: tableMatcher(rule.tables) }));
  const route = router(definition);
  // A database's row has all its columns, so one that is missing there is a mistake in the projection.
  const missing = definition.source.format === 'json' ? 'null' : 'refuse';
  return (change) => {
    const transform = transforms.find(({ matches }) => matches(change));
    const result = transform ? transformed(change, transform, missing) : change;
    return route(result).map((table) => ({ ...result, ...table }));
  };
}
