/** Writes rows as CSV that the same options read back. */
import { messageOf } from '../../base/dlq-error.js';
import { Fault, misfit } from '../binary/fault.js';
import { membersReader, refuseGetters, refuseUnknownFields } from '../binary/values.js';
import type { Fields } from '../objects.js';
import { wellFormed } from '../utf8.js';
import type { Dialect, Row } from './rows.js';

type Cell = string | null;

/** Any separator that a reader might detect is quoted, as are spaces that it might trim. */
const NEEDS_QUOTES = /[,;|\t\r\n]|^\s/;

function cellOf(value: unknown, { nullLiteral }: Dialect): Cell {
  if (value === null && nullLiteral !== undefined) return null;
  if (value === null) throw new Fault('CSV has no null: set the option nullLiteral');
  if (value instanceof Date) return wellFormed(value.toJSON());
  if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean') return `${value}`;
  if (typeof value !== 'string') throw misfit('text, a number or a boolean', value);
  return wellFormed(value);
}

function cellsOf(given: unknown, names: readonly string[], dialect: Dialect): Cell[] {
  const known = new Set(names);
  const row = membersReader(known)(given);
  refuseUnknownFields(row, known);
  if (dialect.columns === undefined) refuseGetters(given as Fields);
  return names.map((name) => {
    try {
      return cellOf(row[name], dialect);
    } catch (caught) {
      throw Fault.within(caught, name);
    }
  });
}

function lineOf(cells: readonly Cell[], delimiter: string, { quote, nullLiteral }: Dialect): string {
  const texts = cells.map((cell) => {
    if (cell === null) return nullLiteral;
    if (quote === null) return cell;
    const isPlain = !NEEDS_QUOTES.test(cell) && !cell.includes(delimiter) && !cell.includes(quote);
    return isPlain && cell !== nullLiteral ? cell : quote + cell.split(quote).join(quote + quote) + quote;
  });
  return `${texts.join(delimiter)}\n`;
}

/** A reader passes over blank rows and a repeated header, and without quotes splits a field at a separator. */
function checkReadsBack(table: Cell[][], names: readonly string[], read: () => Row[]): void {
  let rows: Row[];
  try {
    rows = read();
  } catch (error) {
    throw new Fault(`The rows would not be read back: ${messageOf(error)}`);
  }
  const changed = table.findIndex((cells, row) =>
    cells.some((cell, at) => cell !== rows[row]?.[names[at] as string]),
  );
  if (changed === -1) return;
  const problem = 'would not be read back as it is: it is blank, repeats the names, or needs quotes';
  throw Fault.within(new Fault(problem), changed);
}

/** The encoder takes an array of rows, or one. */
export function csvEncoder(
  dialect: Dialect,
  delimiter: string,
  decode: (bytes: Buffer) => Row[],
): (value: unknown) => Buffer {
  const { columns = [], header } = dialect;
  function encode(rows: unknown[]): Buffer {
    const names = header ? [...new Set([...columns, ...Object.keys(Object(rows[0]))])] : columns;
    const table = rows.map((row, index) => {
      try {
        return cellsOf(row, names, dialect);
      } catch (caught) {
        throw Fault.within(caught, index);
      }
    });
    const lines = (header ? [names, ...table] : table).map((cells) => lineOf(cells, delimiter, dialect));
    const bytes = Buffer.from(lines.join(''));
    checkReadsBack(table, names, () => decode(bytes));
    return bytes;
  }
  return (value) => {
    try {
      return encode([value].flat());
    } catch (caught) {
      throw Fault.toEncodeError(caught);
    }
  };
}
