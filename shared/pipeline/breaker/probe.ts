import { MINUTE, SECOND } from '../../base/limits.js';

/** Where records only trickle in, probes are a quarter of the pause's age apart, within these bounds. */
export const PROBE_INTERVAL_MS = { least: 5 * SECOND, most: 30 * SECOND };
/** A failed probe moves its batch to SQS. At this rate a pause gets past 10,000 failing records in under 10 minutes. */
const PROBED_RECORDS_PER_SECOND = 20;
/** An older pause is hardly one tenant's burst, so the rate falls from then on and the records stay in Kafka. */
const BURST_MS = 15 * MINUTE;

/**
 * Paces one process's probes, for each partition and for the retry queue. One whose last batch did not fail is
 * never made to wait, so a failing tenant does not hold up the partitions of others.
 */
export class ProbePacing {
  readonly #failed = new Map<string, { at: number; nextAt: number }>();

  /** `waited` is how long the batch's first record has been in Kafka. */
  allows(source: string, now: number, pauseAge: number, waited: number): boolean {
    const last = this.#failed.get(source);
    if (!last) return true;
    // A batch of old records may have healthy ones behind it. Fresh ones are left to gather into a larger batch.
    const interval = Math.min(Math.max(pauseAge / 4, PROBE_INTERVAL_MS.least), PROBE_INTERVAL_MS.most);
    return now >= last.nextAt && Math.max(now - last.at, waited) >= interval;
  }

  noteFailure(source: string, now: number, pauseAge: number, records: number): void {
    // Time that Lambda's own backoff has taken is made up for.
    const from = Math.max(this.#failed.get(source)?.nextAt ?? now, now - MINUTE);
    const cost =
      Math.min((records * SECOND) / PROBED_RECORDS_PER_SECOND, MINUTE) *
      Math.max(1, pauseAge / BURST_MS) ** 2;
    this.#failed.set(source, { at: now, nextAt: from + Math.min(cost, BURST_MS / 3) });
  }

  reset(): void {
    this.#failed.clear();
  }
}
