/** What a partition's mark says of its records. Brokers store it, so a later release must read it. */
import { sha256 } from '../../base/sha256.js';
import { MARK_MAX_CHARS, type Mark, type WriterName } from '../../ports.js';
import { MARK_VERSION, parseMetadata } from './metadata.js';
import type { Receipts } from './receipts.js';

/** Where a record below the mark was handed, in place of being published. */
export type Handover = 'queue' | 'archive';

export interface StreamMark {
  /** The first offset that is not decided. */
  next: bigint;
  /** Where the latest batch began. Lambda delivers nothing earlier, unless the group is rewound. */
  batchStart: bigint;
  /** Records that never publish from the stream, for as long as it is not certain that they have been handed over. */
  listed: ReadonlyMap<bigint, Handover>;
  run: string | undefined;
  /** When it was made, in epoch milliseconds. */
  at: number;
  /** These two tell a topic that was made again: the latest timestamp so far, and some ids' beginnings by offset. */
  newest: number;
  ids: Record<string, string>;
}

/** Each offset as its distance from the one before. */
type StoredList = Record<Handover, number[]>;

interface Stored extends Pick<StreamMark, 'run' | 'at' | 'newest' | 'ids'> {
  batchStart: string;
  /** A list that is too long for a mark is in the table, under this name. */
  listed: StoredList | string;
}

function storedList({ listed, next }: StreamMark): StoredList {
  const distances = (handover: Handover): number[] =>
    [...listed.keys()]
      .filter((offset) => listed.get(offset) === handover)
      .sort((a, b) => Number(b - a))
      .map((offset, index, all) => Number((all[index - 1] ?? next) - offset));
  return { queue: distances('queue'), archive: distances('archive') };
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
  const listed = new Map<bigint, Handover>();
  for (const handover of ['queue', 'archive'] as const) {
    let position = next;
    for (const distance of stored?.[handover] ?? []) {
      position -= BigInt(distance);
      listed.set(position, handover);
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
