/** What the writers of change messages share. */
import { isDeepStrictEqual } from 'node:util';
import { Fault, misfit } from '../binary/fault.js';
import { jsonText } from '../json-write.js';
import { type Fields, isPlainObject } from '../objects.js';
import { quoted } from '../wording.js';
import type { Change } from './change.js';
import { own } from './connect-schema.js';

const OPS = ['insert', 'update', 'delete', 'truncate', 'ddl'];
const FIELDS: readonly string[] = [
  'op',
  'database',
  'schema',
  'table',
  'before',
  'after',
  'timestamp',
  'sql',
  'primaryKey',
  'unchanged',
  'snapshot',
  'patch',
] satisfies (keyof Change)[];

function check(
  change: Fields,
  name: keyof Change,
  expected: string,
  fits: (value: unknown) => boolean,
): void {
  if (!fits(change[name])) throw Fault.within(misfit(expected, change[name]), name);
}

const isName = (name: unknown): boolean => name == null || typeof name === 'string';

function checkedChange(change: unknown): Change {
  if (!isPlainObject(change)) throw misfit('a change', change);
  const { op, patch } = change;
  check(change, 'op', `one of ${OPS.join(', ')}`, (value) => OPS.includes(value as string));
  const stray = Object.keys(change).find((name) => !FIELDS.includes(name) && change[name] !== undefined);
  if (stray !== undefined)
    throw Fault.within(new Fault(`is none of a change's fields: ${FIELDS.join(', ')}`), stray);
  for (const name of ['database', 'schema', 'table', 'sql'] as const) check(change, name, 'a string', isName);
  check(change, 'timestamp', 'epoch milliseconds', (time) => time == null || Number.isSafeInteger(time));
  check(change, 'unchanged', 'names of columns', (names) => names == null || Array.isArray(names));
  const needsAfter = op === 'insert' || (op === 'update' && patch === undefined);
  check(change, 'before', 'a row', (row) => row == null || isPlainObject(row));
  check(change, 'after', 'a row', (row) => (row == null ? !needsAfter : isPlainObject(row)));
  const { database = null, table = null, before = null, after = null, timestamp = null } = change;
  return { ...change, database, table, before, after, timestamp } as Change;
}

/** One change, or the array that a format has decoded. Throws `Fault`, as do the functions below. */
export function changesToWrite(value: unknown): [Change, ...Change[]] {
  const [first, ...rest] = [value].flat().map(checkedChange);
  if (first === undefined) throw new Fault('Expected a change, found an empty array');
  return [first, ...rest];
}

export function onlyChange(producer: string, [change, ...rest]: [Change, ...Change[]]): Change {
  if (rest.length > 0) throw new Fault(`A ${producer} message holds one change: publish each on its own`);
  return change;
}

export const UNCHANGED_CURE =
  "Set the table's REPLICA IDENTITY to FULL, or have Debezium's ReselectColumnsPostProcessor fetch the column";

/** Why the new row is not whole, or null. A handler may have looked up the columns that were left out. */
export function whyPartial({ after, unchanged }: Change<unknown>): string | null {
  const lacking = unchanged?.find((name) => after && own(after, name) === undefined);
  if (lacking === undefined) return null;
  return `the source left out the unchanged column ${quoted(lacking)}. ${UNCHANGED_CURE}`;
}

/** The row that Canal and Maxwell put in `data`. Their readers take a missing column for null. */
export function currentRow(producer: string, change: Change): Fields {
  const name = change.op === 'delete' ? 'before' : 'after';
  const [row, reason] = [change[name], whyPartial(change)];
  if (row !== null && reason === null) return row;
  throw Fault.within(
    new Fault(`a ${producer} message needs the whole row${reason ? `, and ${reason}` : ''}`),
    name,
  );
}

/** The old values of the columns that an update has changed. Flink's readers need this to be an object. */
export function changedColumns({ before, after }: Change): Fields {
  return Object.fromEntries(
    Object.entries(before ?? {}).filter(([name, value]) => !isDeepStrictEqual(value, after?.[name])),
  );
}

const DDL_START = /^\s*(?:\/\*.*?\*\/\s*)?(create|alter|drop|rename)\s+(?:(?:unique|temporary)\s+)?(\w+)/is;
const DDL_START_CHARS = 200;

/** A statement's verb and object in lower case, such as `create` and `table`. */
export function ddlWords({ sql }: Change): string[] {
  return DDL_START.exec(sql?.slice(0, DDL_START_CHARS).toLowerCase() ?? '')?.slice(1) ?? [];
}

export function messageBytes(message: Fields): Buffer {
  return Buffer.from(jsonText(message, { bytes: 'base64' }));
}
