/** Splits text into rows with csv-parse, and names their fields. */
import { type CsvError, parse } from 'csv-parse/sync';
import { DecodeError } from '../../failure/errors.js';
import { MAX_VALUES } from '../limits.js';
import { setOwn } from '../objects.js';
import { quoted } from '../wording.js';

/** Lines in one CSV record: a full message of Kafka's default size, at five bytes a line. */
const MAX_CSV_LINES = 200_000;

export type Row = Record<string, string | null>;

export interface Dialect {
  columns: readonly string[] | undefined;
  header: boolean;
  quote: string | null;
  nullLiteral: string | undefined;
}

type Cells = (string | null)[];

/** `row` counts as a spreadsheet does: from 1, with the header and blank rows. */
function badRow(row: number, problem: string): DecodeError {
  return new DecodeError(`Row ${row} ${problem}`, { location: { row } });
}

const QUOTING_FAULTS: Record<string, string> = {
  CSV_QUOTE_NOT_CLOSED: 'opens a quote that is never closed: the value may be cut off',
  CSV_INVALID_CLOSING_QUOTE: 'has text after a closing quote: a quote inside a field must be doubled',
  INVALID_OPENING_QUOTE:
    'has a quote inside an unquoted field: quote the field, or set the option quote to null',
};

const isBlank = (cell: string): boolean => cell.trim() === '';
const folded = (name: string | null): string => (name ?? '').trim().toLowerCase();

/** Null stands for a column without a name, which spreadsheets add where a cell was once used. */
function headerNames(cells: Cells, columns: readonly string[] | undefined, row: number): (string | null)[] {
  const spellings = new Map(columns?.map((column) => [folded(column), column]));
  const names = cells.map((cell) =>
    columns?.includes(`${cell}`) ? cell : (spellings.get(folded(cell)) ?? (cell?.trim() || null)),
  );
  const seen = new Set<string>();
  for (const name of names) {
    if (name !== null && seen.has(name)) throw badRow(row, `names the column ${quoted(name)} twice`);
    if (name !== null) seen.add(name);
  }
  const missing = columns?.find((column) => !seen.has(column));
  if (missing !== undefined) throw badRow(row, `is the header, and lacks the column ${missing}`);
  return names;
}

function named(cells: Cells, names: readonly (string | null)[], row: number, headerRow: number | null): Row {
  const misfit = (problem: string) =>
    badRow(
      row,
      headerRow === null
        ? problem
        : `${problem} (row ${headerRow} was taken as the header; nothing may stand above that)`,
    );
  if (cells.length !== names.length) {
    throw misfit(`has the wrong number of fields: ${cells.length} in place of ${names.length}`);
  }
  const fields: Row = {};
  for (const [index, name] of names.entries()) {
    const cell = cells[index] as string | null;
    if (name !== null) setOwn(fields, name, cell);
    else if (cell !== null && !isBlank(cell))
      throw misfit(`has a value in column ${index + 1}, which has no name`);
  }
  return fields;
}

/** `id, name, total`, as people type it. The rows under such a header are spaced likewise. */
function hasSpacedHeader(text: string, delimiter: string): boolean {
  const names = /[^\r\n]+/.exec(text)?.[0].split(delimiter).slice(1) ?? [];
  return names.length > 0 && names.every((name) => name.startsWith(' '));
}

function occursOver(limit: number, text: string, part: string): boolean {
  if (text.length <= limit) return false;
  let count = 0;
  for (let at = text.indexOf(part); at !== -1; at = text.indexOf(part, at + 1))
    if (++count > limit) return true;
  return false;
}

/** Before parsing, which would take seconds to get that far. */
function checkSize(text: string, delimiter: string): void {
  if (
    occursOver(MAX_CSV_LINES, text, '\n') ||
    occursOver(MAX_CSV_LINES, text, '\r') ||
    occursOver(MAX_VALUES, text, delimiter)
  ) {
    throw new DecodeError(`The value is past the limit of ${MAX_CSV_LINES} lines and ${MAX_VALUES} fields`);
  }
}

export function readRows(
  text: string,
  delimiter: string,
  { columns, header, quote, nullLiteral }: Dialect,
): Row[] {
  checkSize(text, delimiter);
  const rows: Row[] = [];
  let names: readonly (string | null)[] | undefined = header ? undefined : columns;
  let headerRow: number | null = null;
  let lastRow = 0;

  function take(cells: Cells, row: number): void {
    if (cells.every((cell) => isBlank(cell ?? nullLiteral ?? ''))) return;
    if (names === undefined) {
      names = headerNames(cells, columns, row);
      headerRow = row;
    } else if (header || lastRow > 0 || !isHeaderOf(cells, names)) {
      rows.push(named(cells, names, row, headerRow));
    }
    lastRow = row;
  }

  try {
    parse(text, {
      delimiter,
      quote: quote ?? false,
      escape: quote ?? false,
      record_delimiter: ['\r\n', '\n', '\r'],
      ltrim: header && hasSpacedHeader(text, delimiter),
      skip_empty_lines: true,
      relax_column_count: true,
      ...(nullLiteral !== undefined && {
        cast: (cell: string, { quoting }: { quoting: boolean }) =>
          cell === nullLiteral && !quoting ? null : cell,
      }),
      on_record: (cells: string[], { records, empty_lines }) => void take(cells, records + empty_lines),
    });
  } catch (error) {
    if (error instanceof DecodeError) throw error;
    const { code, records, empty_lines } = error as CsvError;
    throw badRow(Number(records) + Number(empty_lines) + 1, QUOTING_FAULTS[code] ?? `is not CSV (${code})`);
  }

  if (lastRow === 0) throw new DecodeError('Expected CSV, and the value has no rows');
  // Taking a lone data row for a header would drop it in silence, so only a header that is known may stand alone.
  if (rows.length === 0 && columns === undefined) {
    throw badRow(
      lastRow,
      'was taken as the header, and no row follows: if records have no header, use csv({ columns })',
    );
  }
  return rows;
}

function isHeaderOf(cells: Cells, names: readonly (string | null)[]): boolean {
  return (
    names.length > 1 &&
    cells.length === names.length &&
    cells.every((cell, index) => folded(cell) === folded(names[index] ?? null))
  );
}
