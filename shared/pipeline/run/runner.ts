/** Runs records through the handler, whichever form it has: one at a time, in batches, or both by route. */
import { lazily } from '../../base/lazily.js';
import { SECOND } from '../../base/limits.js';
import { within } from '../call-timeout.js';
import type { Task } from '../task.js';
import { RateLimiter } from './rate-limiter.js';
import { RouteQueue } from './route-queue.js';
import { Run } from './run.js';
import type { RunnerDependencies, RunOptions, RunScope } from './run-scope.js';

/** A batch from Kafka waits no longer for one route's rate. The rest of that route's records wait in SQS. */
const ROUTE_RATE_WAIT_MS = SECOND;

/** For each route, those that bind it. */
function rateLimiters({
  config,
  ports: { clock },
  origin,
  deadline,
  table,
}: RunnerDependencies): RateLimiter[][] {
  const routesWaitUntil = origin === 'kafka' ? clock.now() + ROUTE_RATE_WAIT_MS : Number.POSITIVE_INFINITY;
  const limiter = (name: string, rate: number | null, latest: number): RateLimiter[] =>
    rate === null
      ? []
      : [
          new RateLimiter(
            name,
            rate,
            table,
            clock,
            (start) => start <= latest && deadline.allowsStart(start - clock.now()),
          ),
        ];
  const ofAll = limiter('all', config.rate, Number.POSITIVE_INFINITY);
  return config.routes.map(({ rate }, index) => [
    ...limiter(`route-${index}`, rate, routesWaitUntil),
    ...ofAll,
  ]);
}

export class Runner {
  readonly #scope: RunScope;
  readonly #limiters: RateLimiter[][];
  #predecessors: () => Map<Task, Task | undefined> = () => new Map();

  constructor(deps: RunnerDependencies) {
    this.#scope = { ...deps, stats: { calls: 0, latencies: [], succeededOn: new Set() } };
    this.#limiters = rateLimiters(deps);
  }

  /** Whether the handler has been called in this invocation. */
  get hasCalled(): boolean {
    return this.#scope.stats.calls > 0;
  }

  /** Among the records that are running. */
  predecessorOf(task: Task): Task | undefined {
    return this.#predecessors().get(task);
  }

  /** The sample since it was last taken, in milliseconds. */
  takeLatencies(): number[] {
    return this.#scope.stats.latencies.splice(0).map((ms) => Math.round(ms * 1000) / 1000);
  }

  /**
   * Runs pending records, and says whether failures in a row stopped it. Those that the deadline, a waiting record
   * of their key or the stop keeps from running stay pending.
   */
  async run(tasks: readonly Task[], options: RunOptions): Promise<boolean> {
    const { config, ports, deadline } = this.#scope;
    this.#predecessors = lazily(() => this.#scope.order.predecessors(tasks));
    const shared = { running: 0, most: options.concurrency };
    const queues = config.routes.map((route, index) => {
      const own =
        route.concurrency && Math.ceil((route.concurrency * options.concurrency) / config.concurrency);
      return new RouteQueue(
        route,
        own ? { running: 0, most: own } : shared,
        this.#limiters[index] ?? [],
        options.alone,
      );
    });
    const run = new Run(this.#scope, tasks, queues, options);
    const wasStopped = await run.finish();
    if (run.wrappers.length > 0) {
      const ms = Math.max(1, Math.min(config.timeout, deadline.stopAt - ports.clock.elapsed()));
      await within(ports.clock, ms, 'around', Promise.all(run.wrappers)).catch(() => {});
    }
    return wasStopped;
  }
}
