/**
 * Chooses which of the records that could run do so next. All run at once, unless the pipeline is paused or many
 * fail in a row; then they start slowly. So do records that come back with an excuse, each cause by itself.
 */
import { groupBy } from '../../base/group-by.js';
import type { Ports } from '../../ports.js';
import type { Deadline } from '../deadline.js';
import type { Order } from '../ordering/order.js';
import type { RunOptions } from '../run/runner.js';
import type { Task } from '../task.js';
import type { Breaker } from './breaker.js';
import { SlowStart } from './slow-start.js';

/** Records that probe a pause. */
const PROBE_RECORDS = 10;
const NO_CAUSE = '';

export interface Round extends RunOptions {
  tasks: readonly Task[];
}

export interface RoundsDependencies {
  ports: Pick<Ports, 'clock' | 'random'>;
  deadline: Deadline;
  order: Order;
  breaker: Breaker;
}

export class Rounds {
  readonly #deps: RoundsDependencies;
  readonly #tasks: () => readonly Task[];
  readonly #starts = new Map<string, SlowStart>();
  /** A key's followers come back with its first record. */
  readonly #causeOfKey = new Map<string | null, string>();
  #picked = new Map<string, readonly Task[]>();
  #isProbe: boolean;
  /** A slow start has ended and no pause has opened, so the failures are not everyone's and must hold up nobody. */
  #mustRunAll = false;

  /** `tasks` gives the records as they are now, in order. */
  constructor(deps: RoundsDependencies, tasks: () => readonly Task[]) {
    this.#deps = deps;
    this.#tasks = tasks;
    this.#isProbe = deps.breaker.probe === 'sample';
    if (this.#isProbe) this.#starts.set(NO_CAUSE, new SlowStart(PROBE_RECORDS, 1));
  }

  /** Takes how the last round ended. Null when nothing more should run in this invocation. */
  async next(wasStopped: boolean): Promise<Round | null> {
    const { ports, deadline, order, breaker } = this.#deps;
    if (!this.#takeIn(wasStopped)) return null;
    for (;;) {
      const groups = await this.#openGroups(order.runnable(this.#tasks()));
      const readyAt = (cause: string): number => this.#starts.get(cause)?.readyAt ?? 0;
      const wait = Math.max(0, Math.min(...Array.from(groups.keys(), readyAt)) - ports.clock.now());
      if (groups.size === 0 || !deadline.allowsStart(wait)) return null;
      if (wait > 0) await ports.clock.sleep(wait);
      const now = ports.clock.now();
      for (const [cause, tasks] of groups)
        if (readyAt(cause) <= now)
          this.#picked.set(cause, this.#starts.get(cause)?.pick(tasks, order, ports.random) ?? tasks);
      if (this.#picked.size === 0) continue;
      const starts = Array.from(this.#picked.keys(), (cause) => this.#starts.get(cause));
      const picked = [...this.#picked.values()];
      return {
        tasks: picked.length === 1 ? (picked[0] as Task[]) : picked.flat(),
        concurrency: breaker.concurrency,
        stopAfter: this.#mustRunAll ? Number.POSITIVE_INFINITY : breaker.stopAfter,
        alone: this.#isProbe || starts.every((start) => start?.isFailing),
        timesOutEarly: breaker.protectsStream && !this.#starts.has(NO_CAUSE),
      };
    }
  }

  /** False when the last round got nowhere, so that another would not either. */
  #takeIn(wasStopped: boolean): boolean {
    const now = this.#deps.ports.clock.now();
    const picked = this.#picked;
    this.#picked = new Map();
    for (const [cause, tasks] of picked) {
      const start = this.#starts.get(cause);
      if (start) start.note(tasks, now);
      else if (wasStopped) this.#starts.set(cause, SlowStart.afterFailures(now));
      if (this.#isProbe && tasks.some((task) => task.hasSucceeded)) {
        this.#isProbe = false;
        this.#starts.delete(NO_CAUSE);
      }
    }
    return (
      picked.size === 0 ||
      wasStopped ||
      [...picked.values()].some((tasks) => tasks.some((task) => !task.is('pending')))
    );
  }

  /** The records by cause, without those whose slow start is over, which are held. */
  async #openGroups(runnable: Task[]): Promise<Map<string, Task[]>> {
    const { breaker } = this.#deps;
    const groups = this.#byCause(runnable);
    for (const [cause, tasks] of groups) {
      if (cause !== NO_CAUSE && !this.#starts.has(cause)) this.#starts.set(cause, new SlowStart());
      if (!this.#starts.get(cause)?.isOver) continue;
      if (cause === NO_CAUSE && !this.#isProbe) {
        await breaker.review(this.#tasks());
        if (breaker.probe !== 'sample') {
          this.#starts.delete(cause);
          this.#mustRunAll = true;
          return this.#openGroups(this.#deps.order.runnable(this.#tasks()));
        }
      }
      breaker.hold(tasks);
      groups.delete(cause);
    }
    return groups;
  }

  #byCause(runnable: Task[]): Map<string, Task[]> {
    const { order, breaker } = this.#deps;
    if (runnable.length === 0) return new Map();
    if (
      this.#isProbe ||
      (this.#causeOfKey.size === 0 && runnable.every(({ arrivedWith }) => !arrivedWith.excuse))
    )
      return new Map([[NO_CAUSE, runnable]]);
    return groupBy(runnable, (task) => {
      const key = order.keyOf(task);
      const { excuse, cause } = task.arrivedWith;
      // One whose time is over has its last try now.
      const own = (excuse && breaker.blame.hasTimeLeft(task) && cause) || NO_CAUSE;
      if (key !== null && !this.#causeOfKey.has(key)) this.#causeOfKey.set(key, own);
      return this.#causeOfKey.get(key) ?? own;
    });
  }
}
