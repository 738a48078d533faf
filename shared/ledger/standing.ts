/** What a record's ledger entries add up to. */
import type { Area } from '../envelope/archive-layout.js';
import { DAY } from '../limits.js';
import { LEDGER_EVENTS, type LedgerEntry } from './entries.js';

export const RECORD_STATES = ['open', 'sent', 'resolved', 'published', 'quarantined', 'discarded'] as const;
export type RecordState = (typeof RECORD_STATES)[number];

/** A record that was sent and has no outcome after this long may be sent again. Few retry schedules are longer. */
export const SENT_LEASE_MS = DAY;

export interface Standing {
  state: RecordState;
  /** No replay of its area will send it. A quarantined dead letter is settled, and its copy in quarantine is not. */
  settled: boolean;
  /** Oldest first. */
  history: readonly LedgerEntry[];
}

const UNTOUCHED: Record<Area, Standing> = {
  'dead-letters': { state: 'open', settled: false, history: [] },
  quarantine: { state: 'quarantined', settled: false, history: [] },
};

/** By count and rank rather than by time: the writers' clocks differ, and an outcome can precede its `sent`. */
export function inLedgerOrder(entries: readonly LedgerEntry[]): LedgerEntry[] {
  const rank = ({ event }: LedgerEntry): number => LEDGER_EVENTS.indexOf(event);
  return entries
    .toSorted((a, b) => a.count - b.count || rank(a) - rank(b) || a.at.localeCompare(b.at))
    .filter((entry, index, sorted) => {
      const before = sorted[index - 1];
      return before?.count !== entry.count || before.event !== entry.event || before.replay !== entry.replay;
    });
}

export function standingOf(area: Area, entries: readonly LedgerEntry[] | undefined, now: number): Standing {
  if (!entries?.length) return UNTOUCHED[area];
  const history = inLedgerOrder(entries);
  const { event, at } = history.at(-1) as LedgerEntry;
  if (event !== 'sent' && event !== 'failed') return { state: event, settled: true, history };
  if (history.some((entry) => entry.event === 'quarantined')) {
    return { state: 'quarantined', settled: true, history };
  }
  const underWay = event === 'sent' && now < Date.parse(at) + SENT_LEASE_MS;
  return { state: underWay ? 'sent' : UNTOUCHED[area].state, settled: false, history };
}
