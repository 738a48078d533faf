import { stringify } from 'csv-stringify/sync';
import { inert } from './inert.js';
import type { Cell } from './table.js';

/** A spreadsheet runs a cell that starts so, also after white space and in the full-width forms. */
const FORMULA = /^\s*[=+\-@＝＋－＠]|^[\t\n]/;

function inertCell(cell: Cell): string | number | null {
  if (cell == null || typeof cell === 'number') return cell ?? null;
  const text = inert(String(cell), { multiline: true });
  return typeof cell === 'string' && FORMULA.test(text) ? `'${text}` : text;
}

/** Rows of CSV in which text stays text, in a spreadsheet and in a terminal. */
export function csvRows(rows: readonly (readonly Cell[])[]): string {
  // A semicolon or tab is the separator in some locales, where it could start a new cell.
  return stringify(
    rows.map((row) => row.map(inertCell)),
    { quoted_match: /[;\t\n]/, record_delimiter: 'windows' },
  );
}
