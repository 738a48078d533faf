import type { Terminal } from '../terminal.js';
import { inert } from './inert.js';

export type Cell = string | number | bigint | boolean | null | undefined;

const GAP = '  ';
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
  const texts = [heading, ...rows].map((row) => row.map((cell) => inert(String(cell ?? ''))));
  const columns = heading.map((_, index) => ({
    width: texts.reduce((widest, row) => Math.max(widest, row[index]?.length ?? 0), 0),
    isNumeric: rows.every((row) => row[index] == null || ['number', 'bigint'].includes(typeof row[index])),
  }));
  const taken = columns.slice(0, -1).reduce((sum, { width }) => sum + width + GAP.length, 0);
  const lastRoom = Math.max(LAST_COLUMN_MIN_CHARS, terminal.width - taken);

  const lines = texts.map((row) =>
    columns
      .map(({ width, isNumeric }, index) => {
        const text = row[index] ?? '';
        if (isNumeric) return text.padStart(width);
        return index === columns.length - 1 ? cut(text, lastRoom) : text.padEnd(width);
      })
      .join(GAP)
      .trimEnd(),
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
