/** Lets records of one cause run a few at a time, and more as they succeed. A process keeps one across invocations. */
import { MINUTE, SECOND } from '../../base/limits.js';
import type { Order } from '../ordering/order.js';
import { isDoubtful, type Task } from '../task.js';

const FIRST_ROUND = 3;
/** A dependency's quota is mostly one for each second. */
const ROUND_INTERVAL_MS = SECOND;
/** After a round that ended in failures, the next asks for this much more than was served. */
const GROWTH = 1.1;
/** It is over when so many records have failed in a row; under a quota, when so many rounds have. */
const FAILURES_TO_END = 20;
const ROUNDS_TO_END = 3;
/** This long after its last failure it starts afresh, and this long after the last sign of a quota it forgets that. */
const RESTART_MS = 10 * SECOND;
const QUOTA_MEMORY_MS = MINUTE;

/** Records from all over the list. The last is among them, since it is the likeliest to follow a failing burst. */
function sampleOf(candidates: readonly Task[], size: number, random: () => number): Task[] {
  if (candidates.length <= size) return [...candidates];
  const shift = random();
  const stride = (candidates.length - 1) / Math.max(size - 1, 1);
  const spread = Array.from({ length: size - 1 }, (_, index) => Math.floor((index + shift) * stride));
  return [...spread, candidates.length - 1].map((index) => candidates[index] as Task);
}

/** Times are epoch milliseconds. */
export class SlowStart {
  /** When the next round may start. */
  readyAt = 0;
  #size: number;
  #failedRounds = 0;
  #failures = 0;
  #failedAt = 0;
  /** Since the last wait. */
  #served = 0;
  /** When a round last had successes and then failures, as a quota gives. Every round then waits its turn. */
  #limitedAt = 0;

  constructor(size: number = FIRST_ROUND) {
    this.#size = size;
  }

  isOver(now: number): boolean {
    return this.meetsQuota(now)
      ? this.#failedRounds >= ROUNDS_TO_END
      : this.#failedRounds > 0 && this.#failures >= FAILURES_TO_END;
  }

  /** Whether all that it tried last has failed. */
  get isFailing(): boolean {
    return this.#failedRounds > 0;
  }

  meetsQuota(now: number): boolean {
    return now < this.#limitedAt + QUOTA_MEMORY_MS;
  }

  isRecent(now: number): boolean {
    return now < this.#failedAt + RESTART_MS;
  }

  restart(): void {
    this.#size = FIRST_ROUND;
    this.#failedRounds = 0;
    this.#served = 0;
  }

  /**
   * The next round. Under a quota those that have failed most go first, so that none is left behind. Otherwise those
   * that have failed least are the likeliest to succeed.
   */
  pick(tasks: readonly Task[], order: Order, random: () => number, now: number): Task[] {
    const heads = order.firstOfEachKey(tasks);
    if (heads.length < this.#size) {
      const isHead = new Set(heads);
      return [...heads, ...tasks.filter((task) => !isHead.has(task)).slice(0, this.#size - heads.length)];
    }
    const byFailures = heads.toSorted((a, b) => a.failures - b.failures);
    if (this.meetsQuota(now) && heads.some(({ failures }) => failures > 0))
      return byFailures.slice(-this.#size).reverse();
    const most = byFailures[this.#size - 1]?.failures as number;
    return sampleOf(
      heads.filter(({ failures }) => failures <= most),
      this.#size,
      random,
    );
  }

  /** For records that ran at full speed until many failed in a row. */
  noteStop(now: number): void {
    this.restart();
    this.#failedAt = now;
    this.readyAt = now + ROUND_INTERVAL_MS;
  }

  /** Takes in the outcomes of a round, in the order in which it started them. */
  note(round: readonly Task[], startedAt: number, now: number): void {
    const told = round.filter((task) => task.hasSucceeded || isDoubtful(task.failure));
    const last = told.findLastIndex((task) => task.hasSucceeded);
    this.#served += last + 1;
    if (last === told.length - 1) {
      if (round.length >= this.#size) this.#size *= 2;
      if (told.length > 0) this.#failedRounds = 0;
      // A success after a failure shows that no quota was used up.
      if (told.some((task) => !task.hasSucceeded)) this.#limitedAt = 0;
      if (this.meetsQuota(now) && this.#served * 2 >= this.#size) this.#wait(startedAt, 1);
      return;
    }
    this.#failedAt = now;
    if (this.#served > 0) {
      this.#failedRounds = 0;
      this.#limitedAt = now;
      this.#size = Math.floor(this.#served * GROWTH) + 1;
      this.#wait(startedAt, 1);
      return;
    }
    // Other processes may be using up the quota, so this one makes way. With no quota it looks for a record that can succeed.
    this.#failures = told.length + (this.#failedRounds > 0 ? this.#failures : 0);
    const step = 2 ** ++this.#failedRounds;
    this.#size = this.meetsQuota(now) ? 1 : this.#failures + FIRST_ROUND;
    this.#wait(startedAt, this.meetsQuota(now) ? step : 1);
  }

  #wait(from: number, intervals: number): void {
    this.#served = 0;
    this.readyAt = from + intervals * ROUND_INTERVAL_MS;
  }
}
