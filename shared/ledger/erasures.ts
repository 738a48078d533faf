/** The receipts of `dlq erase`. Whatever could bring a record back reads them first, so they never expire. */
import { DlqError, messageOf } from '../base/dlq-error.js';
import { DAY } from '../base/limits.js';
import { checkVersion } from '../envelope/envelope.js';
import type { Archive, ArchivedObject } from '../ports.js';

export const ERASURES_PREFIX = 'erasures/';
export const ERASURE_VERSION = 1;

/** What stands in place of a text that was erased from something that stays. */
export const ERASED_TEXT = '(erased)';

/** The texts about one record, in one object, that go while the record stays. */
export interface ErasedTexts {
  object: string;
  id: string;
  /** Such as `error_message` or `steps.0.result`. */
  fields: string[];
}

/** Where the data lies. It holds none of it, and lets an erasure go on once the records are gone. */
export interface Traces {
  /** Keys of the objects that held the records, and of their large payloads. */
  objects: string[];
  payloads: string[];
  /** Outputs of local replays, as `key:line`. */
  outputs: string[];
  texts: ErasedTexts[];
  /** The causes whose message a replay's report loses, as `replay/fingerprint`. */
  quotes: string[];
  /** Replays that lose the keys and texts that they selected by. */
  selections: string[];
  /** Earlier receipts that lose their reason. */
  reasons: string[];
}

export const TRACE_KINDS = [
  'objects',
  'payloads',
  'outputs',
  'texts',
  'quotes',
  'selections',
  'reasons',
] as const;

const sideOf = (quotes: readonly string[], side: 0 | 1): string[] => [
  ...new Set(quotes.map((quote) => quote.split('/')[side] as string)),
];

export function replaysOf({ quotes, selections }: Traces): string[] {
  return [...new Set([...sideOf(quotes, 0), ...selections])];
}

export interface ErasureReceipt extends Traces {
  version: typeof ERASURE_VERSION;
  /** Begins with the time, so that receipts sort by it. */
  id: string;
  at: string;
  by: string;
  reason: string;
  ids: string[];
  /** The two halves of `quotes`, as `writeReceipt` stores them. */
  replays: string[];
  fingerprints: string[];
  /** Absent until everything has been removed. */
  finished_at?: string;
}

export const receiptKey = (id: string): string => `${ERASURES_PREFIX}${id}.json`;

/** `20260301T140307Z` */
export const compactTime = (time: number): string => new Date(time).toISOString().replace(/[-:]|\.\d+/g, '');

/** A deployment that is older than the command reads `replays` and `fingerprints`, and refuses a receipt without them. */
export async function writeReceipt(archive: Archive, receipt: ErasureReceipt): Promise<void> {
  const stored = { ...receipt, replays: sideOf(receipt.quotes, 0), fingerprints: sideOf(receipt.quotes, 1) };
  knownByArchive.get(archive)?.receipts.delete(receiptKey(receipt.id));
  await archive.put(receiptKey(receipt.id), Buffer.from(JSON.stringify(stored, null, 2)));
}

function parseReceipt(key: string, body: Buffer): ErasureReceipt {
  try {
    const stored = JSON.parse(body.toString());
    checkVersion('erasure receipt', stored.version, ERASURE_VERSION);
    const quotes =
      stored.quotes ??
      stored.replays?.flatMap((replay: string) =>
        stored.fingerprints.map((cause: string) => `${replay}/${cause}`),
      );
    const receipt: ErasureReceipt = { outputs: [], texts: [], reasons: [], ...stored, quotes };
    const lists = [receipt.ids, ...TRACE_KINDS.map((kind) => receipt[kind])];
    if (key === receiptKey(receipt.id) && lists.every(Array.isArray)) return receipt;
    throw new Error('it is not a receipt of this name');
  } catch (cause) {
    const message = `${key} cannot be read (${messageOf(cause)}). It keeps erased records from coming back, so restore it.`;
    throw new DlqError('ERASURE_UNREADABLE', message, { cause });
  }
}

/** What one process has read of one archive. A receipt's lists only ever grow, so its size tells whether they have changed. */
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
