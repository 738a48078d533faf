/** Builds the index from the archive, reading only the objects and ledgers that it does not cover yet. */
import pMap from 'p-map';
import { messageOf } from '../../base/dlq-error.js';
import { readEntries } from '../../ledger/read-entries.js';
import type { Archive } from '../../ports.js';
import { envelopesIn } from '../archive-object.js';
import type { ScanOptions } from '../scan.js';
import { readAhead } from '../scanning/read-ahead.js';
import { summaryOf } from '../summary.js';
import { daysOf, type ListedObject, listFolder, WHOLE_DAY, withLedgers } from '../window-listing.js';
import { emptyIndex, type IndexedObject, ledgerDigest, readDayIndex, writeDayIndex } from './day-index.js';

/** For one day and error type, which is read whole. Objects past it are read from the archive. */
const INDEX_MAX_LETTERS = 100_000;
const INDEX_FOLDERS_AT_ONCE = 4;

export interface IndexOptions extends Pick<ScanOptions, 'onUnreadable' | 'signal'> {
  /** Ignores what the index holds, and reads every object again. */
  rebuild?: boolean;
}

export interface IndexReport {
  /** What the index now covers. */
  objects: number;
  letters: number;
  /** Objects that were read this time, or whose ledger was, and objects of the index that were written. */
  read: number;
  written: number;
}

/** An object with a bad line is left out, so that every command goes on reporting it. */
async function indexObject(
  archive: Archive,
  listed: ListedObject,
  known?: IndexedObject,
): Promise<IndexedObject> {
  const [body, entries] = await Promise.all([
    known ? null : archive.get(listed.key),
    readEntries(archive, listed.ledgerKeys),
  ]);
  const ledger = { entries, ledgerDigest: ledgerDigest(listed) };
  if (known) return { ...known, ...ledger };
  const { found, problem } = envelopesIn(body, (envelope, line) => ({ line, summary: summaryOf(envelope) }));
  if (problem) throw new Error(problem);
  return { key: listed.key, size: (body as Buffer).length, letters: found, ...ledger };
}

/** Brings the index of one day and error type up to date. */
export async function updateDayIndex(
  archive: Archive,
  folder: string,
  options: IndexOptions,
): Promise<IndexReport> {
  const [listed, index] = await Promise.all([
    listFolder(archive, folder, WHOLE_DAY).then((objects) =>
      withLedgers(archive, folder, WHOLE_DAY, objects),
    ),
    options.rebuild ? emptyIndex(folder) : readDayIndex(archive, folder),
  ]);
  const objects: IndexedObject[] = [];
  const report: IndexReport = { objects: 0, letters: 0, read: 0, written: 0 };
  const refresh = async (object: ListedObject): Promise<[IndexedObject, isRead: boolean]> => {
    const known = index.find(object);
    if (known && (known.ledgerDigest === ledgerDigest(object) || options.signal?.aborted))
      return [known, false];
    options.signal?.throwIfAborted();
    return [await indexObject(archive, object, known), true];
  };
  // The smallest first: where not all fit, those save the most requests for their room.
  for await (const { item, fetched } of readAhead(
    listed.sort((a, b) => a.size - b.size),
    refresh,
  )) {
    // What has been read is still stored, so that even a day that takes several runs gets done.
    if (options.signal?.aborted && !index.find(item)) continue;
    try {
      const [object, isRead] = await fetched;
      if (report.letters + object.letters.length > INDEX_MAX_LETTERS) break;
      report.objects = objects.push(object);
      report.letters += object.letters.length;
      report.read += Number(isRead);
    } catch (error) {
      options.onUnreadable({ key: item.key, reason: messageOf(error) });
    }
  }
  if (report.read === 0 && objects.length === index.size) return report;
  await writeDayIndex(archive, folder, objects);
  return { ...report, written: 1 };
}

/** The newest days first. `signal` ends it by throwing, once what has been read is stored. */
export async function updateIndex(archive: Archive, options: IndexOptions): Promise<IndexReport> {
  const areas = await Promise.all(
    [false, true].map((quarantined) => daysOf(archive, { quarantined }, 0, 'newest')),
  );
  const folders = areas
    .flat()
    .sort((a, b) => b.start - a.start)
    .flatMap((day) => day.folders);
  const total: IndexReport = { objects: 0, letters: 0, read: 0, written: 0 };
  const update = async (folder: string): Promise<void> => {
    if (options.signal?.aborted) return;
    const report = await updateDayIndex(archive, folder, options);
    for (const field of Object.keys(total) as (keyof IndexReport)[]) total[field] += report[field];
  };
  await pMap(folders, update, { concurrency: INDEX_FOLDERS_AT_ONCE });
  options.signal?.throwIfAborted();
  return total;
}
