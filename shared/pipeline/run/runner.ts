/** Runs records through the handler, whichever form it has: one at a time, in batches, or both by route. */
import type { RouteConfig } from '../routes.js';
import type { Task } from '../task.js';
import { runAroundBatch } from './batch-around.js';
import { BatchRunner } from './batch-runner.js';
import { type RunLimits, runRecords } from './record-runner.js';
import type { RecordView } from './record-view.js';
import { FailureStreak, type RunScope } from './run-scope.js';

export interface RunOptions {
  /** Stop once so many keys have failed in a row. */
  stopAfter?: number | undefined;
  /** Give each record a call of its own, so that each has its own outcome. */
  alone?: boolean;
}

/** The records of each batch route, and under null those of all other routes. */
type Round = Map<RouteConfig | null, Task[]>;

/** A key's order holds across routes, so a record whose key was last on another route goes in a later round. */
function roundsOf(
  tasks: readonly Task[],
  routeOf: ReadonlyMap<Task, RouteConfig>,
  hasOneRoute: boolean,
): Round[] {
  const rounds: Round[] = [];
  const latest = new Map<string | null, { index: number; route: RouteConfig | null }>();
  for (const task of tasks) {
    const matched = routeOf.get(task);
    if (!matched) continue;
    const route = matched.batch ? matched : null;
    const { key } = task.source;
    const before = hasOneRoute || key === null ? undefined : latest.get(key);
    const index = before ? before.index + Number(before.route !== route) : 0;
    if (!hasOneRoute) latest.set(key, { index, route });
    rounds[index] ??= new Map();
    const group = rounds[index].get(route);
    if (group) group.push(task);
    else rounds[index].set(route, [task]);
  }
  return rounds;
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
    const limits = { concurrency, streak: new FailureStreak(stopAfter) };
    if (this.#scope.config.routes.some(({ batch }) => batch)) await this.#runInRounds(tasks, limits, alone);
    else await runRecords(this.#scope, tasks, limits);
    return limits.streak.isReached ? 'stopped' : 'finished';
  }

  async #runInRounds(tasks: readonly Task[], limits: RunLimits, alone: boolean): Promise<void> {
    const scope = this.#scope;
    const routeOf = new Map<Task, RouteConfig>();
    const decoded = new Map<Task, RecordView>();
    await runRecords(scope, tasks, limits, (task, route, record) => {
      routeOf.set(task, route);
      if (route.batch) decoded.set(task, record);
    });
    for (const round of roundsOf(tasks, routeOf, scope.config.routes.length === 1)) {
      for (const [route, group] of round) {
        if (!route?.batch) await runRecords(scope, group, limits);
        else {
          const { most } = route.batch.sizes;
          for (let start = 0; start < group.length && !limits.streak.isReached; start += most)
            await this.#runBatch(route, group.slice(start, start + most), decoded, limits, alone);
        }
      }
    }
  }

  async #runBatch(
    route: RouteConfig,
    tasks: readonly Task[],
    decoded: Map<Task, RecordView>,
    limits: RunLimits,
    alone: boolean,
  ): Promise<void> {
    const scope = this.#scope;
    const runner = new BatchRunner(scope, route, limits, decoded);
    if (scope.config.around.length === 0) return runner.run(tasks, alone);
    if (!scope.deadline.allowsStart()) return;
    const free = tasks.filter(({ source }) => !scope.blockedKeys.has(source.key));
    const records = new Map(free.map((task) => [task, decoded.get(task) as RecordView]));
    await runAroundBatch(scope, route, records, () => runner.run(free, alone).then(() => runner.errors));
  }
}
