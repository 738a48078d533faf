/** Which records probe a pause, how often, and how long the others sleep. */
import { MINUTE, SECOND } from '../../base/limits.js';
import { FIRST_HOLD_MS, PROBE_INTERVAL_MS, PROBED_RECORDS_PER_SECOND } from '../limits.js';
import type { Task } from '../task.js';

/** Records from all over the list. The last is among them, since it is the likeliest to follow a failing burst. */
export function sampleOf(candidates: readonly Task[], size: number, random: () => number): Task[] {
  if (candidates.length <= size) return [...candidates];
  const shift = random();
  const stride = (candidates.length - 1) / (size - 1);
  const spread = Array.from({ length: size - 1 }, (_, index) => Math.floor((index + shift) * stride));
  return [...spread, candidates.length - 1].map((index) => candidates[index] as Task);
}

/**
 * When a record that has been held for `age` wakes. Waits end on multiples of their length, so that held records
 * wake together, share one probe, and go on in fewer messages.
 */
export function wakeAt(now: number, age: number, longest: number): number {
  const doublings = Math.floor(Math.log2(Math.max(1, age / 4 / FIRST_HOLD_MS)));
  const wait = Math.min(FIRST_HOLD_MS * 2 ** doublings, longest);
  return Math.ceil((now + SECOND) / wait) * wait;
}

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

  noteFailure(source: string, now: number, records: number): void {
    // Time that Lambda's own backoff has taken is made up for.
    const from = Math.max(this.#failed.get(source)?.nextAt ?? now, now - MINUTE);
    const cost = Math.min((records * SECOND) / PROBED_RECORDS_PER_SECOND, MINUTE);
    this.#failed.set(source, { at: now, nextAt: from + cost });
  }

  reset(): void {
    this.#failed.clear();
  }
}
