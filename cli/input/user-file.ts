/** Reads a user's file however it was saved: with a byte-order mark, as UTF-16, gzipped, with any line ending. */
import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { DlqError, isDlqError, messageOf } from '../../shared/base/dlq-error.js';
import { MIB } from '../../shared/base/limits.js';
import { fileEncoding } from '../../shared/formats/file-text.js';
import { sniff } from '../../shared/formats/sniff.js';
import { LINE_MAX_BYTES, WHOLE_FILE_MAX_BYTES } from '../limits.js';
import type { Terminal } from '../terminal.js';

export const STDIN = '-';

export interface Line {
  /** From 1. */
  number: number;
  /** Without its line ending. UTF-16 has become UTF-8; other bytes are as in the file. */
  bytes: Buffer;
}

const UTF8_MARK = Buffer.from([0xef, 0xbb, 0xbf]);
const [LF, CR] = [0x0a, 0x0d];
/** Enough to tell gzip and each encoding apart. */
const HEAD_BYTES = 4;
const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder; name the files in it',
  EACCES: 'permission is denied',
  ERR_ENCODING_INVALID_ENCODED_DATA: 'it begins as UTF-16 and does not go on so; save it as UTF-8',
};

/** How a message names the file. */
export const fileLabel = (path: string): string => (path === STDIN ? 'standard input' : path);

export function unreadable(path: string, reason: string): DlqError {
  return new DlqError('UNREADABLE_FILE', `Cannot read ${fileLabel(path)}: ${reason}.`);
}

async function peek(chunks: AsyncIterable<Buffer>): Promise<[Buffer, AsyncIterable<Buffer>]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* whole(): AsyncGenerator<Buffer> {
    yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [head, whole()];
}

async function* gunzipped(file: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const [head, chunks] = await peek(file);
  // An error surfaces in the reading of the last stream, so the callback has nothing to do.
  yield* sniff(head) === 'gzip' ? pipeline(Readable.from(chunks), createGunzip(), () => {}) : chunks;
}

/** UTF-8 is passed on unchecked, since kcat's output and a record's value may hold any bytes. */
async function* asUtf8(file: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const [head, chunks] = await peek(file);
  const encoding = fileEncoding(head);
  if (encoding === 'utf-8') return yield* chunks;
  const decoder = new TextDecoder(encoding, { fatal: true });
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}

/** The file's content as UTF-8 with no byte-order mark, a piece at a time. `-` is standard input. */
async function* readChunks(path: string, terminal: Terminal): AsyncGenerator<Buffer> {
  try {
    const file = path === STDIN ? terminal.streams.stdin : createReadStream(path);
    const [head, chunks] = await peek(asUtf8(gunzipped(file)));
    if (sniff(head) === 'utf-16')
      throw unreadable(path, 'it is UTF-32, or UTF-16 with no byte-order mark; save it as UTF-8');
    let skip = head.subarray(0, UTF8_MARK.length).equals(UTF8_MARK) ? UTF8_MARK.length : 0;
    for await (const chunk of chunks) {
      yield chunk.subarray(skip);
      skip = 0;
    }
  } catch (error) {
    if (isDlqError(error)) throw error;
    throw unreadable(path, REASONS[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error));
  }
}

/** The whole file as text. Bytes that are not UTF-8 are refused, never replaced. */
export async function readText(path: string, terminal: Terminal): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of readChunks(path, terminal)) {
    size += chunk.length;
    if (size > WHOLE_FILE_MAX_BYTES) {
      throw unreadable(path, `it holds more than ${WHOLE_FILE_MAX_BYTES / MIB} MiB; split it`);
    }
    chunks.push(chunk);
  }
  const bytes = Buffer.concat(chunks);
  if (!isUtf8(bytes)) {
    const lines = bytes.toString('latin1').split('\n');
    const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1;
    throw unreadable(path, `line ${line} is not UTF-8; save the file as UTF-8`);
  }
  return bytes.toString();
}

/** Every line, blank ones too, of a file of any size. A line ends in LF, CRLF or CR. */
export async function* readLines(path: string, terminal: Terminal): AsyncGenerator<Line> {
  let number = 1;
  let pieces: Buffer[] = [];
  let size = 0;
  let endedInCr = false;
  for await (const chunk of readChunks(path, terminal)) {
    let start = 0;
    for (let index = 0; index < chunk.length; index++) {
      const byte = chunk[index];
      const completesCrLf = endedInCr && byte === LF;
      endedInCr = byte === CR;
      if (byte !== LF && byte !== CR) continue;
      if (!completesCrLf) {
        const last = chunk.subarray(start, index);
        yield { number: number++, bytes: size === 0 ? last : Buffer.concat([...pieces, last]) };
        pieces = [];
        size = 0;
      }
      start = index + 1;
    }
    pieces.push(chunk.subarray(start));
    size += chunk.length - start;
    if (size > LINE_MAX_BYTES) {
      throw unreadable(path, `line ${number} is longer than ${LINE_MAX_BYTES / MIB} MiB`);
    }
  }
  if (size > 0) yield { number, bytes: Buffer.concat(pieces) };
}
