/** What the formats for change data share: their options, their filter, and how they read a message's parts. */
import { invalidOption, messageOf } from '../../base/dlq-error.js';
import type { Rule } from '../../base/option-rules.js';
import { DecodeError } from '../../failure/errors.js';
import { Fault } from '../binary/fault.js';
import { type DecodeContext, type EncodeContext, FILTERED, type Format } from '../format.js';
import { jsonParser } from '../json-parse.js';
import { type Fields, isFields } from '../objects.js';
import { VALIDATE_RULE } from '../options.js';
import { andThen, type ListOf, type Schema, validatedList } from '../validate.js';
import { atPath, type Path } from '../wording.js';
import type { Change } from './change.js';
import { isLongDecimal } from './long-decimals.js';
import { changesToWrite } from './outgoing.js';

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

/** The members of a change that a message may leave out, where it has them. */
export function optionalMembers(schema: unknown, primaryKey: unknown): Pick<Change, 'schema' | 'primaryKey'> {
  const isKey = Array.isArray(primaryKey) && primaryKey.length > 0 && primaryKey.every(nameOf);
  return { ...(nameOf(schema) !== null && { schema: schema as string }), ...(isKey && { primaryKey }) };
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

/** One producer's messages. */
export interface Dialect {
  name: NonNullable<Format<unknown>['changeData']>;
  /** Default: JSON, in which a decimal that a double would round stays text. */
  decodeMessage?(bytes: Buffer, context: DecodeContext): unknown;
  changesOf(message: unknown): Change[];
  /** May throw `Fault`. */
  encodeMessage(changes: [Change, ...Change[]], context: EncodeContext): Uint8Array | Promise<Uint8Array>;
}

/** A message with no change left, as a heartbeat or one for another table, counts as filtered. */
export function changeFormat<T>(
  { name, decodeMessage = jsonParser(isLongDecimal), changesOf, encodeMessage }: Dialect,
  options: ChangeOptions<T>,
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
    changeData: name,
    decode: (bytes, context) =>
      andThen<unknown, Change[] | typeof FILTERED>(decodeMessage(bytes, context), wanted),
    encode(value, context) {
      try {
        return encodeMessage(changesToWrite(value), context);
      } catch (caught) {
        throw Fault.toEncodeError(caught);
      }
    },
  };
  return validatedList(format, options.validate);
}
