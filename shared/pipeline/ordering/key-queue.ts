/**
 * The queue of one blocked key. Its records wait in SQS, each with a sequence number, and the queue says which is
 * next. These are the rules alone; `key-queue-store.ts` stores a queue. Times are epoch milliseconds.
 */
import { HOUR, MINUTE } from '../../base/limits.js';
import type { WaitLabel } from '../waiting/label.js';

/** A queue moves on without a head that is this overdue, and is then missed at so many checks. */
export const LOST_HEAD = { overdue: HOUR, checks: 10 };
/** A replay may die after it has blocked a key, and its record is still a dead letter, so it gets less time. */
const LOST_REPLAY = { overdue: 5 * MINUTE, checks: 2 };
/** Longer than a held record sleeps, so that a head which is only late turns up between two checks. */
const CHECK_INTERVAL_MS = 10 * MINUTE;
/** Once some of a key's dead letters have been replayed, the next has this long to follow. */
const REPLAY_GRACE_MS = 10 * MINUTE;
const SKIPS_KEPT = 50;
const SETTLED = -1;
const REPLAYED_ID_DIGITS = 12;

export interface KeyQueue {
  /** New whenever the item is made anew, so that a sequence number from an earlier queue means nothing here. */
  epoch: string;
  /** The sequence numbers of the record that runs next, and of the next to join. */
  head: number;
  tail: number;
  /** Those between them that have left early. */
  left: number[];
  /** Records that may be offered again, by their entry: those of the latest batch from Kafka, and of replays. */
  known: Record<string, number>;
  /** The first offset of that batch. */
  batchStart: string | null;
  /** How often the head has failed. A copy of it that knows of fewer failures is stale. */
  headTries: number;
  /** The head, for `dlq waiting`, where it has been at hand. */
  first?: { offset: string; label: WaitLabel } | undefined;
  /** The cause with which the head fails, and the one with which the record before it was given up. */
  cause: string | null;
  deadCause: string | null;
  /** Under strict order: the dead letter that stopped the key. Records up to `through` may be dead letters too. */
  parked: { id: string; sequence: number; through: number } | null;
  /** When the head is next expected, and until when an invocation is running it. */
  dueAt: number;
  leaseUntil: number;
  /** The first record that has found the head overdue, how often, and when last. */
  overdue: { sequence: number; checks: number; at: number } | null;
  /** Ranges of sequence numbers that the queue moved on without. */
  skips: [from: number, to: number][];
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
  /** The end of the lease under which it last failed. It has left that invocation, so the lease does not bind it. */
  leaseUntil?: number | undefined;
}

/** A topic that is made again has the same offsets, so a record is known by its id too. */
export const kafkaEntry = (offset: string, id: string): string => `${offset}:${id.slice(0, 8)}`;
export const replayEntry = (replay: string, id: string): string =>
  `r${replay.slice(-4)}:${id.slice(0, REPLAYED_ID_DIGITS)}`;

const isReplayEntry = (entry: string): boolean => entry.startsWith('r');
const offsetOf = (entry: string): bigint => BigInt(entry.slice(0, entry.indexOf(':')));

export function newQueue(epoch: string): KeyQueue {
  return {
    epoch,
    head: 0,
    tail: 0,
    left: [],
    known: {},
    batchStart: null,
    headTries: 0,
    cause: null,
    deadCause: null,
    parked: null,
    dueAt: 0,
    leaseUntil: 0,
    overdue: null,
    skips: [],
    hasCopies: false,
  };
}

export function lengthOf(queue: KeyQueue | null): number {
  return queue ? queue.tail - queue.head - queue.left.length : 0;
}

export function isWaiting({ head, tail, left }: KeyQueue, sequence: number): boolean {
  return sequence >= head && sequence < tail && !left.includes(sequence);
}

/** `unknown`: the table has lost its queue. */
export function stateIn(
  queue: KeyQueue | null,
  { epoch, sequence }: Position,
): 'unknown' | 'skipped' | 'settled' | 'waiting' {
  if (queue?.epoch !== epoch || sequence >= queue.tail) return 'unknown';
  if (isWaiting(queue, sequence)) return 'waiting';
  return queue.skips.some(([from, to]) => sequence >= from && sequence <= to) ? 'skipped' : 'settled';
}

function keepKnown(queue: KeyQueue, keeps: (entry: string, sequence: number) => boolean): KeyQueue {
  const known = Object.entries(queue.known).filter(([entry, sequence]) => keeps(entry, sequence));
  return { ...queue, known: Object.fromEntries(known) };
}

export interface Joined {
  queue: KeyQueue;
  /** For each entry. Null: that record is settled already. */
  sequences: (number | null)[];
}

/** A known entry keeps its sequence number, so that joining is safe to repeat. */
export function join(before: KeyQueue, entries: readonly string[], dueAt: number): Joined {
  // Once a record from Kafka is new to the queue, the later ones run again behind it, so that the newest is last.
  // Lambda may cut its batch shorter this time, so they need not be among these.
  const fresh = entries.find((entry) => !isReplayEntry(entry) && before.known[entry] === undefined);
  const { known } = keepKnown(
    before,
    (entry) => !fresh || isReplayEntry(entry) || offsetOf(entry) < offsetOf(fresh),
  );
  const queue = { ...before, known, dueAt: lengthOf(before) > 0 ? before.dueAt : dueAt };
  const sequences = entries.map((entry) => {
    queue.known[entry] ??= queue.tail++;
    return isWaiting(queue, queue.known[entry]) ? queue.known[entry] : null;
  });
  return { queue, sequences };
}

/** Under strict order: a record that has become a dead letter keeps its place, and so stops those behind it. */
export function park(queue: KeyQueue, id: string, sequence: number): KeyQueue {
  const { parked, head } = queue;
  const through = Math.max(parked?.through ?? 0, sequence);
  if (sequence === head) return { ...queue, parked: { id, sequence, through }, dueAt: 0, cause: null };
  return { ...queue, parked: { id, sequence, ...parked, through } };
}

/** Whether its head is a dead letter that no replay is bringing back. */
export function isParked({ parked, dueAt, leaseUntil }: KeyQueue, now: number): boolean {
  return parked !== null && now > Math.max(dueAt + REPLAY_GRACE_MS, leaseUntil);
}

/** The sequence number that a dead letter has kept, or null. */
export function placeOfLetter(queue: KeyQueue, id: string, blockedBy?: { sequence: number }): number | null {
  const { parked } = queue;
  const sequence = parked?.id === id ? parked.sequence : blockedBy?.sequence;
  const isKept = parked && sequence !== undefined && sequence <= parked.through && isWaiting(queue, sequence);
  return isKept ? sequence : null;
}

/** The places that replays have taken for these records, if the queue has stood still as if one had died. */
function stalledReplayPlaces(
  queue: KeyQueue,
  records: readonly { id: string }[],
  now: number,
): [string, number][] {
  if (now <= Math.max(queue.dueAt, queue.leaseUntil) + LOST_REPLAY.overdue) return [];
  const ids = new Set(records.map(({ id }) => id.slice(0, REPLAYED_ID_DIGITS)));
  return Object.entries(queue.known).filter(
    ([entry]) => isReplayEntry(entry) && ids.has(entry.slice(-REPLAYED_ID_DIGITS)),
  );
}

/** Of those, the ones that nobody would check on, since no record from Kafka waits behind them. */
export function unsentPlaces(queue: KeyQueue, records: readonly { id: string }[], now: number): number[] {
  const isUnwatched = Object.keys(queue.known).filter(isReplayEntry).length === lengthOf(queue);
  return isUnwatched ? stalledReplayPlaces(queue, records, now).map(([, sequence]) => sequence) : [];
}

/** A dead letter that has kept a place takes it again. Sending a record twice, as a resumed replay does, is safe. */
export function joinReplayed(
  found: KeyQueue,
  records: readonly { id: string; replay: { id: string }; blockedBy?: { sequence: number } | undefined }[],
  dueAt: number,
): Joined {
  // A record need not wait behind itself for a replay that has died.
  const own = new Set(records.map(({ id, replay }) => replayEntry(replay.id, id)));
  const abandoned = stalledReplayPlaces(found, records, dueAt).filter(([entry]) => !own.has(entry));
  const before = leave(
    found,
    abandoned.map(([, sequence]) => sequence),
    dueAt,
  );
  const places = records.map(({ id, blockedBy }) => placeOfLetter(before, id, blockedBy));
  const entries = records.flatMap(({ id, replay }, index) =>
    places[index] === null ? replayEntry(replay.id, id) : [],
  );
  const { queue, sequences } = join(before, entries, dueAt);
  let joined = 0;
  return {
    queue: places.includes(queue.head) ? { ...queue, dueAt, headTries: 0 } : queue,
    sequences: places.map((place) => place ?? sequences[joined++] ?? null),
  };
}

/**
 * Takes in a batch from Kafka, which may come again. `finished` are its records of this key that need not wait: on
 * a redelivery they must not run once more behind their successors.
 */
export function noteBatch(queue: KeyQueue, batchStart: string, finished: readonly string[]): KeyQueue {
  const start = BigInt(batchStart);
  // A redelivery never starts earlier than the batch did, so this group has been rewound, and what has run runs again.
  const isRewound = start < BigInt(queue.batchStart ?? 0);
  const mayComeAgain = (entry: string, sequence: number): boolean =>
    isReplayEntry(entry) || (offsetOf(entry) >= start && (!isRewound || isWaiting(queue, sequence)));
  const settled = Object.fromEntries(finished.map((entry) => [entry, SETTLED]));
  return { ...queue, batchStart, known: { ...settled, ...keepKnown(queue, mayComeAgain).known } };
}

function advanceTo(queue: KeyQueue, from: number, now: number): KeyQueue {
  const gone = new Set(queue.left);
  let head = from;
  while (gone.has(head)) head++;
  const moved =
    head === queue.head
      ? queue
      : {
          ...queue,
          head,
          left: queue.left.filter((other) => other > head),
          headTries: 0,
          first: undefined,
          cause: null,
          parked: queue.parked && head <= queue.parked.through ? queue.parked : null,
          dueAt: now,
          overdue: null,
        };
  // With nothing waiting, a redelivery runs all its records again, and so keeps their order.
  if (head === queue.tail)
    return { ...moved, known: {}, batchStart: null, deadCause: null, hasCopies: false };
  return keepKnown(moved, (entry, sequence) => !isReplayEntry(entry) || isWaiting(moved, sequence));
}

export function leave(queue: KeyQueue, sequences: readonly number[], now: number): KeyQueue {
  const leaving = [...new Set(sequences)].filter((sequence) => isWaiting(queue, sequence));
  return leaving.length === 0
    ? queue
    : advanceTo({ ...queue, left: [...queue.left, ...leaving] }, queue.head, now);
}

/** Those that may run one after another: the head, and on for as long as `isAtHand` holds. */
export function runnable(queue: KeyQueue, isAtHand: (sequence: number) => boolean): number[] {
  const sequences: number[] = [];
  for (let sequence = queue.head; sequence < queue.tail; sequence++) {
    if (!isWaiting(queue, sequence)) continue;
    if (!isAtHand(sequence)) break;
    sequences.push(sequence);
  }
  return sequences;
}

/**
 * A waiting record checks on a head that is long overdue, whose message was never sent or is gone. Checks are
 * counted, not timed, so that a pause or an outage does not pass for a lost head. The first checker goes next.
 */
export function checkHead(queue: KeyQueue, sequence: number, now: number): KeyQueue {
  const { overdue } = queue;
  const replayed = new Set(
    Object.keys(queue.known).flatMap((entry) => (isReplayEntry(entry) ? [queue.known[entry]] : [])),
  );
  const unsent = runnable(queue, (other) => other < sequence && replayed.has(other));
  const patience = unsent.length > 0 ? LOST_REPLAY : LOST_HEAD;
  if (now < Math.max(queue.dueAt, queue.leaseUntil) + patience.overdue) return queue;
  // A checker that has gone quiet may be lost too.
  if (!overdue || sequence < overdue.sequence || now > overdue.at + LOST_HEAD.overdue)
    return { ...queue, overdue: { sequence, checks: 1, at: now } };
  if (sequence > overdue.sequence || now < overdue.at + CHECK_INTERVAL_MS) return queue;
  if (overdue.checks + 1 < patience.checks)
    return { ...queue, overdue: { sequence, checks: overdue.checks + 1, at: now } };
  return skipTo(queue, unsent.length > 0 ? (unsent.at(-1) as number) + 1 : sequence, now);
}

/** Moves on without the records before this one. */
export function skipTo(queue: KeyQueue, sequence: number, now: number): KeyQueue {
  const skips: KeyQueue['skips'] = [...queue.skips, [queue.head, sequence - 1]];
  // One that Kafka offers again must not pass for settled.
  const forgetful = keepKnown(queue, isReplayEntry);
  return advanceTo({ ...forgetful, skips: skips.slice(-SKIPS_KEPT) }, sequence, now);
}
