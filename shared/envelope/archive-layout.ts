/** Where dead letters lie in the archive, and how an object of them is encoded. */
import { loadZlib, sha256 } from '../builtins.js';
import { groupBy } from '../group-by.js';
import type { Envelope } from './envelope.js';

export const AREAS = ['dead-letters', 'quarantine'] as const;
export type Area = (typeof AREAS)[number];

export const OBJECT_ENDING = '.jsonl.gz';
export const INDEX_PREFIX = 'index/';

/** `year=YYYY/month=MM/day=DD/hour=HH/` for an ISO time in UTC. */
export function hourPath(isoTime: string): string {
  return `year=${isoTime.slice(0, 4)}/month=${isoTime.slice(5, 7)}/day=${isoTime.slice(8, 10)}/hour=${isoTime.slice(11, 13)}/`;
}

export function typePrefix(area: Area, errorType: string): string {
  return `${area}/error_type=${errorType}/`;
}

export interface ArchiveObject<E> {
  key: string;
  envelopes: E[];
}

/**
 * Groups envelopes into one object for each error type and hour. An object is named after the failures in it, so a
 * repeated write lands on the same key and different failures never do.
 */
export function archiveObjects<E extends Pick<Envelope, 'id' | 'error_type' | 'failed_at' | 'request_id'>>(
  area: Area,
  envelopes: readonly E[],
): ArchiveObject<E>[] {
  const groups = [...groupBy(envelopes, (envelope) => envelope.error_type).values()].flatMap((ofType) => [
    ...groupBy(ofType, (envelope) => envelope.failed_at.slice(0, 13)).values(),
  ]);
  return groups.map((group) => {
    const { error_type, failed_at } = group[0] as E;
    const failures = group.map((envelope) => envelope.id + envelope.failed_at + envelope.request_id);
    const digest = sha256(failures.join('\n'), 24);
    const name = `${failed_at.replace(/[-:.]/g, '')}-${digest}${OBJECT_ENDING}`;
    return { key: typePrefix(area, error_type) + hourPath(failed_at) + name, envelopes: group };
  });
}

/** Below this, handing the work to another thread costs more than doing it. */
const GZIP_INLINE_BYTES = 256 * 1024;
/** Output comes in pieces this large, each of which needs a turn of the main thread. */
const GZIP_CHUNK_BYTES = 1024 * 1024;
/** Input goes in pieces this large, since a second copy of a whole batch would raise a function's peak memory. */
const GZIP_PIECE_BYTES = 2 * 1024 * 1024;
const NEWLINE = Buffer.from('\n');

export function joinLines(lines: readonly (string | Buffer)[]): Buffer {
  const pieces: Buffer[] = [];
  for (const line of lines) pieces.push(typeof line === 'string' ? Buffer.from(line) : line, NEWLINE);
  return Buffer.concat(pieces);
}

/** The text of the lines, in pieces that share one buffer: each must be done with before the next is taken. */
function* piecesOf(lines: readonly (string | Buffer)[]): Generator<Buffer> {
  const piece = Buffer.allocUnsafe(GZIP_PIECE_BYTES);
  let end = 0;
  for (const line of lines) {
    const bytes = typeof line === 'string' ? Buffer.from(line) : line;
    if (end + bytes.length >= piece.length) {
      yield piece.subarray(0, end);
      end = 0;
    }
    if (bytes.length >= piece.length) yield bytes;
    else end += bytes.copy(piece, end);
    end += NEWLINE.copy(piece, end);
  }
  yield piece.subarray(0, end);
}

/** Gzipped JSON lines, at the fastest level: the invocation is billed while it compresses. */
export async function gzipLines(lines: readonly (string | Buffer)[]): Promise<Buffer> {
  const { createGzip, gzipSync, constants } = loadZlib();
  const level = constants.Z_BEST_SPEED;
  if (lines.reduce((size, line) => size + line.length, 0) <= GZIP_INLINE_BYTES)
    return gzipSync(joinLines(lines), { level });
  const gzip = createGzip({ level, chunkSize: GZIP_CHUNK_BYTES });
  const feed = async (): Promise<void> => {
    for (const piece of piecesOf(lines)) await new Promise((written) => gzip.write(piece, written));
    gzip.end();
  };
  const [chunks] = await Promise.all([gzip.toArray(), feed()]);
  return Buffer.concat(chunks);
}
