/**
 * The line of one parked key, for `ordering: 'key'`: which of its records wait in SQS, and whose turn it is. These
 * are the rules alone; `gate.ts` stores a line.
 */
import { HEAD_CALL_INTERVAL_MS, HEAD_CALLS, HEAD_OVERDUE_MS } from '../limits.js';

export const LINE_VERSION = 1;

export interface Line {
  version: typeof LINE_VERSION;
  /** New whenever the item is made anew, so that a ticket from an earlier line means nothing here. */
  epoch: string;
  /** The ticket whose turn it is. */
  head: number;
  /** From the head on: what tells each waiting record apart, or null for one that has left out of turn. */
  marks: (string | null)[];
  /** Offsets from Kafka that this line has seen. One of them that has no mark is settled. */
  seen: { from: string; to: string } | null;
  /** When the head is next expected, and until when an invocation is running it. Epoch milliseconds. */
  dueAt: number;
  leaseUntil: number;
  /** The lowest ticket that has found the head overdue, how often, and when last. */
  call: { ticket: number; count: number; at: number } | null;
  /** Tickets that the line moved on without. */
  skipped: { from: number; to: number } | null;
}

/** Travels with a parked record. */
export interface Place {
  line: string;
  epoch: string;
  ticket: number;
  /** The head when this record last looked. */
  head: number;
}

export function newLine(epoch: string): Line {
  return {
    version: LINE_VERSION,
    epoch,
    head: 0,
    marks: [],
    seen: null,
    dueAt: 0,
    leaseUntil: 0,
    call: null,
    skipped: null,
  };
}

/** `free`: the line knows nothing of it, and it runs, since a record out of order is better than one lost. */
export function standing(line: Line | null, { epoch, ticket }: Place): 'free' | 'settled' | 'waiting' {
  if (line?.epoch !== epoch) return 'free';
  if (ticket >= line.head) return line.marks[ticket - line.head] === null ? 'settled' : 'waiting';
  return line.skipped && ticket >= line.skipped.from && ticket <= line.skipped.to ? 'free' : 'settled';
}

/** Keeps every place, but takes no record that comes again for one that it knows. */
function forgetOffsets(line: Line): Line {
  return { ...line, seen: null, marks: line.marks.map((mark) => (mark === null ? null : '')) };
}

export interface Joined {
  line: Line;
  /** For each mark. Null: that record is settled already. */
  tickets: (number | null)[];
}

/** A mark that is in line already keeps its ticket, so that joining is safe to repeat. */
export function join(
  line: Line,
  marks: readonly string[],
  dueAt: number,
  isSettled: (mark: string) => boolean = () => false,
): Joined {
  const indexOf = new Map(line.marks.map((mark, index) => [mark, index]));
  const longer = [...line.marks];
  const tickets = marks.map((mark) => {
    const index = indexOf.get(mark) ?? (isSettled(mark) ? null : longer.push(mark) - 1);
    return index === null ? null : line.head + index;
  });
  return { line: { ...line, marks: longer, dueAt: line.marks.length > 0 ? line.dueAt : dueAt }, tickets };
}

/** For records from Kafka, in order, of a batch whose partition starts at `batchStart`. It may be a redelivery. */
export function joinFromKafka(
  current: Line,
  offsets: readonly string[],
  batchStart: string,
  dueAt: number,
): Joined {
  // A redelivery never starts earlier than the batch did, so this group has been rewound and all of it runs again.
  const isRewound = current.seen !== null && BigInt(batchStart) < BigInt(current.seen.from);
  const before = isRewound ? forgetOffsets(current) : current;
  const { seen } = before;
  const wasSeen = (offset: string): boolean => seen !== null && BigInt(offset) <= BigInt(seen.to);
  const { line, tickets } = join(before, offsets, dueAt, wasSeen);
  const last = offsets.at(-1) as string;
  return {
    line: wasSeen(last) ? line : { ...line, seen: { from: seen?.from ?? batchStart, to: last } },
    tickets,
  };
}

export function leave(line: Line, tickets: ReadonlySet<number>, now: number): Line {
  const marks = line.marks.map((mark, index) => (tickets.has(line.head + index) ? null : mark));
  const firstWaiting = marks.findIndex((mark) => mark !== null);
  const gone = firstWaiting < 0 ? marks.length : firstWaiting;
  if (gone === 0) return { ...line, marks };
  const seen = firstWaiting < 0 ? null : line.seen;
  return { ...line, head: line.head + gone, marks: marks.slice(gone), seen, dueAt: now, call: null };
}

/** Those of these tickets that may run now, one after another: the head, and on for as long as none is missing. */
export function turnOf(line: Line, tickets: ReadonlySet<number>, now: number): Set<number> {
  const turn = new Set<number>();
  if (line.leaseUntil > now) return turn;
  for (const [index, mark] of line.marks.entries()) {
    if (mark === null) continue;
    if (!tickets.has(line.head + index)) break;
    turn.add(line.head + index);
  }
  return turn;
}

/**
 * A waiting ticket calls for a head that is long overdue, whose message was never sent or is gone. Calls are
 * counted, not timed, so that a pause or an outage does not pass for a lost head. The lowest caller goes next.
 */
export function callHead(line: Line, ticket: number, now: number): Line {
  const { call } = line;
  if (now < Math.max(line.dueAt, line.leaseUntil) + HEAD_OVERDUE_MS) return line;
  // A caller that has gone quiet may be lost too.
  if (!call || ticket < call.ticket || now > call.at + HEAD_OVERDUE_MS)
    return { ...line, call: { ticket, count: 1, at: now } };
  if (ticket > call.ticket || now < call.at + HEAD_CALL_INTERVAL_MS) return line;
  if (call.count < HEAD_CALLS) return { ...line, call: { ticket, count: call.count + 1, at: now } };
  return skipTo(line, ticket, now);
}

/** Moves on without the tickets before this one. Should one of them turn up after all, it still runs. */
export function skipTo(line: Line, ticket: number, now: number): Line {
  return forgetOffsets({
    ...line,
    head: ticket,
    marks: line.marks.slice(ticket - line.head),
    dueAt: now,
    call: null,
    skipped: { from: line.skipped?.from ?? line.head, to: ticket - 1 },
  });
}
