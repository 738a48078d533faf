/**
 * The index's stored form: one object for each day and error type, which summarizes that folder's objects. A reader
 * trusts it only for an object whose size, and a ledger whose objects, are still what the archive lists.
 */
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { sha256 } from '../../base/sha256.js';
import { INDEX_PREFIX } from '../../envelope/archive-layout.js';
import type { ErrorType, Tier } from '../../failure/error-types.js';
import { LEDGER_VERSION, type LedgerEntry, type LedgerEvent } from '../../ledger/entries.js';
import type { EntriesById } from '../../ledger/read-entries.js';
import type { Archive, ArchivedObject } from '../../ports.js';
import type { SummaryTest } from '../filters.js';
import { OBJECT_MAX_BYTES } from '../limits.js';
import type { Summary } from '../summary.js';
import type { ListedObject } from '../window-listing.js';

const INDEX_VERSION = 1;

export interface IndexedObject extends ArchivedObject {
  letters: { line: number; summary: Summary }[];
  /** Without who, why, or how a record failed again. */
  entries: EntriesById;
  /** Which ledger objects `entries` came from. */
  ledgerDigest: string;
}

/** What many letters have in common, stored once. */
type Kind = [
  errorType: ErrorType,
  tier: Tier,
  fingerprint: string,
  step: string,
  functionVersion: string,
  topic: string,
];
type StoredEntry = [event: LedgerEvent, at: string, count: number, replay: string | null, reopens: number];
type StoredLetter = [
  line: number,
  id: string,
  kind: number,
  failedAt: number,
  firstFailedAt: number | null,
  replayCount: number,
  replay: string | null,
  partition: number,
  offset: string,
  timestamp: number,
  keyHash: number,
  messageHash: number,
  bytes: number,
  history: StoredEntry[],
];
type StoredObject = [name: string, size: number, ledgerDigest: string, letters: StoredLetter[]];

interface StoredIndex {
  version: typeof INDEX_VERSION;
  folder: string;
  kinds: Kind[];
  objects: StoredObject[];
}

export const indexKey = (folder: string): string => `${INDEX_PREFIX}${folder.slice(0, -1)}.json.gz`;

export function ledgerDigest({ ledgerKeys, ledgerSize }: ListedObject): string {
  return ledgerKeys.length === 0 ? '' : sha256(ledgerKeys.join() + ledgerSize, 12);
}

function entryFrom(id: string, [event, at, count, replay, reopens]: StoredEntry): LedgerEntry {
  return { version: LEDGER_VERSION, id, event, at, count, replay: replay ?? undefined, reopens };
}

class DayIndex {
  readonly #folder: string;
  readonly #kinds: Kind[];
  readonly #objects = new Map<string, StoredObject>();

  constructor({ folder, kinds, objects }: Omit<StoredIndex, 'version'>) {
    this.#folder = folder;
    this.#kinds = kinds;
    for (const object of objects) this.#objects.set(object[0], object);
  }

  get size(): number {
    return this.#objects.size;
  }

  /** Quicker than `find`, for a search by id, which rules out nearly every object. */
  rulesOut({ key, size }: ArchivedObject, matches: SummaryTest): boolean {
    const stored = this.#objects.get(key.slice(this.#folder.length));
    return stored?.[1] === size && !stored[3].some((letter) => matches({ id: letter[1] }));
  }

  /** Undefined for an object that is new or has changed. */
  find({ key, size }: ArchivedObject): IndexedObject | undefined {
    const stored = this.#objects.get(key.slice(this.#folder.length));
    if (stored?.[1] !== size) return undefined;
    const entries: EntriesById = new Map();
    const letters = stored[3].map((letter) => {
      const [
        line,
        id,
        kind,
        failedAt,
        firstFailedAt,
        replayCount,
        replay,
        partition,
        offset,
        timestamp,
        keyHash,
        messageHash,
        bytes,
        history,
      ] = letter;
      const [errorType, tier, fingerprint, step, functionVersion, topic] = this.#kinds[kind] as Kind;
      if (history.length > 0)
        entries.set(
          id,
          history.map((entry) => entryFrom(id, entry)),
        );
      const summary = {
        id,
        failedAt,
        firstFailedAt,
        errorType,
        tier,
        fingerprint,
        step,
        functionVersion,
        replayCount,
        replay,
        topic,
        partition,
        offset,
        timestamp,
        keyHash,
        messageHash,
        bytes,
      };
      return { line, summary };
    });
    return { key, size, letters, entries, ledgerDigest: stored[2] };
  }
}

function isWhole({ kinds, objects }: StoredIndex): boolean {
  const isLetter = (letter: StoredLetter): boolean =>
    typeof letter[1] === 'string' && Array.isArray(kinds[letter[2]]) && letter[13].every(Array.isArray);
  return objects.every((object) => object[3].every(isLetter));
}

/** Empty where the index is missing, damaged, forbidden or of another version, since the archive can answer alone. */
export async function readDayIndex(archive: Archive, folder: string): Promise<DayIndex> {
  try {
    const body = await archive.get(indexKey(folder));
    const json =
      body && (await promisify(gunzip)(body, { maxOutputLength: OBJECT_MAX_BYTES, chunkSize: 256 * 1024 }));
    const stored: StoredIndex | null = json && JSON.parse(json.toString());
    if (stored?.version === INDEX_VERSION && stored.folder === folder && isWhole(stored))
      return new DayIndex(stored);
  } catch {
    // Slower, and just as right.
  }
  return emptyIndex(folder);
}

export const emptyIndex = (folder: string): DayIndex => new DayIndex({ folder, kinds: [], objects: [] });

export async function writeDayIndex(
  archive: Archive,
  folder: string,
  objects: readonly IndexedObject[],
): Promise<void> {
  const kinds: Kind[] = [];
  const kindNumbers = new Map<string, number>();
  const kindOf = ({ errorType, tier, fingerprint, step, functionVersion, topic }: Summary): number => {
    const kind: Kind = [errorType, tier, fingerprint, step, functionVersion, topic];
    const name = JSON.stringify(kind);
    if (!kindNumbers.has(name)) kindNumbers.set(name, kinds.push(kind) - 1);
    return kindNumbers.get(name) as number;
  };
  const storedObject = ({ key, size, letters, entries, ledgerDigest }: IndexedObject): StoredObject => [
    key.slice(folder.length),
    size,
    ledgerDigest,
    letters.map(({ line, summary }): StoredLetter => {
      const history = (entries.get(summary.id) ?? []).map(
        (entry): StoredEntry => [
          entry.event,
          entry.at,
          entry.count,
          entry.replay ?? null,
          entry.reopens ?? 0,
        ],
      );
      return [
        line,
        summary.id,
        kindOf(summary),
        summary.failedAt,
        summary.firstFailedAt,
        summary.replayCount,
        summary.replay,
        summary.partition,
        summary.offset,
        summary.timestamp,
        summary.keyHash,
        summary.messageHash,
        summary.bytes,
        history,
      ];
    }),
  ];
  const stored: StoredIndex = { version: INDEX_VERSION, folder, objects: objects.map(storedObject), kinds };
  await archive.put(indexKey(folder), await promisify(gzip)(JSON.stringify(stored)));
}
