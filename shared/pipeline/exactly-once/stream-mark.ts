/** What a partition's mark says of its records. Brokers store it, so a later release must read it. */
import { sha256 } from '../../base/sha256.js';
import { MARK_MAX_CHARS, type Mark, type WriterName } from '../../ports.js';
import { MARK_VERSION, parseMetadata } from './metadata.js';
import type { Receipts } from './receipts.js';

/** A record that goes to the queue or the archive never publishes from the stream. An undecided one still may. */
const LISTS = ['queue', 'archive', 'undecided'] as const;
export type Listing = (typeof LISTS)[number];

export interface StreamMark {
  /** No record from this offset on is decided. */
  next: bigint;
  /** Where the latest batch began. Lambda delivers nothing earlier, unless the group is rewound. */
  batchStart: bigint;
  /** The records below `next` that are not done. One that is known to be on the queue or in the archive is done. */
  listed: ReadonlyMap<bigint, Listing>;
  run: string | undefined;
  /** When it was made, in epoch milliseconds. */
  at: number;
  /** These two tell a topic that was made again: the latest timestamp so far, and some ids' beginnings by offset. */
  newest: number;
  ids: Record<string, string>;
}

/** Each offset as its distance from the one before. */
type StoredList = Record<Listing, number[]>;

interface Stored extends Pick<StreamMark, 'run' | 'at' | 'newest' | 'ids'> {
  batchStart: string;
  /** A list that is too long for a mark is in the table, under this name. */
  listed: StoredList | string;
}

function storedList({ listed, next }: StreamMark): StoredList {
  const distances = (listing: Listing): number[] =>
    [...listed.keys()]
      .filter((offset) => listed.get(offset) === listing)
      .sort((a, b) => Number(b - a))
      .map((offset, index, all) => Number((all[index - 1] ?? next) - offset));
  return { queue: distances('queue'), archive: distances('archive'), undecided: distances('undecided') };
}

export async function writeStreamMark(mark: StreamMark, receipts: Receipts): Promise<Mark> {
  const { next, batchStart, run, at, newest, ids } = mark;
  const textWith = (listed: Stored['listed']): string =>
    JSON.stringify({ version: MARK_VERSION, batchStart: String(batchStart), run, at, newest, ids, listed });
  const listed = storedList(mark);
  const metadata = textWith(listed);
  if (metadata.length <= MARK_MAX_CHARS) return { offset: String(next), metadata };
  const name = sha256(metadata, 32);
  await receipts.keepList(name, listed);
  return { offset: String(next), metadata: textWith(name) };
}

export async function readStreamMark(
  mark: Mark,
  writer: WriterName,
  receipts: Receipts,
): Promise<StreamMark> {
  const { batchStart, listed: place, run, at, newest, ids } = parseMetadata<Stored>(mark, writer);
  const stored = typeof place === 'string' ? await receipts.readList<StoredList>(place) : place;
  const next = BigInt(mark.offset);
  const listed = new Map<bigint, Listing>();
  for (const listing of LISTS) {
    let position = next;
    for (const distance of stored?.[listing] ?? []) {
      position -= BigInt(distance);
      listed.set(position, listing);
    }
  }
  // With its list lost, the whole batch counts as undecided: a repeat can be undone, and a loss cannot.
  return {
    next: stored ? next : BigInt(batchStart),
    batchStart: BigInt(batchStart),
    listed,
    run,
    at,
    newest,
    ids,
  };
}

/** Whether a group at this offset would skip records as done. Read the mark before the offset, since both move on. */
export function isRewound(
  mark: Mark,
  writer: WriterName,
  groupOffset: string,
  run: string | undefined,
): boolean {
  const stored = parseMetadata<Stored>(mark, writer);
  return stored.run === run && BigInt(groupOffset) < BigInt(stored.batchStart);
}
