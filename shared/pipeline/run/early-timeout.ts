import { MINUTE } from '../../base/limits.js';
import type { Clock } from '../../ports.js';

/** After a timeout a route is impatient for this long. Then one batch finds out whether calls still hang. */
const IMPATIENT_MS = 10 * MINUTE;
/** A call is taken to hang when it takes this many times as long as the slowest that succeeded, and at least so long. */
const SLOWER = 4;
const LEAST_MS = 500;
/** The slowest success counts for about a thousand calls. */
const FADING = 0.999;

/**
 * A batch ends with its slowest record, so a dependency that hangs for a few would slow the whole stream. Once a
 * call has timed out, one that takes far longer than usual is cut short, and gets its full time in the retry function.
 */
export class EarlyTimeout {
  /** Milliseconds for each record; null until a call has succeeded. */
  slowest: number | null = null;
  impatientUntil = 0;

  /** In milliseconds; infinite while nothing hangs. */
  limitFor(records: number, clock: Pick<Clock, 'now'>): number {
    if (this.slowest === null || this.impatientUntil === 0 || clock.now() >= this.impatientUntil)
      return Number.POSITIVE_INFINITY;
    return Math.max(LEAST_MS, SLOWER * this.slowest * records);
  }

  noteSuccess(records: number, ms: number): void {
    this.slowest = Math.max(ms / records, (this.slowest ?? 0) * FADING);
  }

  noteTimeout(now: number): void {
    this.impatientUntil = now + IMPATIENT_MS;
  }
}
