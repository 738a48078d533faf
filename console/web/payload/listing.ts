/** A payload as lines to show. A line is made only when it is shown, since a payload may have a million. */
import type { FailureLocation } from '../../../shared/failure/errors.js';
import { hexOf } from './bytes.js';

export interface Piece {
  text: string;
  kind?: 'name' | 'string' | 'literal' | 'mark';
}

export interface Line {
  label: string;
  pieces: Piece[];
  isMarked?: boolean;
}

export interface Listing {
  length: number;
  lineAt(index: number): Line;
  /** The line after which the error is shown, and the place in words where the mark does not say it all. */
  fault?: { line: number; place?: string };
}

const HEX_ROW_BYTES = 16;
/** A longer line is broken, so that no one line is slow to lay out. */
const TEXT_ROW_BYTES = 1024;
const [LINE_FEED, CARRIAGE_RETURN, QUOTE] = [0x0a, 0x0d, 0x22];

const isContinuation = (byte: number | undefined): boolean => ((byte ?? 0) & 0xc0) === 0x80;

function bytePlace(byte: number, length: number): string {
  return byte < length ? `Byte ${byte}` : 'The end';
}

export function hexListing(bytes: Uint8Array, { byte }: FailureLocation = {}): Listing {
  const mark = byte === undefined ? -1 : Math.min(byte, bytes.length);
  const lineAt = (index: number): Line => {
    const places = Array.from({ length: HEX_ROW_BYTES }, (_, column) => index * HEX_ROW_BYTES + column);
    const piece = (at: number, text: string): Piece => ({ text, kind: at === mark ? 'mark' : undefined });
    const digits = places.flatMap((at) => [
      piece(at, at < bytes.length ? hexOf(bytes[at] as number) : '  '),
      { text: at % 8 === 7 ? '  ' : ' ' },
    ]);
    const letters = places
      .filter((at) => at < bytes.length)
      .map((at) => piece(at, String.fromCharCode(bytes[at] as number).replace(/[^ -~]/, '.')));
    const label = (index * HEX_ROW_BYTES).toString(16).padStart(6, '0');
    return { label, pieces: [...digits, ...letters], isMarked: places.includes(mark) };
  };
  return {
    length: Math.ceil(Math.max(bytes.length, mark + 1) / HEX_ROW_BYTES),
    lineAt,
    fault:
      mark < 0 ? undefined : { line: Math.floor(mark / HEX_ROW_BYTES), place: bytePlace(mark, bytes.length) },
  };
}

interface TextRow {
  start: number;
  end: number;
  /** 0 where it goes on from the row above. */
  line: number;
  /** As a spreadsheet counts: a line break inside quotes starts no new one. */
  csvRow: number;
}

function textRows(bytes: Uint8Array): TextRow[] {
  const rows: TextRow[] = [{ start: 0, end: bytes.length, line: 1, csvRow: 1 }];
  let [line, csvRow, isQuoted] = [1, 1, false];
  for (let at = 0; at < bytes.length; at++) {
    const [byte, row] = [bytes[at], rows.at(-1) as TextRow];
    if (byte === QUOTE) isQuoted = !isQuoted;
    const endsLine = byte === LINE_FEED || (byte === CARRIAGE_RETURN && bytes[at + 1] !== LINE_FEED);
    const isFull = at + 1 - row.start >= TEXT_ROW_BYTES && !isContinuation(bytes[at + 1]);
    if ((!endsLine && !isFull) || at + 1 === bytes.length) continue;
    if (endsLine && !isQuoted) csvRow++;
    row.end = at + 1;
    rows.push({ start: at + 1, end: bytes.length, line: endsLine ? ++line : 0, csvRow });
  }
  return rows;
}

/** For bytes that are valid UTF-8. */
export function textListing(bytes: Uint8Array, { byte, row: csvRow }: FailureLocation = {}): Listing {
  const rows = textRows(bytes);
  const mark = Math.min(byte ?? -1, bytes.length);
  const decoder = new TextDecoder('utf-8', { ignoreBOM: true });
  const text = (start: number, end: number): string =>
    decoder.decode(bytes.subarray(start, end)).replace(/\r?\n$|\r$/, '');
  const faultLine = rows.findLastIndex((row) => (mark < 0 ? row.csvRow === csvRow : row.start <= mark));
  const lineAt = (index: number): Line => {
    const row = rows[index] as TextRow;
    const label = row.line > 0 ? String(row.line) : '';
    if (mark < 0 || index !== faultLine) {
      return { label, pieces: [{ text: text(row.start, row.end) }], isMarked: row.csvRow === csvRow };
    }
    let [start, end] = [mark, Math.min(mark + 1, row.end)];
    while (isContinuation(bytes[start])) start--;
    while (isContinuation(bytes[end])) end++;
    const pieces: Piece[] = [
      { text: text(row.start, start) },
      { text: text(start, end) || ' ', kind: 'mark' },
      { text: text(end, row.end) },
    ];
    return { label, pieces, isMarked: true };
  };
  const place = mark < 0 ? `Row ${csvRow}` : bytePlace(mark, bytes.length);
  return { length: rows.length, lineAt, fault: faultLine < 0 ? undefined : { line: faultLine, place } };
}
