/** The receipts of `dlq erase`. Whatever could bring a record back reads them first, so they never expire. */
import { DlqError, messageOf } from '../base/dlq-error.js';
import { DAY } from '../base/limits.js';
import { checkVersion } from '../envelope/envelope.js';
import type { Archive, ArchivedObject } from '../ports.js';

export const ERASURES_PREFIX = 'erasures/';
export const ERASURE_VERSION = 1;

/** What stands in place of a text that was erased from something that stays. */
export const ERASED_TEXT = '(erased)';

/** Where the records lie. It holds none of their data, and lets an erasure go on once the records are gone. */
export interface Traces {
  /** Keys of the objects that held them, and of their large payloads. */
  objects: string[];
  payloads: string[];
  /** Replays that may quote one of the records' errors, under one of these causes. */
  replays: string[];
  fingerprints: string[];
  /** Replays that were selected by a key or a text of theirs. */
  selections: string[];
}

export interface ErasureReceipt extends Traces {
  version: typeof ERASURE_VERSION;
  /** Begins with the time, so that receipts sort by it. */
  id: string;
  at: string;
  by: string;
  reason: string;
  ids: string[];
  /** Absent until everything has been removed. */
  finished_at?: string;
}

export const receiptKey = (id: string): string => `${ERASURES_PREFIX}${id}.json`;

/** `20260301T140307Z` */
export const compactTime = (time: number): string => new Date(time).toISOString().replace(/[-:]|\.\d+/g, '');

const LISTS = ['ids', 'objects', 'payloads', 'replays', 'fingerprints', 'selections'] as const;

function parseReceipt(key: string, body: Buffer): ErasureReceipt {
  try {
    const receipt = JSON.parse(body.toString()) as ErasureReceipt;
    checkVersion('erasure receipt', receipt.version, ERASURE_VERSION);
    if (key === receiptKey(receipt.id) && LISTS.every((list) => Array.isArray(receipt[list]))) return receipt;
    throw new Error('it is not a receipt of this name');
  } catch (cause) {
    const message = `${key} cannot be read (${messageOf(cause)}). It keeps erased records from coming back, so restore it.`;
    throw new DlqError('ERASURE_UNREADABLE', message, { cause });
  }
}

/** What one process has read of one archive. A receipt only ever grows, so its size tells whether it has changed. */
interface Known {
  receipts: Map<string, { size: number; receipt: ErasureReceipt }>;
  ids: Set<string>;
}

export interface ErasedIds {
  /** Oldest first. */
  receipts: ErasureReceipt[];
  has(id: string): boolean;
  /** Takes the beginning of an id too. */
  receiptOf(id: string): ErasureReceipt | undefined;
}

const knownByArchive = new WeakMap<Archive, Known>();

async function readReceipt(
  archive: Archive,
  known: Known,
  { key, size }: ArchivedObject,
): Promise<ErasureReceipt | null> {
  const before = known.receipts.get(key);
  if (before?.size === size) return before.receipt;
  const body = await archive.get(key);
  if (body === null) return null;
  const receipt = parseReceipt(key, body);
  known.receipts.set(key, { size: body.length, receipt });
  for (const id of receipt.ids) known.ids.add(id);
  return receipt;
}

/** One listing, and a read of each receipt that is new to this process. Those from before `since` may be left out. */
export async function erasedIds(archive: Archive, since = 0): Promise<ErasedIds> {
  const known = knownByArchive.get(archive) ?? { receipts: new Map(), ids: new Set() };
  knownByArchive.set(archive, known);
  const oldest = ERASURES_PREFIX + compactTime(since);
  const listed: ArchivedObject[] = [];
  for await (const object of archive.list(ERASURES_PREFIX)) {
    if (object.key >= oldest && object.key.endsWith('.json')) listed.push(object);
  }
  const read = await Promise.all(listed.map((object) => readReceipt(archive, known, object)));
  const receipts = read.filter((receipt) => receipt !== null);
  return {
    receipts,
    has: (id) => known.ids.has(id),
    receiptOf: (prefix) => receipts.findLast(({ ids }) => ids.some((id) => id.startsWith(prefix))),
  };
}

/** Longer than a replayed record is under way. It bounds what a new process must read. */
const UNDER_WAY_MAX_MS = 30 * DAY;

/** Leaves out the replayed records that were erased while they were under way. */
export async function withoutErased<T extends { id: string }>(
  archive: Archive,
  now: number,
  records: readonly T[],
): Promise<T[]> {
  const erased = await erasedIds(archive, now - UNDER_WAY_MAX_MS);
  return records.filter(({ id }) => !erased.has(id));
}
