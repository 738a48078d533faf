/** Reads a selection from the archive as a stream, holding one object at a time. */
import pMap, { pMapIterable } from 'p-map';
import { isDlqError, messageOf } from '../dlq-error.js';
import type { Area } from '../envelope/archive-layout.js';
import type { Envelope } from '../envelope/envelope.js';
import { addEntries, type EntriesById } from '../ledger/read-entries.js';
import { type Standing, standingOf } from '../ledger/standing.js';
import type { Archive } from '../ports.js';
import { READS_AT_ONCE } from '../replay/limits.js';
import { objectLines, parseLine } from './archive-object.js';
import { IdIndex } from './id-index.js';
import { matcher } from './matcher.js';
import type { Selection } from './selection.js';
import { areaOf, type ListedObject, listWindow, type Order } from './window-listing.js';

export interface SelectedRecord extends Standing {
  envelope: Envelope;
  area: Area;
  /** The archive object that holds it, and its line there, from 0. */
  object: string;
  line: number;
}

export interface UnreadableObject {
  key: string;
  reason: string;
}

export interface ScanOptions {
  /** Called once for each object that could not be read in full. The scan goes on. */
  onUnreadable(object: UnreadableObject): void;
  /** Also gives what is settled. Default: false. */
  settled?: boolean;
  /** Default: `oldest`. Objects follow their first failure, so records are in order to within an invocation. */
  order?: Order;
  /** Ends the scan by throwing its reason. */
  signal?: AbortSignal;
  /** Default: the present. It decides whether a record that was sent is still under way. */
  now?: number;
}

type Fetched =
  { key: string; body: Buffer | null; ledger: [string, Buffer | null][] } | { key: string; error: unknown };

async function fetchObject(archive: Archive, { key, ledgerKeys }: ListedObject): Promise<Fetched> {
  const get = async (name: string): Promise<[string, Buffer | null]> => [name, await archive.get(name)];
  try {
    const [body, ledger] = await Promise.all([
      archive.get(key),
      pMap(ledgerKeys, get, { concurrency: READS_AT_ONCE }),
    ]);
    return { key, body, ledger };
  } catch (error) {
    return { key, error };
  }
}

/** Every failure that matches, settled or not, an object at a time. An id that failed twice comes twice. */
export async function* scanFailures(
  archive: Archive,
  selection: Selection,
  options: ScanOptions,
): AsyncIterable<SelectedRecord[]> {
  const { order = 'oldest', now = Date.now() } = options;
  const area = areaOf(selection);
  const { matchesEnvelope: matches } = matcher(selection);

  function decode(fetched: Fetched): SelectedRecord[] {
    if ('error' in fetched) throw fetched.error;
    const entries: EntriesById = new Map();
    for (const [key, body] of fetched.ledger) if (body) addEntries(entries, key, body);
    const records: SelectedRecord[] = [];
    let problem: string | undefined;
    let line = -1;
    for (const bytes of objectLines(fetched.body)) {
      line++;
      try {
        const envelope = parseLine(bytes);
        if (!envelope || !matches(envelope)) continue;
        const { state, settled, history } = standingOf(area, entries.get(envelope.id), now);
        records.push({ envelope, area, object: fetched.key, line, state, settled, history });
      } catch (error) {
        if (!isDlqError(error)) throw error;
        problem ??= `Line ${line + 1}: ${error.message}`;
      }
    }
    if (problem) options.onUnreadable({ key: fetched.key, reason: problem });
    return order === 'oldest' ? records : records.reverse();
  }

  const objects = listWindow(archive, selection, now, order);
  for await (const fetched of pMapIterable(objects, (object) => fetchObject(archive, object), {
    concurrency: READS_AT_ONCE,
  })) {
    options.signal?.throwIfAborted();
    let records: SelectedRecord[] = [];
    try {
      records = decode(fetched);
    } catch (error) {
      options.onUnreadable({ key: fetched.key, reason: messageOf(error) });
    }
    if (records.length > 0) yield records;
  }
}

/** An id that was settled and then failed anew is open, though its settled failure comes first. */
async function unsettledIds(archive: Archive, selection: Selection, options: ScanOptions): Promise<IdIndex> {
  const ids = new IdIndex();
  for await (const records of scanFailures(archive, selection, { ...options, onUnreadable() {} })) {
    for (const { settled, envelope } of records) if (!settled) ids.add(envelope.id);
  }
  return ids;
}

/** The selected records, each id once, an object's worth at a time. For very many, it is faster than `selectRecords`. */
export async function* selectBatches(
  archive: Archive,
  selection: Selection,
  options: ScanOptions,
): AsyncIterable<SelectedRecord[]> {
  const seen = new IdIndex();
  let reopened: IdIndex | undefined;
  for await (const failures of scanFailures(archive, selection, options)) {
    if (options.settled && options.order !== 'newest' && failures.some(({ settled }) => settled)) {
      reopened ??= await unsettledIds(archive, selection, options);
    }
    const records = failures.filter(
      ({ settled, envelope: { id } }) =>
        (!settled || (options.settled && !reopened?.has(id))) && seen.isNew(id),
    );
    if (records.length > 0) yield records;
  }
}

/** The selected records, each id once. */
export async function* selectRecords(
  archive: Archive,
  selection: Selection,
  options: ScanOptions,
): AsyncIterable<SelectedRecord> {
  for await (const records of selectBatches(archive, selection, options)) yield* records;
}
