/** Splits a file into JSON documents: one a line, indented, or run together. A damaged one costs only itself. */

import { WHOLE_FILE_MAX_BYTES } from '../limits.js';
import type { Terminal } from '../terminal.js';
import { type Line, readLines, unreadable } from './user-file.js';

export interface Document {
  /** Where it starts, from 1. */
  line: number;
  /** Not yet parsed, and perhaps not JSON. */
  bytes: Buffer;
}

const [QUOTE, BACKSLASH, COMMA, COLON, BRACE, BRACKET, END_BRACE, END_BRACKET, SPACE] =
  Buffer.from('"\\,:{[}] ');
const NEWLINE = Buffer.from('\n');
/** Files that were joined with `cat` have byte-order marks in the middle. */
const MARK = Buffer.from('\ufeff');
/** kcat says this on stderr, which is often saved along with its output. */
const KCAT_NOTE = Buffer.from('% Reached end of topic');
/** What ends a file that was saved under DOS is a control character, like any other blank. */
const isBlank = (byte: number): boolean => byte <= (SPACE as number);

/** Lines that stand around JSON which was copied from somewhere. */
export const COMMENT_OR_FENCE = /^\s*(?:\/[/*]|#|```)/;

class Splitter {
  #pieces: Buffer[] = [];
  #line = 0;
  #depth = 0;
  #lastToken: number | undefined;
  /** The document's first line is a lone bracket, so it was written to span lines. */
  #isIndented = false;
  size = 0;

  /** The open document, finished or not. */
  *close(): Generator<Document> {
    const pieces = this.#pieces;
    this.#pieces = [];
    this.#depth = this.size = 0;
    if (pieces.length > 0) yield { line: this.#line, bytes: Buffer.concat(pieces) };
  }

  /** A bracket in the first column starts the next document, unless the open one plainly waits for a value. */
  #isCutOffBy(bytes: Buffer): boolean {
    if (bytes[0] !== BRACE && bytes[0] !== BRACKET) return false;
    const isListOfLines = bytes[0] === BRACE && this.#depth === 1 && this.#pieces[0]?.[0] === BRACKET;
    return !((this.#isIndented || isListOfLines) && [COMMA, COLON, BRACKET].includes(this.#lastToken));
  }

  *push(line: number, bytes: Buffer): Generator<Document> {
    if (this.#depth > 0 && this.#isCutOffBy(bytes)) yield* this.close();
    let start = 0;
    let inString = false;
    for (let at = 0; at < bytes.length; at++) {
      const byte = bytes[at] as number;
      if (inString) {
        if (byte === BACKSLASH) at++;
        else if (byte === QUOTE) inString = false;
      } else if (this.#depth === 0 && byte === MARK[0] && MARK.equals(bytes.subarray(at, at + MARK.length))) {
        at += MARK.length - 1;
      } else if (this.#depth === 0 && !isBlank(byte) && byte !== COMMA) {
        if (byte !== BRACE && byte !== BRACKET) return yield { line, bytes: bytes.subarray(at) };
        [start, this.#line, this.#depth, this.#lastToken] = [at, line, 1, byte];
        this.#isIndented = bytes.subarray(at + 1).every(isBlank);
      } else if (this.#depth > 0 && !isBlank(byte)) {
        this.#lastToken = byte;
        if (byte === QUOTE) inString = true;
        else if (byte === BRACE || byte === BRACKET) this.#depth++;
        else if ((byte === END_BRACE || byte === END_BRACKET) && --this.#depth === 0) {
          this.#pieces.push(bytes.subarray(start, at + 1));
          yield* this.close();
        }
      }
    }
    if (this.#depth === 0) return;
    this.#pieces.push(bytes.subarray(start), NEWLINE);
    this.size += bytes.length + 1;
    // No JSON string spans lines.
    if (inString && !this.#isIndented) yield* this.close();
  }
}

/** `path` is where the lines are from. */
export async function* documentsOf(lines: AsyncIterable<Line>, path: string): AsyncGenerator<Document> {
  const splitter = new Splitter();
  for await (const { number, bytes } of lines) {
    if (bytes.subarray(0, KCAT_NOTE.length).equals(KCAT_NOTE)) continue;
    yield* splitter.push(number, bytes);
    if (splitter.size > WHOLE_FILE_MAX_BYTES) {
      const most = `${WHOLE_FILE_MAX_BYTES / 2 ** 20} MiB`;
      throw unreadable(
        path,
        `one document in it holds more than ${most}; write one item a line, as jq -c '.[]' does`,
      );
    }
  }
  yield* splitter.close();
}

export function readDocuments(path: string, terminal: Terminal): AsyncGenerator<Document> {
  return documentsOf(readLines(path, terminal), path);
}

/** A file's only document may be the list of its values, and is known to be the only one at the file's end. */
export async function* withOnlyMarked(
  documents: AsyncIterable<Document>,
): AsyncGenerator<Document & { isOnly?: boolean }> {
  let first: Document | undefined;
  let count = 0;
  for await (const document of documents) {
    if (COMMENT_OR_FENCE.test(document.bytes.toString('latin1', 0, 3))) yield document;
    else if (++count === 1) first = document;
    else yield* count === 2 ? [first as Document, document] : [document];
  }
  if (first && count === 1) yield { ...first, isOnly: true };
}
