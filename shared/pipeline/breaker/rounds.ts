/**
 * Chooses which of the records that could run do so next. All run at once, unless the pipeline is paused or many
 * fail in a row; then they start slowly. So do records that come back with an excuse, each cause by itself.
 */
import { groupBy } from '../../base/group-by.js';
import { MINUTE } from '../../base/limits.js';
import type { Ports } from '../../ports.js';
import type { Deadline } from '../deadline.js';
import type { Memory } from '../memory.js';
import type { Order } from '../ordering/order.js';
import type { RunOptions } from '../run/run-scope.js';
import type { Task } from '../task.js';
import type { Breaker } from './breaker.js';
import { SlowStart } from './slow-start.js';

/** Records that probe a pause. */
const PROBE_RECORDS = 10;
/** A record's blip may look like another's outage, so its first retry comes by then, whatever becomes of the others. */
const FIRST_RETRY_BY_MS = 2 * MINUTE;
const NO_CAUSE = '';

export interface Round extends RunOptions {
  tasks: readonly Task[];
}

export interface RoundsDependencies {
  runtime: Pick<Ports, 'clock' | 'random'>;
  memory: Pick<Memory, 'slowStarts'>;
  deadline: Deadline;
  order: Order;
  breaker: Breaker;
}

export class Rounds {
  readonly #deps: RoundsDependencies;
  readonly #tasks: () => readonly Task[];
  readonly #starts: Map<string, SlowStart>;
  /** A key's followers come back with its first record. */
  readonly #causeOfKey = new Map<string | null, string>();
  #picked = new Map<string, readonly Task[]>();
  #pickedAt = 0;
  /** In a pause, until a record succeeds. */
  #probe: SlowStart | null;
  /** A slow start is over and no pause has opened, so the failures are not everyone's and must hold up nobody. */
  #mustRunAll = false;

  /** `tasks` gives the records as they are now, in order. */
  constructor(deps: RoundsDependencies, tasks: () => readonly Task[]) {
    this.#deps = deps;
    this.#tasks = tasks;
    this.#starts = deps.memory.slowStarts;
    this.#probe = deps.breaker.probe === 'sample' ? new SlowStart(PROBE_RECORDS) : null;
    const now = deps.runtime.clock.now();
    for (const [cause, start] of this.#starts) {
      // Records that have not failed start at full speed, unless that has just used up a quota.
      const isKept =
        cause === NO_CAUSE
          ? start.isRecent(now) && start.meetsQuota(now)
          : start.isRecent(now) || start.meetsQuota(now);
      if (!isKept) this.#starts.delete(cause);
      else if (start.isOver(now) && (cause === NO_CAUSE || !start.isRecent(now))) start.restart();
    }
  }

  /** Takes how the last round ended. Null when nothing more should run in this invocation. */
  async next(wasStopped: boolean): Promise<Round | null> {
    const { runtime, deadline, order, breaker } = this.#deps;
    const { clock, random } = runtime;
    if (!this.#takeIn(wasStopped)) return null;
    while (this.#picked.size === 0) {
      const groups = await this.#openGroups();
      const readyAt = (cause: string): number => this.#startOf(cause)?.readyAt ?? 0;
      const wait = Math.max(0, Math.min(...Array.from(groups.keys(), readyAt)) - clock.now());
      if (groups.size === 0 || !deadline.allowsStart(wait)) return null;
      if (wait > 0) await clock.sleep(wait);
      const now = clock.now();
      this.#pickedAt = now;
      for (const [cause, tasks] of groups)
        if (readyAt(cause) <= now)
          this.#picked.set(cause, this.#startOf(cause)?.pick(tasks, order, random, now) ?? tasks);
    }
    const picked = [...this.#picked.values()];
    return {
      tasks: picked.length === 1 ? (picked[0] as Task[]) : picked.flat(),
      concurrency: breaker.concurrency,
      stopAfter: this.#mustRunAll ? Number.POSITIVE_INFINITY : breaker.stopAfter,
      alone:
        this.#probe !== null || [...this.#picked.keys()].every((cause) => this.#startOf(cause)?.isFailing),
      timesOutEarly: breaker.protectsStream && !this.#startOf(NO_CAUSE),
    };
  }

  #startOf(cause: string): SlowStart | undefined {
    return this.#probe ?? this.#starts.get(cause);
  }

  /** False when the last round got nowhere, so that another would not either. */
  #takeIn(wasStopped: boolean): boolean {
    const now = this.#deps.runtime.clock.now();
    const picked = this.#picked;
    this.#picked = new Map();
    for (const [cause, tasks] of picked) {
      const start = this.#startOf(cause);
      start?.note(tasks, this.#pickedAt, now);
      if (!start && wasStopped) this.#starts.set(cause, new SlowStart()).get(cause)?.noteStop(now);
      if (this.#probe && tasks.some((task) => task.hasSucceeded)) {
        this.#probe = null;
        this.#starts.clear();
      }
    }
    const hasMoved = (tasks: readonly Task[]): boolean => tasks.some((task) => !task.is('pending'));
    return picked.size === 0 || wasStopped || [...picked.values()].some(hasMoved);
  }

  /** The records that could run, by cause. Those whose slow start is over are held instead. */
  async #openGroups(): Promise<Map<string, Task[]>> {
    const { runtime, order, breaker } = this.#deps;
    const now = runtime.clock.now();
    const groups = this.#byCause(order.runnable(this.#tasks()));
    for (const [cause, tasks] of groups) {
      if (cause !== NO_CAUSE && !this.#starts.has(cause)) this.#starts.set(cause, new SlowStart());
      const start = this.#startOf(cause);
      if (!start?.isOver(now) && !this.#probe?.isFailing) continue;
      if (cause === NO_CAUSE && !this.#probe && !start?.meetsQuota(now)) {
        await breaker.review(this.#tasks());
        if (breaker.probe === 'sample') return new Map();
        this.#starts.delete(cause);
        this.#mustRunAll = true;
        return this.#openGroups();
      }
      for (const task of tasks) breaker.blame.hold(task, start?.meetsQuota(now));
      groups.delete(cause);
    }
    return groups;
  }

  #byCause(runnable: Task[]): Map<string, Task[]> {
    if (runnable.length === 0) return new Map();
    const haveNone = this.#causeOfKey.size === 0 && runnable.every(({ arrivedWith }) => !arrivedWith.excuse);
    if (this.#probe || haveNone) return new Map([[NO_CAUSE, runnable]]);
    return groupBy(runnable, (task) => {
      const key = this.#deps.order.keyOf(task);
      const cause = this.#causeOfKey.get(key) ?? this.#causeOf(task);
      if (key !== null) this.#causeOfKey.set(key, cause);
      return cause;
    });
  }

  /** One whose time is over has its last try now. */
  #causeOf(task: Task): string {
    const { blame } = this.#deps.breaker;
    const { excuse, cause } = task.arrivedWith;
    const isOverdue =
      !blame.hasTimeLeft(task) || (task.failures <= 1 && blame.waited(task) >= FIRST_RETRY_BY_MS);
    return (excuse && !isOverdue && cause) || NO_CAUSE;
  }
}
