/**
 * The queue of one blocked key, for `ordering: 'key'`: which of its records wait in SQS, and which is next. These
 * are the rules alone; `key-queue-store.ts` stores a queue. Times are epoch milliseconds.
 */
import { HEAD_CHECK_INTERVAL_MS, HEAD_CHECKS, HEAD_OVERDUE_MS } from '../limits.js';

export interface KeyQueue {
  /** New whenever the item is made anew, so that a sequence number from an earlier queue means nothing here. */
  epoch: string;
  /** The sequence number of the record that runs next. */
  head: number;
  /** The attempts that the head has spent. A copy of it with fewer is stale. */
  headTries: number;
  /** From the head on: what tells each waiting record apart, or null for one that has left early. */
  entries: (string | null)[];
  /** Offsets from Kafka that this queue has seen. One of them that has no entry is settled. */
  seen: { from: string; to: string } | null;
  /** When the head is next expected, and until when an invocation is running it. */
  dueAt: number;
  leaseUntil: number;
  /** The first record that has found the head overdue, how often, and when last. */
  overdue: { sequence: number; checks: number; at: number } | null;
  /** Sequence numbers that the queue moved on without. */
  skipped: { from: number; to: number } | null;
  /** Whether some of its records have copies in the table: see `copies.ts`. */
  hasCopies: boolean;
}

/** Travels with a blocked record. */
export interface Position {
  queue: string;
  epoch: string;
  sequence: number;
  /** The head when this record last looked. */
  head: number;
  /** When a copy of the record was put in the table. */
  copiedAt?: number | undefined;
}

export function newQueue(epoch: string): KeyQueue {
  return {
    epoch,
    head: 0,
    headTries: 0,
    entries: [],
    seen: null,
    dueAt: 0,
    leaseUntil: 0,
    overdue: null,
    skipped: null,
    hasCopies: false,
  };
}

/** `unknown`: the queue has no record of it, and it runs, since a record out of order is better than one lost. */
export function stateIn(
  queue: KeyQueue | null,
  { epoch, sequence }: Position,
): 'unknown' | 'settled' | 'waiting' {
  if (queue?.epoch !== epoch) return 'unknown';
  if (sequence >= queue.head) return queue.entries[sequence - queue.head] === null ? 'settled' : 'waiting';
  const { skipped } = queue;
  return skipped && sequence >= skipped.from && sequence <= skipped.to ? 'unknown' : 'settled';
}

/** Keeps every position, but takes no record that comes again for one that it knows. */
function forgetOffsets(queue: KeyQueue): KeyQueue {
  return { ...queue, seen: null, entries: queue.entries.map((entry) => (entry === null ? null : '')) };
}

export interface Joined {
  queue: KeyQueue;
  /** For each entry. Null: that record is settled already. */
  sequences: (number | null)[];
}

/** An entry that is in the queue already keeps its sequence number, so that joining is safe to repeat. */
export function join(
  queue: KeyQueue,
  entries: readonly string[],
  dueAt: number,
  isSettled: (entry: string) => boolean = () => false,
): Joined {
  const indexOf = new Map(queue.entries.map((entry, index) => [entry, index]));
  const longer = [...queue.entries];
  const sequences = entries.map((entry) => {
    const index = indexOf.get(entry) ?? (isSettled(entry) ? null : longer.push(entry) - 1);
    return index === null ? null : queue.head + index;
  });
  return {
    queue: { ...queue, entries: longer, dueAt: queue.entries.length > 0 ? queue.dueAt : dueAt },
    sequences,
  };
}

/** For records from Kafka, in order, of a batch whose partition starts at `batchStart`. It may be a redelivery. */
export function joinFromKafka(
  current: KeyQueue,
  offsets: readonly string[],
  batchStart: string,
  dueAt: number,
): Joined {
  // A redelivery never starts earlier than the batch did, so this group has been rewound and all of it runs again.
  const isRewound = current.seen !== null && BigInt(batchStart) < BigInt(current.seen.from);
  const before = isRewound ? forgetOffsets(current) : current;
  const { seen } = before;
  const wasSeen = (offset: string): boolean => seen !== null && BigInt(offset) <= BigInt(seen.to);
  const { queue, sequences } = join(before, offsets, dueAt, wasSeen);
  const last = offsets.at(-1) as string;
  return {
    queue: wasSeen(last) ? queue : { ...queue, seen: { from: seen?.from ?? batchStart, to: last } },
    sequences,
  };
}

export function leave(queue: KeyQueue, sequences: ReadonlySet<number>, now: number): KeyQueue {
  const entries = queue.entries.map((entry, index) => (sequences.has(queue.head + index) ? null : entry));
  const firstWaiting = entries.findIndex((entry) => entry !== null);
  const gone = firstWaiting < 0 ? entries.length : firstWaiting;
  if (gone === 0) return { ...queue, entries };
  return {
    ...queue,
    head: queue.head + gone,
    headTries: 0,
    entries: entries.slice(gone),
    dueAt: now,
    overdue: null,
    ...(firstWaiting < 0 && { seen: null, hasCopies: false }),
  };
}

/** Those that may run one after another: the head, and on for as long as `isAtHand` holds. */
export function runnable(queue: KeyQueue, isAtHand: (sequence: number) => boolean): number[] {
  const sequences: number[] = [];
  for (const [index, entry] of queue.entries.entries()) {
    if (entry === null) continue;
    if (!isAtHand(queue.head + index)) break;
    sequences.push(queue.head + index);
  }
  return sequences;
}

/**
 * A waiting record checks on a head that is long overdue, whose message was never sent or is gone. Checks are
 * counted, not timed, so that a pause or an outage does not pass for a lost head. The first checker goes next.
 */
export function checkHead(queue: KeyQueue, sequence: number, now: number): KeyQueue {
  const { overdue } = queue;
  if (now < Math.max(queue.dueAt, queue.leaseUntil) + HEAD_OVERDUE_MS) return queue;
  // A checker that has gone quiet may be lost too.
  if (!overdue || sequence < overdue.sequence || now > overdue.at + HEAD_OVERDUE_MS)
    return { ...queue, overdue: { sequence, checks: 1, at: now } };
  if (sequence > overdue.sequence || now < overdue.at + HEAD_CHECK_INTERVAL_MS) return queue;
  if (overdue.checks < HEAD_CHECKS)
    return { ...queue, overdue: { sequence, checks: overdue.checks + 1, at: now } };
  return skipTo(queue, sequence, now);
}

/** Moves on without the records before this one. Should one of them turn up after all, it still runs. */
export function skipTo(queue: KeyQueue, sequence: number, now: number): KeyQueue {
  return forgetOffsets({
    ...queue,
    head: sequence,
    headTries: 0,
    entries: queue.entries.slice(sequence - queue.head),
    dueAt: now,
    overdue: null,
    skipped: { from: queue.skipped?.from ?? queue.head, to: sequence - 1 },
  });
}
