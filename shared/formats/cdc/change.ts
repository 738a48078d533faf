/** The one shape of change that every producer's messages are read into. */
import { invalidOption, messageOf } from '../../dlq-error.js';
import { DecodeError } from '../../failure/errors.js';
import type { Rule } from '../../option-rules.js';
import { type DecodeContext, FILTERED, type Format } from '../format.js';
import { type Fields, isFields } from '../objects.js';
import { VALIDATE_RULE } from '../options.js';
import { andThen, type ListOf, type Schema, validatedList } from '../validate.js';
import { atPath, type Path } from '../wording.js';

export interface Change<Row = Record<string, unknown>> {
  op: 'insert' | 'update' | 'delete' | 'truncate' | 'ddl';
  database: string | null;
  /** Null for DDL that is about no one table. */
  table: string | null;
  /** Null for an insert, and where the database does not log old rows. */
  before: Row | null;
  after: Row | null;
  /** When the database made the change, in epoch milliseconds. */
  timestamp: number | null;
  /** Where tables live in schemas within the database, as in PostgreSQL. */
  schema?: string;
  /** The statement, for `ddl` and `truncate`, where the producer sends it. */
  sql?: string;
  /** An insert that comes from the first copy of a table. */
  snapshot?: true;
  /** MongoDB's account of an update, which is all there is unless whole documents are captured. */
  patch?: unknown;
}

export interface ChangeOptions<T> {
  /** Keeps the changes of matching databases. Text is a regular expression that must match the whole name. */
  database?: string | RegExp;
  /** Likewise for tables. */
  table?: string | RegExp;
  /** A Standard Schema for one change, or for the array. */
  validate?: Schema<T>;
}

const PATTERN_RULE: Rule = {
  expected: 'a regular expression or its text',
  accepts: (pattern) => typeof pattern === 'string' || pattern instanceof RegExp,
};

export const CHANGE_RULES = { database: PATTERN_RULE, table: PATTERN_RULE, validate: VALIDATE_RULE };

export function malformed(producer: string, path: Path, problem: string): DecodeError {
  return new DecodeError(`Not a ${producer} message: ${atPath(path, problem)}`, { location: { path } });
}

export function rowAt(producer: string, path: Path, row: unknown): Fields {
  if (!isFields(row)) throw malformed(producer, path, 'expected a row');
  return row;
}

export function nameOf(name: unknown): string | null {
  return typeof name === 'string' && name !== '' ? name : null;
}

/** A time as a number, whether it was written as one or as digits. Producers write 0 for none. */
export function timeOf(time: unknown): number | null {
  const number = typeof time === 'object' ? Number.NaN : Number(time);
  return number > 0 && Number.isFinite(number) ? number : null;
}

export function withSql(change: Change, sql: unknown): Change {
  return nameOf(sql) === null ? change : { ...change, sql: sql as string };
}

function matcher(option: string, pattern: string | RegExp | undefined): (name: string | null) => boolean {
  if (pattern === undefined) return () => true;
  try {
    const expression = typeof pattern === 'string' ? new RegExp(`^(?:${pattern})$`) : pattern;
    // Unlike `test`, `search` keeps no position between calls for a global expression.
    return (name) => name !== null && name.search(expression) !== -1;
  } catch (error) {
    throw invalidOption(option, `is not a regular expression: ${messageOf(error)}`);
  }
}

/** A message with no change left, as a heartbeat or one for another table, counts as filtered. */
export function changeFormat<T>(
  name: string,
  options: ChangeOptions<T>,
  decodeMessage: (bytes: Buffer, context: DecodeContext) => unknown,
  changesOf: (message: unknown) => Change[],
): Format<ListOf<T>> {
  const isWantedDatabase = matcher('database', options.database);
  const isWantedTable = matcher('table', options.table);
  function wanted(message: unknown): Change[] | typeof FILTERED {
    if (message === FILTERED) return FILTERED;
    const changes = changesOf(message).filter(
      ({ database, table }) => isWantedDatabase(database) && isWantedTable(table),
    );
    return changes.length > 0 ? changes : FILTERED;
  }
  const format: Format<Change[]> = {
    name,
    decode: (bytes, context) =>
      andThen<unknown, Change[] | typeof FILTERED>(decodeMessage(bytes, context), wanted),
  };
  return validatedList(format, options.validate);
}
