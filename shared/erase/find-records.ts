/** Finds every copy of the selected records: in both areas, settled or not, and in older versions of objects. */
import pMap from 'p-map';
import { envelopesIn } from '../archive/archive-object.js';
import { OBJECTS_AT_ONCE } from '../archive/limits.js';
import { matcher } from '../archive/matcher.js';
import { type ScanOptions, scanFailures } from '../archive/scan.js';
import type { Selection } from '../archive/selection.js';
import type { Area } from '../envelope/archive-layout.js';
import type { Envelope } from '../envelope/envelope.js';
import type { LedgerEntry } from '../ledger/entries.js';
import type { ErasableArchive, ObjectVersion } from '../ports.js';

export interface Copy {
  envelope: Envelope;
  object: string;
  line: number;
  history: readonly LedgerEntry[];
}

/** A bucket that keeps versions also keeps what its lifecycle rules have expired. */
async function visitOlderCopies(
  archive: ErasableArchive,
  area: Area,
  selection: Selection,
  { decode }: ScanOptions,
  visit: (copy: Copy) => void,
): Promise<void> {
  const { matchesEnvelope } = matcher(selection);
  const read = async ({ key, version }: ObjectVersion): Promise<void> => {
    const { found } = envelopesIn(await archive.get(key, version), (envelope, line) => ({ envelope, line }));
    for (const { envelope, line } of found) {
      const decoded = selection.search && (await decode?.(envelope.source));
      if (matchesEnvelope(envelope, decoded)) visit({ envelope, object: key, line, history: [] });
    }
  };
  await pMap(archive.olderVersions(`${area}/`), read, { concurrency: OBJECTS_AT_ONCE });
}

export async function visitCopies(
  archive: ErasableArchive,
  areas: readonly Area[],
  selection: Selection,
  options: ScanOptions,
  visit: (copy: Copy) => void,
): Promise<void> {
  for (const area of areas) {
    const inArea = { ...selection, quarantined: area === 'quarantine' };
    for await (const records of scanFailures(archive, inArea, options)) records.forEach(visit);
    await visitOlderCopies(archive, area, selection, options, visit);
  }
}
