import Table from 'easy-table';
import type { Terminal } from '../terminal.js';
import { inert } from './inert.js';

export type Cell = string | number | bigint | boolean | null | undefined;

/** The last column is cut to fit a terminal, but never to less than this. */
const LAST_COLUMN_MIN_CHARS = 24;

export function cut(text: string, room: number): string {
  return text.length <= room ? text : `${[...text].slice(0, room - 1).join('')}…`;
}

/** Aligned columns of inert text. Columns of numbers align right. Put free text last. */
export function tableLines(
  terminal: Terminal,
  heading: readonly string[],
  rows: readonly (readonly Cell[])[],
): string[] {
  const last = heading.length - 1;
  const isNumeric = heading.map((_, index) =>
    rows.every((row) => row[index] == null || ['number', 'bigint'].includes(typeof row[index])),
  );
  const texts = [heading, ...rows].map((row) => heading.map((_, index) => inert(String(row[index] ?? ''))));
  const table = new Table();
  for (const row of texts) {
    // Free text is added below: one long value must not pad every row.
    for (const [index, text] of row.entries()) {
      if (isNumeric[index]) table.cell(`${index}`, text, Table.padLeft);
      else table.cell(`${index}`, index === last ? '' : text);
    }
    table.newRow();
  }
  const aligned = table.print().split('\n');
  const room = Math.max(LAST_COLUMN_MIN_CHARS, terminal.width - (aligned[0] as string).length);
  const lines = texts.map((row, index) =>
    `${aligned[index]}${isNumeric[last] ? '' : cut(row[last] as string, room)}`.trimEnd(),
  );
  lines[0] = terminal.style('bold', lines[0] as string);
  return lines;
}

export function printTable(
  terminal: Terminal,
  heading: readonly string[],
  rows: readonly (readonly Cell[])[],
): void {
  terminal.print(tableLines(terminal, heading, rows).join('\n'));
}
