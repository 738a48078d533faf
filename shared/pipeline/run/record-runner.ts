/** Runs records side by side, each key's in order, within their timeouts and the invocation's deadline. */
import type { Clock } from '../../ports.js';
import { LATENCY_SAMPLES, YIELD_INTERVAL_MS } from '../limits.js';
import { KeyGroups } from '../ordering/key-groups.js';
import type { Task } from '../task.js';
import { isThenable } from './decode.js';
import { publishOutputs, type Unpublished } from './publisher.js';
import { type Collect, RecordTry, type RoutedRecord } from './record-try.js';
import { mayRunAgain, type RunLimits, type RunScope, shortWaitOf } from './run-scope.js';

class RecordRunner {
  readonly #scope: RunScope;
  readonly #clock: Clock;
  readonly #tasks: readonly Task[];
  readonly #groups: KeyGroups;
  readonly #limits: RunLimits;
  readonly #collect: Collect | undefined;
  readonly #done: (unpublished: Unpublished[]) => void;
  readonly #sampleEvery: number;
  /** Oldest first, so that one timer serves them all. */
  readonly #running = new Set<RecordTry>();
  readonly #unpublished: Unpublished[] = [];
  #lastOfKey: Map<string | null, Task> | null = null;
  /** Short waits, sends and yields to the event loop. They take up none of the concurrency. */
  #waits = 0;
  #isYielding = false;
  #yieldAt: number;
  #finished = 0;
  #cancelWatchdog: (() => void) | null = null;

  constructor(
    scope: RunScope,
    tasks: readonly Task[],
    limits: RunLimits,
    collect: Collect | undefined,
    done: (unpublished: Unpublished[]) => void,
  ) {
    this.#scope = scope;
    this.#clock = scope.ports.clock;
    this.#tasks = tasks;
    this.#groups = new KeyGroups(tasks, scope.blockedKeys);
    this.#limits = limits;
    this.#collect = collect;
    this.#done = done;
    this.#sampleEvery = Math.ceil(tasks.length / LATENCY_SAMPLES);
    this.#yieldAt = this.#clock.elapsed() + YIELD_INTERVAL_MS;
  }

  /** From an empty call stack, since each frame under the handler adds to the cost and the size of its errors. */
  begin(): void {
    this.#after(Promise.resolve(), () => {});
  }

  /** Starts as many records as may run now. Called again whenever one ends. */
  #fill(): void {
    const { concurrency, streak } = this.#limits;
    while (this.#running.size < concurrency && !this.#isYielding && !streak.isReached) {
      const now = this.#clock.elapsed();
      if (now > this.#scope.deadline.lastStartAt) break;
      if (now > this.#yieldAt) {
        this.#yield();
        break;
      }
      const task = this.#groups.take();
      if (!task) break;
      this.#start(task, now);
    }
    if (this.#running.size > 0) this.#cancelWatchdog ??= this.#armWatchdog();
    else if (this.#waits === 0) {
      this.#cancelWatchdog?.();
      this.#done(this.#unpublished);
    }
  }

  #after(wait: Promise<void>, next: () => void): void {
    this.#waits++;
    wait.then(() => {
      this.#waits--;
      next();
      this.#fill();
    });
  }

  #yield(): void {
    this.#isYielding = true;
    this.#after(this.#clock.sleep(0), () => {
      this.#isYielding = false;
      this.#yieldAt = this.#clock.elapsed() + YIELD_INTERVAL_MS;
    });
  }

  #start(task: Task, now: number): void {
    const current = new RecordTry(this.#scope, task, now, this.#collect);
    let unpublished: Unpublished | null = null;
    try {
      const result = current.run();
      if (isThenable(result)) {
        this.#follow(current, result);
        return;
      }
      unpublished = current.succeed();
    } catch (error) {
      current.fail(error);
    }
    this.#finish(current, unpublished);
  }

  #follow(current: RecordTry, result: PromiseLike<unknown>): void {
    this.#running.add(current);
    this.#groups.occupy(current.task);
    Promise.resolve(result).then(
      () => this.#end(current, true, undefined),
      (error) => this.#end(current, false, error),
    );
  }

  #end(current: RecordTry, succeeded: boolean, error: unknown): void {
    if (!this.#running.delete(current)) {
      this.#scope.memory.timedOutTries--;
      return;
    }
    if (!succeeded) current.fail(error);
    this.#finish(current, succeeded ? current.succeed() : null);
    this.#fill();
  }

  #dueAt({ startedAt }: RecordTry): number {
    return Math.min(startedAt + this.#scope.config.timeout, this.#scope.deadline.stopAt);
  }

  #armWatchdog(): () => void {
    const [oldest] = this.#running;
    const ms = Math.max(1, Math.ceil(this.#dueAt(oldest as RecordTry) - this.#clock.elapsed()));
    return this.#clock.setTimer(ms, () => {
      this.#cancelWatchdog = null;
      const now = this.#clock.elapsed();
      for (const current of this.#running) {
        if (this.#dueAt(current) > now) break;
        this.#running.delete(current);
        this.#scope.memory.timedOutTries++;
        current.cutOff(now);
        this.#finish(current, null);
      }
      this.#fill();
    });
  }

  #finish({ task, startedAt }: RecordTry, unpublished: Unpublished | null): void {
    const { ports, judge, deadline, blockedKeys, stats } = this.#scope;
    if (
      this.#finished++ % this.#sampleEvery === 0 &&
      !this.#collect &&
      stats.latencies.length < LATENCY_SAMPLES
    )
      stats.latencies.push(this.#clock.elapsed() - startedAt);
    this.#limits.streak.note(task);
    if (!unpublished) this.#moveOn(task);
    else if (blockedKeys.keepsOrder(task) && this.#hasFollower(task)) {
      // Should the send fail, the next record of this key must not have run.
      this.#groups.occupy(task);
      this.#after(publishOutputs(ports, judge, deadline.timeLeft, [unpublished]), () => this.#moveOn(task));
    } else {
      this.#unpublished.push(unpublished);
      this.#groups.release(task);
    }
  }

  #moveOn(task: Task): void {
    if (!task.is('processed') && !task.is('pending')) {
      const wait = shortWaitOf(this.#scope, task);
      if (wait !== null) {
        this.#groups.occupy(task);
        this.#after(this.#clock.sleep(wait), () => this.#groups.resume(task));
        return;
      }
      if (mayRunAgain(task)) this.#scope.blockedKeys.block(task);
    }
    this.#groups.release(task);
  }

  #hasFollower(task: Task): boolean {
    this.#lastOfKey ??= new Map(this.#tasks.map((other) => [other.source.key, other]));
    return this.#lastOfKey.get(task.source.key) !== task;
  }
}

/** Runs the pending records. Those that it does not reach stay pending. */
export async function runRecords(
  scope: RunScope,
  tasks: readonly Task[],
  limits: RunLimits,
  collect?: Collect,
): Promise<void> {
  const unpublished = await new Promise<Unpublished[]>((done) =>
    new RecordRunner(scope, tasks, limits, collect, done).begin(),
  );
  if (unpublished.length > 0)
    await publishOutputs(scope.ports, scope.judge, scope.deadline.timeLeft, unpublished);
  // A failed send, or a stop during a short wait, leaves a record waiting whose key is not blocked yet.
  for (const task of tasks) if (task.failure && mayRunAgain(task)) scope.blockedKeys.block(task);
}

/** Filters and decodes the pending records, and calls no handler. Gives those that are left, in their order. */
export async function decodeRecords(
  scope: RunScope,
  tasks: readonly Task[],
  limits: RunLimits,
): Promise<RoutedRecord[]> {
  const decoded: RoutedRecord[] = [];
  await runRecords(scope, tasks, limits, (record) => decoded.push(record));
  if (decoded.length === tasks.length && decoded.every(({ task }, index) => task === tasks[index]))
    return decoded;
  const byTask = new Map(decoded.map((record) => [record.task, record]));
  return tasks.flatMap((task) => byTask.get(task) ?? []);
}
