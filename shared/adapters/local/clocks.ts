import timers from 'node:timers/promises';
import type { Clock } from '../../ports.js';

// Taken at start-up, so that a test's fake timers do not stop the pipeline's own.
const { setTimeout: delay, setImmediate: nextTurn } = timers;

export const systemClock: Clock = {
  now: () => Date.now(),
  elapsed: () => performance.now(),
  sleep: (ms) => (ms > 0 ? delay(ms) : nextTurn()),
  setTimer(ms, callback) {
    const timer = setTimeout(callback, ms);
    return () => clearTimeout(timer);
  },
};

/** Starts at the real time and skips over waits. Timeouts stay real, because the handler's own work is. */
export class VirtualClock implements Clock {
  /** How far this clock is ahead of the real one. */
  skipped = 0;
  readonly elapsed: Clock['elapsed'] = systemClock.elapsed;
  readonly setTimer: Clock['setTimer'] = systemClock.setTimer;

  now(): number {
    return Date.now() + this.skipped;
  }

  skipTo(time: number): void {
    this.skipped += Math.max(0, Math.ceil(time - this.now()));
  }

  async sleep(ms: number): Promise<void> {
    const until = this.now() + ms;
    // Waits that begin together overlap, rather than add up.
    await nextTurn();
    this.skipTo(until);
  }
}
