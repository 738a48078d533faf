import type { Context } from 'aws-lambda';
import { SECOND } from '../base/limits.js';
import type { Clock } from '../ports.js';
import type { TimeLeft } from './call-timeout.js';
import { LONGEST_INVOCATION_MS } from './limits.js';

/** The end of an invocation is kept for writing outcomes: this share of it, up to this long. */
const RESERVE_SHARE = 0.2;
const RESERVE_MAX_MS = 20 * SECOND;

/** Divides an invocation's time between running records and writing their outcomes. */
export class Deadline {
  readonly timeLeft: TimeLeft;
  /** The milliseconds for running records. */
  readonly workTime: number;
  /** By `clock.elapsed()`. Tries still running then are cut off. */
  readonly stopAt: number;
  /** By `clock.elapsed()`. No try starts later, since it would hardly finish. */
  readonly lastStartAt: number;
  readonly #clock: Clock;

  constructor(clock: Clock, lambda: Context, tryTimeout: number) {
    const total = lambda.getRemainingTimeInMillis?.() ?? LONGEST_INVOCATION_MS;
    const startedAt = clock.elapsed();
    this.#clock = clock;
    this.timeLeft = () => startedAt + total - clock.elapsed();
    this.workTime = total - Math.min(total * RESERVE_SHARE, RESERVE_MAX_MS);
    this.stopAt = startedAt + this.workTime;
    this.lastStartAt = this.stopAt - Math.min(tryTimeout, this.workTime / 4);
  }

  /** Whether a try may start after this many more milliseconds. */
  allowsStart(after = 0): boolean {
    return this.#clock.elapsed() + after <= this.lastStartAt;
  }

  /** Epoch milliseconds by which the invocation is over, however it ends. */
  get endsAt(): number {
    return Math.ceil(this.#clock.now() + this.timeLeft());
  }
}
