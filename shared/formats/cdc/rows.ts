/** Rows are copied as they are reshaped, and the copy keeps what is known of its columns. */
import { ValidationError } from '../../failure/errors.js';
import type { Fields } from '../objects.js';
import { atPath } from '../wording.js';
import type { Change } from './change.js';
import { type ConnectSchema, own } from './connect-schema.js';
import { rowSchemas } from './connect-values.js';
import { rowMarkers } from './markers.js';

export interface Column {
  name: string;
  /** Undefined where the source left it out as unchanged. */
  value: unknown;
  schema?: ConnectSchema | undefined;
  /** What Debezium wrote in place of the value. */
  marker?: unknown;
}

const madeOf = new WeakMap<Fields, readonly Column[]>();

export function columnsOf(row: Fields): readonly Column[] {
  const known = madeOf.get(row);
  if (known) return known;
  const { fields = [] } = (rowSchemas.get(row) as ConnectSchema | undefined) ?? {};
  const schemas = new Map(fields.map((schema) => [schema?.field, schema]));
  const markers = rowMarkers.get(row);
  const names = new Set([...Object.keys(row), ...(markers?.keys() ?? [])]);
  // A column that held a placeholder keeps its place in the schema.
  return [...new Set([...[...schemas.keys()].filter((name) => names.has(name)), ...names])].map((name) => ({
    name,
    value: own(row, name),
    schema: schemas.get(name),
    marker: markers?.get(name),
  }));
}

export function rowOf(columns: readonly Column[]): Fields {
  const given = columns.filter(({ value }) => value !== undefined);
  const row = Object.fromEntries(given.map(({ name, value }) => [name, value]));
  const marked = columns.filter(({ marker }) => marker !== undefined);
  if (marked.length > 0) rowMarkers.set(row, new Map(marked.map(({ name, marker }) => [name, marker])));
  madeOf.set(row, columns);
  return row;
}

/** The change with other columns in its rows. Only the new row is whole: the old one may hold just its key. */
export function reshaped<C extends Change>(
  change: C,
  shape: (row: Fields, isWhole: boolean) => readonly Column[],
): C {
  const before = change.before && shape(change.before, false);
  const after = change.after && shape(change.after, true);
  const unchanged = (after ?? before ?? [])
    .filter(({ value }) => value === undefined)
    .map(({ name }) => name);
  return {
    ...change,
    before: before && rowOf(before),
    after: after && rowOf(after),
    unchanged: unchanged.length > 0 ? unchanged : undefined,
  };
}

export function badColumn(name: string, problem: string): ValidationError {
  return new ValidationError(atPath([name], problem), { location: { path: [name] } });
}
