/** Reads all that the archive keeps. A bucket that keeps versions also keeps what was overwritten or has expired. */
import pMap from 'p-map';
import { envelopesIn, objectLines } from '../archive/archive-object.js';
import { matcher } from '../archive/matcher.js';
import { type ScanOptions, scanFailures } from '../archive/scan.js';
import type { Selection } from '../archive/selection.js';
import { keysUnder } from '../archive/window-listing.js';
import { messageOf } from '../base/dlq-error.js';
import { AREAS } from '../envelope/archive-layout.js';
import type { Envelope } from '../envelope/envelope.js';
import type { LedgerEntry } from '../ledger/entries.js';
import type { ErasableArchive } from '../ports.js';
import type { Unsearched } from './report.js';

/** Each is held whole, and a payload is up to 6 MB. */
const READS_AT_ONCE = 16;

export interface Reader extends Pick<ScanOptions, 'now' | 'signal'> {
  archive: ErasableArchive;
  onUnreadable(object: Unsearched): void;
}

export interface Stored {
  key: string;
  version?: string;
}

export interface Copy {
  envelope: Envelope;
  object: string;
  line: number;
  history: readonly LedgerEntry[];
}

/** One that cannot be read, such as a version in Glacier, is named, and the others are still read. */
async function readEach(
  { archive, signal, onUnreadable }: Reader,
  objects: AsyncIterable<Stored>,
  visit: (body: Buffer, object: Stored) => unknown,
): Promise<void> {
  const read = async (object: Stored): Promise<void> => {
    try {
      const body = await archive.get(object.key, object.version);
      if (body) await visit(body, object);
    } catch (error) {
      onUnreadable({ ...object, reason: messageOf(error) });
    }
  };
  await pMap(objects, read, { concurrency: READS_AT_ONCE, signal });
}

/** Every version of each object under `prefix` whose key fits `pattern`. */
export function visitObjects(
  reader: Reader,
  prefix: string,
  pattern: RegExp,
  visit: (body: Buffer, object: Stored) => unknown,
): Promise<void> {
  async function* objects(): AsyncIterable<Stored> {
    for (const key of await keysUnder(reader.archive, prefix)) if (pattern.test(key)) yield { key };
    for await (const older of reader.archive.olderVersions(prefix)) if (pattern.test(older.key)) yield older;
  }
  return readEach(reader, objects(), visit);
}

/** The JSON on each line that is not blank, with its number. */
export function* jsonLines<T>(body: Buffer): Iterable<[item: T, line: number]> {
  let line = 0;
  for (const bytes of objectLines(body)) {
    const json = bytes.toString().trim();
    if (json !== '') yield [parsed(json), line];
    line++;
  }
}

/** The error of `JSON.parse` would quote the text. */
export function parsed<T>(json: string): T {
  try {
    return JSON.parse(json);
  } catch {
    throw new SyntaxError('It is not JSON.');
  }
}

/** Every failure of the selected records: in both areas unless the selection is of the quarantine, and settled or not. */
export async function visitCopies(
  reader: Reader,
  selection: Selection,
  visit: (copy: Copy) => unknown,
): Promise<void> {
  const { archive } = reader;
  const { matchesEnvelope } = matcher(selection);
  for (const area of selection.quarantined ? ['quarantine'] : AREAS) {
    for await (const records of scanFailures(
      archive,
      { ...selection, quarantined: area === 'quarantine' },
      reader,
    )) {
      for (const record of records) await visit(record);
    }
    await readEach(reader, archive.olderVersions(`${area}/`), async (body, { key }) => {
      const { found, problem } = envelopesIn(body, (envelope, line) => ({
        envelope,
        object: key,
        line,
        history: [],
      }));
      for (const copy of found) if (matchesEnvelope(copy.envelope)) await visit(copy);
      if (problem) throw new Error(problem);
    });
  }
}
