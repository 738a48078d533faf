/** What a record's ledger entries add up to. */

import { DAY } from '../base/limits.js';
import type { Area } from '../envelope/archive-layout.js';
import { LEDGER_EVENTS, type LedgerEntry } from './entries.js';

export const RECORD_STATES = ['open', 'sent', 'resolved', 'published', 'quarantined', 'discarded'] as const;
export type RecordState = (typeof RECORD_STATES)[number];

/** A record that was sent and has no outcome after this long may be sent again. Few retry schedules are longer. */
const SENT_LEASE_MS = DAY;

export interface LedgerState {
  state: RecordState;
  /** No replay of its area will send it. A quarantined dead letter is settled, and its copy in quarantine is not. */
  settled: boolean;
  /** Oldest first. */
  history: readonly LedgerEntry[];
}

const UNTOUCHED: Record<Area, LedgerState> = {
  'dead-letters': { state: 'open', settled: false, history: [] },
  quarantine: { state: 'quarantined', settled: false, history: [] },
};

/** Discards and reopenings alternate within one replay's count, and an outcome that resolves outranks them all. */
function compare(a: LedgerEntry, b: LedgerEntry): number {
  const resolves = ({ event }: LedgerEntry): number => Number(event === 'resolved');
  const rank = ({ event }: LedgerEntry): number => LEDGER_EVENTS.indexOf(event);
  return (
    a.count - b.count || resolves(a) - resolves(b) || (a.reopens ?? 0) - (b.reopens ?? 0) || rank(a) - rank(b)
  );
}

/** By count and rank rather than by time: the writers' clocks differ, and an outcome can precede its `sent`. */
export function inLedgerOrder(entries: readonly LedgerEntry[]): LedgerEntry[] {
  return entries
    .toSorted((a, b) => compare(a, b) || a.at.localeCompare(b.at))
    .filter((entry, index, sorted) => {
      const before = sorted[index - 1];
      return !before || compare(before, entry) !== 0 || before.replay !== entry.replay;
    });
}

export function ledgerStateOf(
  area: Area,
  entries: readonly LedgerEntry[] | undefined,
  now: number,
): LedgerState {
  if (!entries?.length) return UNTOUCHED[area];
  const history = inLedgerOrder(entries);
  const { event, at } = history.at(-1) as LedgerEntry;
  if (event !== 'sent' && event !== 'failed' && event !== 'reopened')
    return { state: event, settled: true, history };
  if (history.some((entry) => entry.event === 'quarantined')) {
    return { state: 'quarantined', settled: true, history };
  }
  const underWay = event === 'sent' && now < Date.parse(at) + SENT_LEASE_MS;
  return { state: underWay ? 'sent' : UNTOUCHED[area].state, settled: false, history };
}
