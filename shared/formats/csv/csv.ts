import { invalidOption } from '../../base/dlq-error.js';
import { TEXT_RULE } from '../../base/option-rules.js';
import { DecodeError } from '../../failure/errors.js';
import type { Format } from '../format.js';
import { BOOLEAN_RULE, checkFormatOptions, VALIDATE_RULE } from '../options.js';
import { type ListOf, type Schema, validatedList } from '../validate.js';
import { quoted } from '../wording.js';
import { type Dialect, type Row, readRows } from './rows.js';
import { csvText, likelySeparators, splitSeparatorLine } from './text.js';
import { csvEncoder } from './write.js';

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

const RULES = {
  columns: {
    expected: 'an array of different names',
    accepts: (names: unknown) =>
      Array.isArray(names) &&
      names.length > 0 &&
      new Set(names.filter(TEXT_RULE.accepts)).size === names.length,
  },
  header: BOOLEAN_RULE,
  delimiter: {
    expected: 'text without a line break',
    accepts: (text: unknown) => typeof text === 'string' && /^[^\r\n]+$/.test(text),
  },
  quote: {
    expected: 'one character, or null',
    accepts: (text: unknown) => text === null || (typeof text === 'string' && text.length === 1),
  },
  nullLiteral: TEXT_RULE,
  validate: VALIDATE_RULE,
};

function dialectOf({ columns, header = false, delimiter, quote = '"', nullLiteral }: CsvOptions): Dialect {
  if (!columns && !header) throw invalidOption('columns', 'is needed by csv(), unless "header" is true');
  if (delimiter === quote) throw invalidOption('delimiter', 'must differ from "quote"');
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
  checkFormatOptions('csv', options, RULES);
  const dialect = dialectOf(options);
  function decode(bytes: Buffer): Row[] {
    const { declared, body } = splitSeparatorLine(csvText(bytes));
    const delimiter = declared ?? options.delimiter;
    return delimiter === undefined ? readDetected(body, dialect) : readRows(body, delimiter, dialect);
  }
  const encode = csvEncoder(dialect, options.delimiter ?? ',', decode);
  return validatedList({ name: 'csv', decode, encode }, options.validate);
}
