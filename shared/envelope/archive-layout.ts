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
const NEWLINE = Buffer.from('\n');

export function joinLines(lines: readonly (string | Buffer)[]): Buffer {
  const pieces: Buffer[] = [];
  for (const line of lines) pieces.push(typeof line === 'string' ? Buffer.from(line) : line, NEWLINE);
  return Buffer.concat(pieces);
}

/** Gzipped JSON lines, at the fastest level: the invocation is billed while it compresses. */
export async function gzipLines(lines: readonly (string | Buffer)[]): Promise<Buffer> {
  const { gzip, gzipSync, constants } = loadZlib();
  const level = constants.Z_BEST_SPEED;
  const text = joinLines(lines);
  if (text.length <= GZIP_INLINE_BYTES) return gzipSync(text, { level });
  return new Promise((resolve, reject) =>
    gzip(text, { level, chunkSize: GZIP_CHUNK_BYTES }, (error, body) =>
      error ? reject(error) : resolve(body),
    ),
  );
}
