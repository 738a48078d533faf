/** Finds one record. The catalog says which objects may hold it, and `findRecord` reads only those. */

import { type FoundRecord, findRecord } from '../../../shared/archive/find-record.js';
import { parseId, type Selection } from '../../../shared/archive/selection.js';
import { idNumber } from '../../../shared/archive/traits/tally.js';
import { DlqError } from '../../../shared/base/dlq-error.js';
import { ledgerFolder } from '../../../shared/ledger/entries.js';
import { erasedIds } from '../../../shared/ledger/erasures.js';
import { objectKeysAmong } from '../../../shared/ledger/ticket.js';
import type { Archive } from '../../../shared/ports.js';
import { SHORT_ID_CHARS } from '../limits.js';
import type { Window } from './catalog.js';
import type { Reader } from './reader.js';
import type { Row } from './row.js';

export type Readers = [deadLetters: Reader, quarantine: Reader];

export const readerOf = (readers: Readers, { quarantined }: Selection): Reader =>
  readers[quarantined ? 1 : 0];

export function noteChange(readers: Readers): void {
  for (const reader of readers) reader.noteChange();
}

/** The archive as if it held only these objects and their ledgers. */
function narrowed(archive: Archive, keys: readonly string[]): Archive {
  const under = (prefix: string): string[] => keys.filter((key) => key.startsWith(prefix)).sort();
  return {
    locate: (key) => archive.locate(key),
    put: (key, body) => archive.put(key, body),
    get: (key) => archive.get(key),
    folders: async (prefix) => [
      ...new Set(under(prefix).map((key) => key.slice(prefix.length).split('/')[0] ?? '')),
    ],
    async *list(prefix) {
      for (const key of under(prefix)) yield { key, size: 0 };
      for (const folder of keys.map(ledgerFolder)) if (folder.startsWith(prefix)) yield* archive.list(folder);
    },
  };
}

function candidates({ catalog }: Reader, id: string): string[] {
  // A row has an id's first eight digits, so only the object itself can say for sure.
  const shift = 4 * Math.max(0, 8 - id.length);
  const wanted = idNumber(id);
  const mayHold = ({ idHead }: Row): boolean => idHead >>> shift === wanted;
  return [...catalog.objects.values()].filter(({ rows }) => rows.some(mayHold)).map(({ key }) => key);
}

/** Reads a window until `isFound`, or to its end. */
async function readUntil(
  readers: readonly Reader[],
  window: Window,
  isFound: () => boolean,
  signal: AbortSignal,
): Promise<void> {
  const name = JSON.stringify([window.from, window.to]);
  while (!isFound()) {
    signal.throwIfAborted();
    const readings = await Promise.all(
      readers.map((reader) => reader.watch(name, window, { alwaysWaits: true })),
    );
    const error = readings.find((reading) => reading.error)?.error;
    if (error) throw new DlqError('ARCHIVE_UNREADABLE', error);
    if (readings.every(({ complete, refreshing }) => complete && !refreshing)) return;
  }
}

async function checkNotErased(archive: Archive, id: string): Promise<void> {
  const receipt = (await erasedIds(archive)).receiptOf(id);
  if (receipt)
    throw new DlqError(
      'RECORD_ERASED',
      `This record was erased at ${receipt.at} by ${receipt.by}: ${receipt.reason}`,
    );
}

/** `at` is when the record failed. Without it, a record that has not been read yet takes a search of everything. */
export async function lookUp(
  readers: Readers,
  typedId: string,
  at: number | undefined,
  signal: AbortSignal,
): Promise<FoundRecord> {
  const id = parseId(typedId, 'The id');
  const [{ catalog }, quarantine] = readers;
  let problem: string | undefined;
  const known = (): string[] => readers.flatMap((reader) => candidates(reader, id));
  const find = (more: readonly string[] = []): Promise<FoundRecord | null> =>
    findRecord(narrowed(catalog.archive, [...new Set([...known(), ...more])]), id, {
      signal,
      onUnreadable({ key, reason }): void {
        problem ??= ` ${key} could not be read. ${reason}`;
      },
    });

  const isNamed = id.length >= SHORT_ID_CHARS;
  const window = { from: at, to: at };
  await readUntil(readers, window, () => isNamed && known().length > 0, signal);
  let found = await find();
  if (!found && known().length > 0) {
    // Those objects held another id with the same first digits.
    await readUntil(readers, window, () => false, signal);
    found = await find();
  }
  if (!found) {
    await checkNotErased(catalog.archive, id);
    const where = at === undefined ? '' : ' that failed at that time';
    throw new DlqError('NO_SUCH_RECORD', `No dead letter${where} has the id ${id}.${problem ?? ''}`);
  }

  const origins = found.failures.flatMap(({ envelope }) => objectKeysAmong(envelope.replay?.objects));
  const inQuarantine = found.failures.filter(({ area }) => area === 'quarantine');
  const lacksCopy = found.state === 'quarantined' && found.current.settled;
  if (lacksCopy) {
    const before = new Set(inQuarantine.map(({ object }) => object));
    const isNew = (key: string): boolean => !before.has(key);
    quarantine.noteChange();
    const since = { from: Date.parse(found.current.envelope.failed_at) };
    await readUntil([quarantine], since, () => candidates(quarantine, id).some(isNew), signal);
  }
  return lacksCopy || origins.length > 0 ? ((await find(origins)) ?? found) : found;
}
