/** Narrows a window's objects to those that may hold a selected record, as far as the index can tell. */
import { pMapIterable } from 'p-map';
import type { Archive, ArchivedObject } from '../../ports.js';
import type { SummaryTest } from '../filters.js';
import { emptyIndex, type IndexedObject, ledgerDigest, readDayIndex } from '../index/day-index.js';
import {
  type Day,
  inTimeOrder,
  type ListedObject,
  listFolder,
  type Order,
  withLedgers,
} from '../window-listing.js';

/** Days that are listed ahead of the one being read. */
const DAYS_AT_ONCE = 16;

export interface Candidate extends ListedObject {
  /** The letters whose summaries match, where the index covers the object. */
  letters?: IndexedObject['letters'];
  /** Its ledger, where the index covers that too. */
  entries?: IndexedObject['entries'];
}

export interface Narrowing {
  matchesSummary: SummaryTest;
  usesIndex(folder: string, hours: Day['hours']): boolean;
  order: Order;
}

async function candidatesIn(
  archive: Archive,
  folder: string,
  hours: Day['hours'],
  { matchesSummary, usesIndex }: Narrowing,
): Promise<Candidate[]> {
  const [objects, index] = await Promise.all([
    listFolder(archive, folder, hours),
    usesIndex(folder, hours) ? readDayIndex(archive, folder) : emptyIndex(folder),
  ]);
  const kept: ArchivedObject[] = [];
  const indexed: (IndexedObject | undefined)[] = [];
  for (const object of objects) {
    if (index.rulesOut(object, matchesSummary)) continue;
    const known = index.find(object);
    if (known) known.letters = known.letters.filter(({ summary }) => matchesSummary(summary));
    if (known?.letters.length === 0) continue;
    kept.push(object);
    indexed.push(known);
  }
  const candidates: Candidate[] = await withLedgers(archive, folder, hours, kept);
  for (const [position, candidate] of candidates.entries()) {
    const known = indexed[position];
    candidate.letters = known?.letters;
    if (known && known.ledgerDigest === ledgerDigest(candidate)) candidate.entries = known.entries;
  }
  return candidates;
}

/** A day at a time, in the order of their first failures. */
export function listCandidates(
  archive: Archive,
  days: Iterable<Day>,
  narrowing: Narrowing,
): AsyncIterable<Candidate[]> {
  const listDay = async ({ folders, hours }: Day): Promise<Candidate[]> =>
    inTimeOrder(
      await Promise.all(folders.map((folder) => candidatesIn(archive, folder, hours, narrowing))),
      narrowing.order,
    );
  return pMapIterable(days, listDay, { concurrency: DAYS_AT_ONCE });
}
