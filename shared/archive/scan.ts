/** Reads a selection from the archive as a stream: whole envelopes, or only their summaries, which is quicker. */
import type { LedgerState } from '../ledger/state.js';
import type { Archive } from '../ports.js';
import { IdIndex } from './id-index.js';
import { Scanner, type ScanOptions, type SelectedRecord, type SummarizedRecord } from './scanning/scanner.js';
import type { Selection } from './selection.js';

export type {
  RecordDecoder,
  RecordPlace,
  ScanOptions,
  SelectedRecord,
  SummarizedRecord,
  UnreadableObject,
} from './scanning/scanner.js';

/** Every failure that matches, settled or not, an object at a time. An id that failed twice comes twice. */
export function scanFailures(
  archive: Archive,
  selection: Selection,
  options: ScanOptions,
): AsyncIterable<SelectedRecord[]> {
  return new Scanner(archive, selection, options).failures();
}

/** As `scanFailures`, but reads no object that the index can answer for. A batch may span several objects. */
export function scanSummaries(
  archive: Archive,
  selection: Selection,
  options: ScanOptions,
): AsyncIterable<SummarizedRecord[]> {
  return new Scanner(archive, selection, options).summaries();
}

/** The same selection with ids in place of its search, for a reader that cannot decode, such as a deployed replay. */
export async function pinSearch(
  archive: Archive,
  selection: Selection,
  options: ScanOptions,
): Promise<Selection> {
  const { search, ...rest } = selection;
  if (!search || !options.decode) return selection;
  const ids = new Set<string>();
  for await (const records of scanFailures(archive, selection, options)) {
    for (const { envelope } of records) ids.add(envelope.id);
  }
  return ids.size > 0 ? { ...rest, ids: [...ids] } : selection;
}

async function unsettledIds(archive: Archive, selection: Selection, options: ScanOptions): Promise<IdIndex> {
  const ids = new IdIndex();
  for await (const records of scanSummaries(archive, selection, { ...options, onUnreadable() {} })) {
    for (const { settled, summary } of records) if (!settled) ids.add(summary.id);
  }
  return ids;
}

/** An id's first unsettled failure stands for it, else its first. */
async function* eachIdOnce<R extends LedgerState>(
  archive: Archive,
  selection: Selection,
  options: ScanOptions,
  batches: AsyncIterable<R[]>,
  idOf: (record: R) => string,
): AsyncIterable<R[]> {
  const seen = new IdIndex();
  // An id that was settled and then failed anew is open, though its settled failure comes first.
  let failedAnew: IdIndex | undefined;
  for await (const failures of batches) {
    if (options.settled && options.order !== 'newest' && failures.some(({ settled }) => settled)) {
      failedAnew ??= await unsettledIds(archive, selection, options);
    }
    const records = failures.filter(
      (record) =>
        (!record.settled || (options.settled && !failedAnew?.has(idOf(record)))) && seen.isNew(idOf(record)),
    );
    if (records.length > 0) yield records;
  }
}

/** The selected records, each id once, an object's worth at a time. For very many, it is faster than `selectRecords`. */
export function selectBatches(
  archive: Archive,
  selection: Selection,
  options: ScanOptions,
): AsyncIterable<SelectedRecord[]> {
  const batches = new Scanner(archive, selection, options).failures(!options.settled);
  return eachIdOnce(archive, selection, options, batches, ({ envelope }) => envelope.id);
}

export function selectSummaries(
  archive: Archive,
  selection: Selection,
  options: ScanOptions,
): AsyncIterable<SummarizedRecord[]> {
  const batches = scanSummaries(archive, selection, options);
  return eachIdOnce(archive, selection, options, batches, ({ summary }) => summary.id);
}

export async function* selectRecords(
  archive: Archive,
  selection: Selection,
  options: ScanOptions,
): AsyncIterable<SelectedRecord> {
  for await (const records of selectBatches(archive, selection, options)) yield* records;
}
