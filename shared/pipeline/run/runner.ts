/** Runs records through the handler, whichever form it has: one at a time, in batches, or both by route. */
import type { Task } from '../task.js';
import { runInBatches } from './batch-routes.js';
import { runRecords } from './record-runner.js';
import { FailureStreak, type RunScope } from './run-scope.js';

export interface RunOptions {
  /** Stop once so many keys have failed in a row. */
  stopAfter?: number | undefined;
  /** Give each record a call of its own, so that each has its own outcome. */
  alone?: boolean;
}

export class Runner {
  readonly #scope: RunScope;

  constructor(scope: RunScope) {
    this.#scope = scope;
  }

  /** Whether the handler has been called in this invocation. */
  get hasCalled(): boolean {
    return this.#scope.stats.calls > 0;
  }

  /** The sample since it was last taken, in milliseconds. */
  takeLatencies(): number[] {
    return this.#scope.stats.latencies.splice(0).map((ms) => Math.round(ms * 1000) / 1000);
  }

  /** Runs the pending records. Those that the deadline, a blocked key or a stop keeps from running stay pending. */
  async run(
    tasks: readonly Task[],
    concurrency: number,
    { stopAfter, alone = false }: RunOptions = {},
  ): Promise<'finished' | 'stopped'> {
    const scope = this.#scope;
    const limits = { concurrency, alone, streak: new FailureStreak(stopAfter) };
    const run = scope.config.routes.some(({ batch }) => batch) ? runInBatches : runRecords;
    await run(scope, tasks, limits);
    return limits.streak.isReached ? 'stopped' : 'finished';
  }
}
