import { type SummarizedRecord, scanSummaries } from '../../archive/scan.js';
import { HOUR } from '../../base/limits.js';
import type { RecordState } from '../../ledger/state.js';
import type { Stores } from '../dependencies.js';

const UNPROCESSED: readonly RecordState[] = ['open', 'quarantined', 'discarded'];
/** Producers set timestamps by their own clocks, so a later record may have an earlier one. */
const CLOCK_SKEW_MS = HOUR;

/** The dead letters of these topics, written since a time, that no replay has got through or is sending. */
export async function* deadLettersSince(
  { archive, clock }: Stores,
  topics: string[],
  timestamp: number,
  signal: AbortSignal | undefined,
): AsyncIterable<SummarizedRecord[]> {
  const selection = { from: Math.max(0, timestamp - CLOCK_SKEW_MS), recordTime: true, topics };
  // A dead letter that cannot be read is taken for a record like any other.
  for await (const records of scanSummaries(archive, selection, {
    onUnreadable() {},
    signal,
    now: clock.now(),
  }))
    yield records.filter(({ state }) => UNPROCESSED.includes(state));
}
