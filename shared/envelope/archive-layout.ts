/** Where dead letters lie in the archive, and how an object of them is encoded. */
import { createHash } from 'node:crypto';
import { constants, createGzip, gzipSync } from 'node:zlib';
import type { Envelope } from './envelope.js';

export const AREAS = ['dead-letters', 'quarantine'] as const;
export type Area = (typeof AREAS)[number];

export const OBJECT_ENDING = '.jsonl.gz';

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
  const groups = new Map<string, E[]>();
  for (const envelope of envelopes) {
    const typeAndHour = envelope.error_type + envelope.failed_at.slice(0, 13);
    const group = groups.get(typeAndHour);
    if (group) group.push(envelope);
    else groups.set(typeAndHour, [envelope]);
  }
  return [...groups.values()].map((group) => {
    const { error_type, failed_at } = group[0] as E;
    const failures = group.map((envelope) => envelope.id + envelope.failed_at + envelope.request_id);
    const digest = createHash('sha256').update(failures.join('\n')).digest('hex').slice(0, 24);
    const name = `${failed_at.replace(/[-:.]/g, '')}-${digest}${OBJECT_ENDING}`;
    return { key: typePrefix(area, error_type) + hourPath(failed_at) + name, envelopes: group };
  });
}

/** Lines are joined a slice at a time, so that a large object is never one string. */
const LINES_PER_WRITE = 256;

/** Gzipped JSON lines, at the fastest level: the invocation is billed while it compresses. */
export async function gzipLines(lines: readonly string[]): Promise<Buffer> {
  const level = constants.Z_BEST_SPEED;
  // For a few lines, handing over to another thread costs more than the work.
  if (lines.length <= LINES_PER_WRITE) return gzipSync(`${lines.join('\n')}\n`, { level });
  const gzip = createGzip({ level, chunkSize: 256 * 1024 });
  for (let start = 0; start < lines.length; start += LINES_PER_WRITE) {
    gzip.write(`${lines.slice(start, start + LINES_PER_WRITE).join('\n')}\n`);
  }
  return Buffer.concat(await gzip.end().toArray());
}
