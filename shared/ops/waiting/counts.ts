/** Reads the pipeline's count of waiting records, and checks it against the retry queue. */
import { groupBy } from '../../base/group-by.js';
import { HOUR, MINUTE } from '../../base/limits.js';
import { type Count, readTally } from '../../pipeline/waiting/tally.js';
import type { Ports, Queue } from '../../ports.js';

/** Records that are due have run this much later, unless the retry function is behind or stopped. */
const OVERDUE_MS = 2 * MINUTE;
/** A key whose first record is lost has moved on by then, so an older count that no message explains is an error. */
const UNEXPLAINED_MS = 3 * HOUR;
/** Messages differ in size, so they must agree more closely than the 5% that is promised for records. */
const TOLERANCE = { records: 0.05, messages: 0.01 };
const DOUBT = 'The counts may be more than 5% off';

export interface CountDependencies extends Pick<Ports, 'state' | 'clock'> {
  /** Null for a local archive, whose queue is in the memory of `dlq dev`. */
  queue: Pick<Queue, 'depth'> | null;
}

const sum = (counts: readonly Count[], of: (count: Count) => number): number =>
  counts.reduce((total, count) => total + Math.max(0, of(count)), 0);

export const recordsIn = (counts: readonly Count[]): number =>
  sum(counts, ({ records }) => records) + sum(counts, ({ behind }) => behind);

const messagesIn = (counts: readonly Count[]): number => sum(counts, ({ messages }) => messages);

/** An overdue count is a backlog as far as the queue has messages for it. */
function byMessages(all: readonly Count[], depth: number, now: number): { current: Count[]; past: Count[] } {
  const [current, past]: [Count[], Count[]] = [[], []];
  let messages = 0;
  const latestFirst = all.toSorted((a, b) => b.dueBy - a.dueBy);
  for (const [dueBy, counts] of groupBy(latestFirst, (count) => count.dueBy)) {
    (now < dueBy + OVERDUE_MS || messages < depth ? current : past).push(...counts);
    messages += messagesIn(counts);
  }
  return depth === 0 && messagesIn(current) === 0 ? { current: [], past: [...all] } : { current, past };
}

/**
 * A key's queue is not written while its first record is held untried, so its count falls into the past. It stands
 * for as long as a message holds a record that waited then. Any other past count was left by a process that died.
 */
function stillBlocked(count: Count, current: readonly Count[]): Count | null {
  const asOld = current.filter(({ messages, since }) => messages > 0 && since <= count.dueBy);
  if (count.keys <= 0 || asOld.length === 0) return null;
  const alike = asOld.filter(({ fingerprint }) => fingerprint === count.fingerprint);
  const dueAt = Math.min(...(alike.length > 0 ? alike : asOld).map((other) => other.dueAt));
  return { ...count, records: count.keys, reason: alike[0]?.reason ?? count.reason, dueAt };
}

function doubtOf(
  { current, past, live }: Record<'current' | 'past' | 'live', Count[]>,
  depth: number,
  now: number,
): string | null {
  const counted = messagesIn(current);
  if (Math.abs(counted - depth) > depth * TOLERANCE.messages)
    return `${DOUBT}: they cover ${counted} messages, and SQS reports ${depth}. SQS's figure lags by a minute, and includes a replay's records and deferred writes.`;
  const oldest = Math.min(...current.filter(({ messages }) => messages > 0).map(({ since }) => since));
  const meanwhile = [...current, ...past].filter(({ dueBy }) => dueBy >= oldest);
  const lostMessages =
    sum(past, ({ messages, dueBy }) => (dueBy >= oldest ? messages : 0)) +
    sum(meanwhile, ({ messages }) => -messages);
  const most = recordsIn(live) * TOLERANCE.records;
  if (
    depth > 0 &&
    (lostMessages > depth * TOLERANCE.messages || sum(meanwhile, ({ unsure }) => unsure) > most)
  )
    return `${DOUBT}: while these records waited, an invocation ended before it had stored its counts, or a replay joined their keys.`;
  const unexplained = recordsIn(
    past.filter(
      (count) => count.keys > 0 && now < count.dueBy + UNEXPLAINED_MS && !stillBlocked(count, current),
    ),
  );
  return depth > 0 && unexplained > most
    ? `${DOUBT}: they leave out ${unexplained} overdue records that no message accounts for.`
    : null;
}

export async function readCounts(
  { state, clock, queue }: CountDependencies,
  fingerprint?: string,
): Promise<{ counts: Count[]; doubt: string | null }> {
  const [all, depth = null] = await Promise.all([readTally(state), queue?.depth()]);
  const now = clock.now();
  const { current, past } = byMessages(all, depth ?? 0, now);
  const live = [...current, ...past.flatMap((count) => stillBlocked(count, current) ?? [])];
  const isWanted = (count: Count): boolean =>
    recordsIn([count]) > 0 && (fingerprint === undefined || count.fingerprint === fingerprint);
  return {
    counts: live.filter(isWanted),
    doubt: depth === null ? null : doubtOf({ current, past, live }, depth, now),
  };
}
