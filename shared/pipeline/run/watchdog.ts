/** Waits for promises until each is due, with one timer for them all. */
import type { Clock } from '../../ports.js';
import type { Memory } from '../memory.js';

export interface Watched {
  /** By `clock.elapsed()`. */
  dueAt: number;
  resolved(value: unknown): void;
  rejected(error: unknown): void;
  /** It may move `dueAt` on. Otherwise a result that comes later is ignored. */
  late(now: number): void;
}

export class Watchdog {
  readonly #clock: Clock;
  readonly #memory: Pick<Memory, 'timedOutTries'>;
  readonly #afterEach: () => void;
  readonly #watched = new Set<Watched>();
  #timer: { at: number; cancel(): void } | null = null;

  constructor(clock: Clock, memory: Pick<Memory, 'timedOutTries'>, afterEach: () => void) {
    this.#clock = clock;
    this.#memory = memory;
    this.#afterEach = afterEach;
  }

  get size(): number {
    return this.#watched.size;
  }

  watch(work: PromiseLike<unknown>, watched: Watched): void {
    this.#watched.add(watched);
    this.#arm(watched.dueAt);
    Promise.resolve(work).then(
      (value) => this.#end(watched, 'resolved', value),
      (error) => this.#end(watched, 'rejected', error),
    );
  }

  stop(): void {
    this.#timer?.cancel();
    this.#timer = null;
  }

  #end(watched: Watched, how: 'resolved' | 'rejected', result: unknown): void {
    if (this.#watched.delete(watched)) {
      watched[how](result);
      this.#afterEach();
    } else this.#memory.timedOutTries--;
  }

  #arm(at: number): void {
    if (this.#timer && this.#timer.at <= at) return;
    this.stop();
    const ms = Math.max(1, Math.ceil(at - this.#clock.elapsed()));
    this.#timer = { at, cancel: this.#clock.setTimer(ms, () => this.#fire()) };
  }

  #fire(): void {
    this.#timer = null;
    const now = this.#clock.elapsed();
    for (const watched of this.#watched) {
      if (watched.dueAt <= now) watched.late(now);
      if (watched.dueAt > now) this.#arm(watched.dueAt);
      else {
        this.#watched.delete(watched);
        this.#memory.timedOutTries++;
      }
    }
    this.#afterEach();
  }
}
