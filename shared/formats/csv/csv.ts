import { invalidOption } from '../../dlq-error.js';
import { DecodeError } from '../../failure/errors.js';
import type { Format } from '../format.js';
import { checkOptions } from '../options.js';
import { type ListOf, type Schema, validatedList } from '../validate.js';
import { quoted } from '../wording.js';
import { type Dialect, type Row, readRows } from './rows.js';
import { csvText, likelySeparators, splitSeparatorLine } from './text.js';

export interface CsvOptions<Column extends string = string> {
  /** The fields' names, in order. With `header`, the columns that it must have, in any order and letter case. */
  columns?: readonly Column[];
  /** Each record begins with a row of names. */
  header?: boolean;
  /** Default: whichever of comma, semicolon, tab and `|` fits the record. */
  delimiter?: string;
  /** Null where quotes are ordinary characters. Default: `"`. */
  quote?: string | null;
  /** An unquoted field that is exactly this, such as `\N`, becomes null. */
  nullLiteral?: string;
}

const OPTIONS = ['columns', 'header', 'delimiter', 'quote', 'nullLiteral', 'validate'];

function dialectOf({ columns, header = false, delimiter, quote = '"', nullLiteral }: CsvOptions): Dialect {
  if (columns === undefined && header !== true)
    throw invalidOption('columns', 'is needed by csv(), unless "header" is true');
  const isNames =
    Array.isArray(columns) && columns.length > 0 && columns.every((name) => name && typeof name === 'string');
  if (columns !== undefined && (!isNames || new Set(columns).size < columns.length)) {
    throw invalidOption('columns', 'must be a list of different names');
  }
  if (quote !== null && (typeof quote !== 'string' || quote.length !== 1)) {
    throw invalidOption('quote', 'must be one character, or null');
  }
  if (
    delimiter !== undefined &&
    (typeof delimiter !== 'string' || !/^[^\r\n]+$/.test(delimiter) || delimiter === quote)
  ) {
    throw invalidOption('delimiter', 'must be text other than a line break or the quote');
  }
  if (nullLiteral !== undefined && typeof nullLiteral !== 'string')
    throw invalidOption('nullLiteral', 'must be text');
  return { columns, header, quote, nullLiteral };
}

/** Tries each likely separator, and takes one only if no other fits too. */
function readDetected(text: string, dialect: Dialect): Row[] {
  const fitting = new Map<string, Row[]>();
  let failure: unknown;
  for (const separator of likelySeparators(
    text,
    dialect.quote,
    dialect.header ? undefined : dialect.columns?.length,
  )) {
    try {
      fitting.set(separator, readRows(text, separator, dialect));
    } catch (error) {
      failure ??= error;
    }
  }
  const [rows] = fitting.values();
  if (rows === undefined) throw failure;
  if (fitting.size === 1) return rows;
  throw new DecodeError(
    `The separator could be ${[...fitting.keys()].map(quoted).join(' or ')}: set the option delimiter`,
  );
}

/**
 * CSV, as an array of rows. `validate` takes a Standard Schema for one row, or for the array.
 *
 * @example consumer({ value: csv({ columns: ['id', 'total'] }), process: (record) => save(record.value) });
 */
export function csv<T>(options: CsvOptions & { validate: Schema<T> }): Format<ListOf<T>>;
export function csv<const Column extends string = string>(
  options: CsvOptions<Column> & { nullLiteral?: undefined },
): Format<Record<Column, string>[]>;
export function csv<const Column extends string = string>(
  options: CsvOptions<Column>,
): Format<Record<Column, string | null>[]>;
export function csv(options: CsvOptions & { validate?: Schema }): Format<unknown> {
  checkOptions('csv', options, OPTIONS);
  const dialect = dialectOf(options);
  function decode(bytes: Buffer): Row[] {
    const { declared, body } = splitSeparatorLine(csvText(bytes));
    const delimiter = declared ?? options.delimiter;
    return delimiter === undefined ? readDetected(body, dialect) : readRows(body, delimiter, dialect);
  }
  return validatedList({ name: 'csv', decode }, options.validate);
}
