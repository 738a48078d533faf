/** Keeps all processes together to a `rate`. Each books a short stretch of time in the state table, and starts its records evenly in it. */
import { SECOND } from '../../base/limits.js';
import type { Clock, StateKey } from '../../ports.js';
import { changeItem, checkedValue, ITEM_VERSION, type StateTable } from '../state-table.js';

/** Longer stretches cost fewer writes, and shorter ones share the rate more evenly. */
const STRETCH_MS = 500;
const TABLE_DOWN_WAIT_MS = 10 * SECOND;

interface Booking {
  version: typeof ITEM_VERSION;
  /** Epoch milliseconds up to which the time is taken. */
  until: number;
}

export class RateLimiter {
  /** The most records that may start at once. */
  readonly burst: number;
  /** Set when no time is to be had in this invocation: when to try again. */
  retryAt: number | null = null;
  readonly #key: StateKey;
  readonly #interval: number;
  readonly #table: StateTable;
  readonly #clock: Clock;
  readonly #isInTime: (start: number) => boolean;
  #nextAt = 0;
  #booked = 0;
  #booking: Promise<void> | null = null;

  /** `isInTime` says whether the invocation would wait for a stretch that starts then. */
  constructor(
    name: string,
    rate: number,
    table: StateTable,
    clock: Clock,
    isInTime: (start: number) => boolean,
  ) {
    this.burst = Math.ceil(rate);
    this.#key = { group: 'rates', name };
    this.#interval = SECOND / rate;
    this.#table = table;
    this.#clock = clock;
    this.#isInTime = isInTime;
  }

  allows(count: number): boolean {
    return this.#booked >= count && this.#clock.now() >= Math.floor(this.#nextAt);
  }

  take(count: number): void {
    this.#booked -= count;
    this.#nextAt += count * this.#interval;
  }

  /** Ends when it is worth asking again. `waiting` is how many records could use the time. */
  wait(count: number, waiting: number): Promise<void> {
    if (this.#booked >= count) return this.#clock.sleep(Math.floor(this.#nextAt) - this.#clock.now());
    const wanted = Math.max(count, Math.min(waiting, Math.ceil(STRETCH_MS / this.#interval)));
    this.#booking ??= this.#book(wanted).finally(() => {
      this.#booking = null;
    });
    return this.#booking;
  }

  async #book(count: number): Promise<void> {
    let start = 0;
    try {
      await this.#table.required((state) =>
        changeItem<Booking>(state, this.#key, (item) => {
          start = Math.max(checkedValue('rate', item)?.until ?? 0, this.#clock.now());
          const until = start + count * this.#interval;
          this.retryAt = this.#isInTime(start) ? null : Math.ceil(start);
          return this.retryAt === null ? { value: { version: ITEM_VERSION, until } } : null;
        }),
      );
    } catch {
      this.retryAt = this.#clock.now() + TABLE_DOWN_WAIT_MS;
    }
    this.#nextAt = start;
    this.#booked = this.retryAt === null ? count : 0;
  }
}
