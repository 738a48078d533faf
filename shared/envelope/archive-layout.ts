/** Where dead letters lie in the archive. */

import { groupBy } from '../base/group-by.js';
import { sha256 } from '../base/sha256.js';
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
