/** What the two runners, for single records and for batches, have in common. */
import type { Context } from 'aws-lambda';
import type { Ports } from '../../ports.js';
import { doubtfulFailure } from '../breaker/evidence.js';
import type { Config } from '../config.js';
import type { Deadline } from '../deadline.js';
import { SHORT_WAIT_MS } from '../limits.js';
import type { Memory } from '../memory.js';
import type { BlockedKeys } from '../ordering/blocked-keys.js';
import type { Failure, Task } from '../task.js';
import type { Judge } from './judge.js';

export interface RunScope {
  config: Config;
  ports: Pick<Ports, 'clock' | 'producer' | 'random'>;
  lambda: Context;
  deadline: Deadline;
  memory: Pick<Memory, 'timedOutTries'>;
  blockedKeys: BlockedKeys;
  judge: Judge;
  /** Calls of the handler, and a sample of their milliseconds. */
  stats: { calls: number; latencies: number[] };
}

export interface RunLimits {
  concurrency: number;
  /** A batch handler gets one record at a time. */
  alone: boolean;
  streak: FailureStreak;
}

/** Stops a run once so many keys have failed in a row, so that the breaker can look before the rest fail too. */
export class FailureStreak {
  isReached = false;
  readonly #limit: number;
  readonly #keys = new Set<unknown>();

  constructor(limit: number = Number.POSITIVE_INFINITY) {
    this.#limit = limit;
  }

  /** For a record whose try has just ended. One that is publishing has got past the handler. */
  note(task: Task): void {
    if (task.is('processed') || task.is('publishing')) {
      if (this.#keys.size > 0) this.#keys.clear();
    } else if (doubtfulFailure(task) && (!task.replay || this.#limit === 1)) {
      this.isReached ||= this.#keys.add(task.source.key ?? task).size >= this.#limit;
    }
  }
}

/** The error for a call that is still running, and whether it has had its chance. One that has not spends no attempt. */
export function timeoutAfter({ config, deadline }: RunScope, ms: number): { error: Error; counts: boolean } {
  const hadItsTime = ms >= config.timeout;
  const error = new Error(
    hadItsTime
      ? `The record took longer than its timeout of ${config.timeout} ms`
      : "The record was still running at the invocation's deadline",
  );
  error.name = 'TimeoutError';
  // A record that can never finish in one invocation must not go round for ever.
  return { error, counts: hadItsTime || ms >= deadline.workTime / 2 };
}

/** The milliseconds until a retry that is taken in this invocation; else null. */
export function shortWaitOf({ ports, deadline }: RunScope, { state }: Task): number | null {
  if (state.name !== 'retrying' || state.until - state.failure.at >= SHORT_WAIT_MS) return null;
  const wait = Math.max(0, state.until - ports.clock.now());
  return deadline.allowsStart(wait) ? wait : null;
}

/** A record that has used up its retries may yet succeed: the breaker may hold it, or its dead letter not be written. */
export function mayRunAgain(task: Task): boolean {
  return task.isWaiting || (task.is('dead') && (task.failure as Failure).retry);
}
