import type { Context } from 'aws-lambda';
import type { StateItem } from '../ports.js';
import type { Runtime } from '../runtime.js';
import type { Pause } from './breaker/pause.js';
import { patience, type TimeLeft, within } from './call-timeout.js';
import type { Config } from './config.js';
import { LONGEST_INVOCATION_MS, OPTIONAL_STATE_TIMEOUT_MS, RESERVE_MAX_MS, RESERVE_SHARE } from './limits.js';
import { logTrouble } from './log.js';
import { type Memory, memoryOf } from './memory.js';

/** What one invocation knows. Times named `…At` are by `clock.elapsed()`. */
export class Invocation {
  readonly runtime: Runtime;
  readonly config: Config;
  readonly lambda: Context;
  readonly origin: 'kafka' | 'queue';
  readonly memory: Memory;
  readonly timeLeft: TimeLeft;
  /** The time for running records; the rest is for writing their outcomes. */
  readonly workTime: number;
  /** Tries still running then are cut off. */
  readonly stopAt: number;
  /** No try starts later, since it would hardly finish. */
  readonly lastStartAt: number;

  concurrency: number;
  /** The breaker's state, where this invocation has read one. */
  pause: StateItem<Pause> | null = null;
  /** Set once the breaker has ruled that nothing more runs. */
  holding = false;
  /** Keys with a record that waits, behind which the rest must wait too. */
  readonly parkedKeys = new Set<string>();
  /** Calls of `process`. */
  handlerRuns = 0;
  latencies: number[] = [];
  #stateIsDown = false;

  constructor(runtime: Runtime, config: Config, lambda: Context, origin: 'kafka' | 'queue') {
    this.runtime = runtime;
    this.config = config;
    this.lambda = lambda;
    this.origin = origin;
    this.memory = memoryOf(runtime);
    this.concurrency = config.concurrency;

    const total = lambda.getRemainingTimeInMillis?.() ?? LONGEST_INVOCATION_MS;
    const startedAt = runtime.clock.elapsed();
    this.timeLeft = () => startedAt + total - runtime.clock.elapsed();
    this.workTime = total - Math.min(total * RESERVE_SHARE, RESERVE_MAX_MS);
    this.stopAt = startedAt + this.workTime;
    this.lastStartAt = this.stopAt - Math.min(config.timeout, this.workTime / 4);
  }

  get mayRunMore(): boolean {
    return !this.holding && this.runtime.clock.elapsed() <= this.lastStartAt;
  }

  /** Epoch milliseconds by which this invocation is over, however it ends. */
  get deadline(): number {
    return Math.ceil(this.runtime.clock.now() + this.timeLeft());
  }

  /** For state that key ordering depends on. */
  needState<T>(call: Promise<T>): Promise<T> {
    return within(this.runtime.clock, patience(this.timeLeft), 'the state table', call);
  }

  /** For state that the pipeline can do without: undefined when the table is down. It is then left alone. */
  async ifStateIsUp<T>(call: () => Promise<T>): Promise<T | undefined> {
    return this.#stateIsDown ? undefined : this.tryState(call);
  }

  /** The same, but asks even when the table has already failed. */
  async tryState<T>(call: () => Promise<T>): Promise<T | undefined> {
    try {
      const ms = patience(this.timeLeft, OPTIONAL_STATE_TIMEOUT_MS);
      return await within(this.runtime.clock, ms, 'the state table', call());
    } catch (error) {
      this.#stateIsDown = true;
      logTrouble(
        this.runtime,
        'The state table failed. Going on without crash markers and the breaker',
        error,
      );
      return undefined;
    }
  }
}
