import { VirtualClock } from '../adapters/local/clocks.js';
import type { Clock } from '../ports.js';

interface Timer {
  /** By `elapsed()`. */
  dueAt: number;
  callback(): void;
  real?: NodeJS.Timeout;
}

/** A virtual clock on which timeouts can be skipped to as well. Left alone, they come at the real time. */
export class TestClock extends VirtualClock {
  readonly #timers = new Set<Timer>();
  readonly #setRealTimer: (callback: () => void, ms: number) => NodeJS.Timeout;
  #advanced = 0;

  constructor(setRealTimer: (callback: () => void, ms: number) => NodeJS.Timeout) {
    super();
    this.#setRealTimer = setRealTimer;
  }

  override readonly elapsed: Clock['elapsed'] = () => performance.now() + this.#advanced;

  override readonly setTimer: Clock['setTimer'] = (ms, callback) => {
    const timer: Timer = { dueAt: this.elapsed() + ms, callback };
    this.#timers.add(timer);
    this.#arm(timer);
    return () => this.#remove(timer);
  };

  /** Milliseconds; infinite when no timer is set. */
  get untilNextTimer(): number {
    const dueAt = [...this.#timers].reduce(
      (least, timer) => Math.min(least, timer.dueAt),
      Number.POSITIVE_INFINITY,
    );
    return Math.max(0, Math.ceil(dueAt - this.elapsed()));
  }

  advance(ms: number): void {
    this.#advanced += ms;
    this.skipped += ms;
    for (const timer of [...this.#timers]) {
      if (timer.dueAt <= this.elapsed()) this.#fire(timer);
      else this.#arm(timer);
    }
  }

  #arm(timer: Timer): void {
    clearTimeout(timer.real);
    timer.real = this.#setRealTimer(() => this.#fire(timer), Math.ceil(timer.dueAt - this.elapsed()));
  }

  #fire(timer: Timer): void {
    if (!this.#timers.has(timer)) return;
    this.#remove(timer);
    timer.callback();
  }

  #remove(timer: Timer): void {
    clearTimeout(timer.real);
    this.#timers.delete(timer);
  }
}
