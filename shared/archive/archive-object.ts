/** Decodes one object of the archive. */
import { gunzipSync } from 'node:zlib';
import { DlqError, isDlqError, messageOf } from '../base/dlq-error.js';
import { type Envelope, isByRef, parseEnvelope } from '../envelope/envelope.js';
import { OBJECT_MAX_BYTES } from './limits.js';

const NEWLINE = 0x0a;

function unreadable(why: string): DlqError {
  return new DlqError('OBJECT_UNREADABLE', why);
}

/** The output keeps its whole chunk alive, so a small object gets a small one. */
const chunkFor = (body: Buffer): number => Math.min(256 * 1024, Math.max(4096, body.length * 8));

/** Nothing is taken from a damaged object: gzip's checksum is at its end, so no line of it can be trusted. */
function unzip(body: Buffer): Buffer {
  if (body.length === 0) throw unreadable('It is empty.');
  if (body[0] !== 0x1f) return body;
  try {
    return gunzipSync(body, { maxOutputLength: OBJECT_MAX_BYTES, chunkSize: chunkFor(body) });
  } catch (error) {
    const tooLarge = (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE';
    throw unreadable(
      tooLarge
        ? `It unzips to more than ${OBJECT_MAX_BYTES / 2 ** 20} MiB.`
        : `It is cut off or damaged (${messageOf(error)}).`,
    );
  }
}

/** Each line's bytes, undecoded, since a reader often wants only some. */
export function* objectLines(body: Buffer | null): Iterable<Buffer> {
  if (body === null) throw unreadable('It was deleted after it was listed.');
  const bytes = unzip(body);
  for (let start = 0; start < bytes.length; ) {
    const newline = bytes.indexOf(NEWLINE, start);
    const end = newline < 0 ? bytes.length : newline;
    yield bytes.subarray(start, end);
    start = end + 1;
  }
}

/** Null for a blank line. */
export function parseLine(line: Buffer): Envelope | null {
  // `trim` also takes off a byte-order mark and a carriage return.
  const json = line.toString().trim();
  if (json === '') return null;
  const envelope = parseEnvelope(json);
  const { source } = envelope;
  if (isByRef(source)) throw unreadable('It points to its bytes, which an archived dead letter never does.');
  if (typeof source.offset !== 'string' || typeof source.partition !== 'number' || source.key === undefined) {
    throw unreadable('This is not a dead letter: its "source" lacks a partition, an offset or a key.');
  }
  return envelope as Envelope;
}

/** What `take` makes of each envelope, unless that is undefined, and the first thing that is wrong with the object. */
export function envelopesIn<T>(
  body: Buffer | null,
  take: (envelope: Envelope, line: number) => T | undefined,
): { found: T[]; problem?: string } {
  const found: T[] = [];
  let problem: string | undefined;
  let line = -1;
  try {
    for (const bytes of objectLines(body)) {
      line++;
      try {
        const envelope = parseLine(bytes);
        const taken = envelope ? take(envelope, line) : undefined;
        if (taken !== undefined) found.push(taken);
      } catch (error) {
        if (!isDlqError(error)) throw error;
        problem ??= `Line ${line + 1}: ${error.message}`;
      }
    }
  } catch (error) {
    return { found: [], problem: messageOf(error) };
  }
  return { found, problem };
}
