/** Lets records of one cause run a few at a time, and more as they succeed. */
import { SECOND } from '../../base/limits.js';
import type { Order } from '../ordering/order.js';
import { isDoubtful, type Task } from '../task.js';

const FIRST_ROUND = 3;
/** A dependency's quota is mostly one for each second. */
const ROUND_INTERVAL_MS = SECOND;
/** After a round that ended in failures, the next asks for this much more than was served. */
const GROWTH = 1.25;
/** It ends after so many rounds in a row in which nothing succeeded: about 20 records. */
const FAILED_ROUNDS = 3;

/** Records from all over the list. The last is among them, since it is the likeliest to follow a failing burst. */
function sampleOf(candidates: readonly Task[], size: number, random: () => number): Task[] {
  if (candidates.length <= size) return [...candidates];
  const shift = random();
  const stride = (candidates.length - 1) / (size - 1);
  const spread = Array.from({ length: size - 1 }, (_, index) => Math.floor((index + shift) * stride));
  return [...spread, candidates.length - 1].map((index) => candidates[index] as Task);
}

export class SlowStart {
  /** When the next round may start, in epoch milliseconds. */
  readyAt = 0;
  #size: number;
  #failedRounds = 0;
  readonly #failedRoundsMax: number;
  /** Since the last wait. */
  #served = 0;
  /** Successes followed by failures look like a quota, so every round from then on waits its turn. */
  #isPaced = false;

  constructor(size: number = FIRST_ROUND, failedRounds: number = FAILED_ROUNDS) {
    this.#size = size;
    this.#failedRoundsMax = failedRounds;
  }

  /** For records that ran at full speed until many failed in a row. */
  static afterFailures(now: number): SlowStart {
    const start = new SlowStart();
    start.#wait(now);
    return start;
  }

  get isOver(): boolean {
    return this.#failedRounds >= this.#failedRoundsMax;
  }

  /** Whether all that it tried last has failed. */
  get isFailing(): boolean {
    return this.#failedRounds > 0;
  }

  /** The next round. Those that have failed least are the likeliest to succeed. */
  pick(tasks: readonly Task[], order: Order, random: () => number): Task[] {
    const heads = order.firstOfEachKey(tasks);
    if (heads.length < this.#size) {
      const followers = new Set(tasks);
      for (const head of heads) followers.delete(head);
      return [...heads, ...[...followers].slice(0, this.#size - heads.length)];
    }
    const most = heads.map(({ failures }) => failures).sort((a, b) => a - b)[this.#size - 1] as number;
    return sampleOf(
      heads.filter(({ failures }) => failures <= most),
      this.#size,
      random,
    );
  }

  /** Takes in the outcomes of a round, in the order in which it started them. */
  note(round: readonly Task[], now: number): void {
    const told = round.filter((task) => task.hasSucceeded || isDoubtful(task.failure));
    const served = told.findLastIndex((task) => task.hasSucceeded) + 1;
    this.#served += served;
    if (served === told.length) {
      this.#size *= 2;
      if (served === 0) return;
      this.#failedRounds = 0;
      // A success after a failure shows that no quota was used up.
      this.#isPaced &&= told.every((task) => task.hasSucceeded);
      if (this.#isPaced) this.#wait(now);
      return;
    }
    this.#failedRounds = this.#served > 0 ? 0 : this.#failedRounds + 1;
    this.#size =
      this.#served > 0 ? Math.floor(this.#served * GROWTH) + 1 : FIRST_ROUND * 2 ** this.#failedRounds;
    this.#wait(now);
  }

  #wait(now: number): void {
    this.#isPaced = true;
    this.#served = 0;
    this.readyAt = now + ROUND_INTERVAL_MS;
  }
}
