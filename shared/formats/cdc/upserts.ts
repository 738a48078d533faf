/** Changes as the messages of a compacted topic, where writing one twice does no harm. */
import { isDeepStrictEqual } from 'node:util';
import { PublishError } from '../../failure/errors.js';
import type { Fields } from '../objects.js';
import { quoted } from '../wording.js';
import type { Change } from './change.js';
import { whyPartial } from './outgoing.js';

export interface Upsert<Row = Record<string, unknown>> {
  /** The columns of the primary key, in the order in which they were named. */
  key: Record<string, unknown>;
  /** Null for a tombstone. */
  value: Row | null;
}

const tableOf = ({ table }: Change<unknown>): string => (table === null ? 'the table' : quoted(table));

function keyColumns(change: Change<unknown>, named: readonly string[] | undefined): readonly string[] {
  const primaryKey = named ?? change.primaryKey;
  if (Array.isArray(primaryKey) && primaryKey.length > 0) return primaryKey;
  throw new PublishError(
    `The primary key of ${tableOf(change)} is not known: name its columns, such as ['id']`,
  );
}

const missingColumn = (row: unknown, columns: readonly string[]): string | undefined =>
  columns.find((column) => !Object.hasOwn(Object(row), column) || (row as Fields)[column] == null);

const picked = (row: unknown, columns: readonly string[]): Fields =>
  Object.fromEntries(columns.map((column) => [column, (row as Fields)[column]]));

/**
 * The primary key of the row that a change leaves, or for a delete removes.
 *
 * @example publish({ topic, key: keyOf(change, ['id']), keyFormat: json(), value: change, format: debezium() });
 */
export function keyOf(change: Change<unknown>, primaryKey?: readonly string[]): Record<string, unknown> {
  const columns = keyColumns(change, primaryKey);
  const row = change.op === 'delete' ? change.before : change.after;
  const missing = missingColumn(row, columns);
  if (missing === undefined) return picked(row, columns);
  throw new PublishError(
    `The ${change.op} in ${tableOf(change)} has no value for the primary key's column ${missing}`,
  );
}

/** The new row, for a message that holds nothing else. */
export function wholeRow<Row>(change: Change<Row>): Row | null {
  const reason = whyPartial(change);
  if (reason === null) return change.after;
  throw new PublishError(`The ${change.op} in ${tableOf(change)} cannot be written as a row: ${reason}`);
}

/** The key that an update has moved its row from, or null. */
export function formerKey(change: Change<unknown>, primaryKey?: readonly string[]): Fields | null {
  const columns = keyColumns(change, primaryKey);
  // A database that does not log old rows still logs the old key when that changes.
  if (change.after === null || missingColumn(change.before, columns) !== undefined) return null;
  const key = picked(change.before, columns);
  return isDeepStrictEqual(key, keyOf(change, primaryKey)) ? null : key;
}

function upsertsOf<Row>(change: Change<Row>, primaryKey: readonly string[] | undefined): Upsert<Row>[] {
  if (change.op === 'ddl') return [];
  if (change.op === 'truncate') {
    throw new PublishError(`The truncate of ${tableOf(change)} names no keys, so it has no tombstones`);
  }
  const key = keyOf(change, primaryKey);
  if (change.op === 'delete') return [{ key, value: null }];
  const upsert = { key, value: wholeRow(change) };
  const oldKey = formerKey(change, primaryKey);
  return oldKey ? [{ key: oldKey, value: null }, upsert] : [upsert];
}

/**
 * Each row under its primary key, and a tombstone for each key that a delete or an update removes. `primaryKey`
 * defaults to each change's own.
 *
 * @example for (const upsert of upserts(record.value, ['id'])) publish({ topic, ...upsert, keyFormat: json() });
 */
export function upserts<Row>(
  changes: Change<Row> | readonly Change<Row>[],
  primaryKey?: readonly string[],
): Upsert<Row>[] {
  return [changes].flat().flatMap((change) => upsertsOf(change, primaryKey));
}
