/** Runs one route's records through `processBatch`. After a call has failed, smaller ones find the bad records. */
import pLimit, { type LimitFunction } from 'p-limit';
import { LATENCY_SAMPLES } from '../limits.js';
import type { RouteConfig } from '../routes.js';
import type { Task } from '../task.js';
import { type CallResult, callBatch } from './batch-call.js';
import { Decoder } from './decode.js';
import { publishOutputs, type Unpublished } from './publisher.js';
import { RecordView } from './record-view.js';
import { mayRunAgain, type RunLimits, type RunScope, shortWaitOf } from './run-scope.js';

type Batching = NonNullable<RouteConfig['batch']>;

/** Deals records into lists that share no key, and can therefore run side by side. */
function dealByKey(tasks: readonly Task[], count: number): (readonly Task[])[] {
  if (count <= 1) return [tasks];
  const lists = Array.from({ length: count }, (): Task[] => []);
  const listOfKey = new Map<string, Task[]>();
  let dealt = 0;
  for (const task of tasks) {
    const { key } = task.source;
    const list = (key !== null && listOfKey.get(key)) || (lists[dealt++ % count] as Task[]);
    if (key !== null) listOfKey.set(key, list);
    list.push(task);
  }
  return lists;
}

export class BatchRunner {
  /** What was thrown for each record that has failed, where `around` must hear of it. */
  readonly errors = new Map<Task, unknown>();
  readonly #scope: RunScope;
  readonly #route: RouteConfig;
  readonly #batch: Batching;
  readonly #limits: RunLimits;
  readonly #limit: LimitFunction;
  /** The whole batch, until a call has had any of it. */
  #untouched: readonly RecordView[] = [];
  /** After that, the decoded records that no call has had yet. */
  readonly #unused = new Map<Task, RecordView>();

  constructor(scope: RunScope, route: RouteConfig, limits: RunLimits) {
    this.#scope = scope;
    this.#route = route;
    this.#batch = route.batch as Batching;
    this.#limits = limits;
    this.#limit = pLimit(limits.concurrency);
  }

  /** Takes no more records than fit one call. */
  run(records: readonly RecordView[]): Promise<void> {
    const tasks = records.map((record) => RecordView.taskOf(record) as Task);
    this.#untouched = records;
    const { sizes } = this.#batch;
    // A replay follows a fix, so the bad records before it say nothing of its own.
    const isReplay = Boolean(tasks[0]?.replay);
    return this.#runInCalls(tasks, () => (this.#limits.alone ? 1 : isReplay ? sizes.most : sizes.forUntried));
  }

  async #runInCalls(tasks: readonly Task[], size: () => number): Promise<void> {
    const lists = dealByKey(tasks, Math.ceil(tasks.length / size()));
    await Promise.all(
      lists.map(async (list) => {
        for (let next = 0; next < list.length; ) {
          const slice = list.slice(next, next + size());
          next += slice.length;
          await this.#runToOutcome(slice);
        }
      }),
    );
  }

  async #runToOutcome(tasks: readonly Task[]): Promise<void> {
    const scope = this.#scope;
    for (let left = tasks; ; ) {
      const spoiled = await this.#limit(() => this.#call(left));
      if (spoiled) return this.#runInCalls(spoiled, () => this.#batch.sizes.afterFailureOf(spoiled.length));
      const waiting = left.filter(mayRunAgain);
      const soon = waiting.filter((task) => shortWaitOf(scope, task) !== null);
      const isSoon = new Set(soon);
      for (const task of waiting) if (!task.is('pending') && !isSoon.has(task)) scope.blockedKeys.block(task);
      if (soon.length === 0) return;
      await scope.ports.clock.sleep(Math.max(0, ...soon.map((task) => shortWaitOf(scope, task) ?? 0)));
      if (!this.#mayCall) {
        for (const task of soon) scope.blockedKeys.block(task);
        return;
      }
      for (const task of soon) task.reset();
      left = waiting;
    }
  }

  get #mayCall(): boolean {
    return !this.#limits.streak.isReached && this.#scope.deadline.allowsStart();
  }

  /** Gives the records of a call that failed for one of them, or some. They are pending again. */
  async #call(candidates: readonly Task[]): Promise<readonly Task[] | null> {
    const { blockedKeys, ports, stats, judge } = this.#scope;
    const tasks = candidates.filter((task) => task.is('pending') && !blockedKeys.has(task.source.key));
    if (tasks.length === 0 || !this.#mayCall) return null;
    const records = await this.#recordsOf(tasks);
    if (records.length < tasks.length) return tasks;

    for (const task of tasks) task.start();
    const startedAt = ports.clock.elapsed();
    const result = await callBatch(this.#scope, this.#batch.process, tasks, records);
    if (stats.latencies.length < LATENCY_SAMPLES) stats.latencies.push(ports.clock.elapsed() - startedAt);
    if (result.ending === 'cut-off') for (const task of tasks) task.waitUntil(0);
    else if (result.ending === 'returned') await this.#settleReturned(tasks, records, result);
    else {
      const { error, controls } = result;
      const { retry } = this.#route;
      const failure = judge.failureOf(error, { step: controls.stepOf(error), retry });
      if (!failure.retry && tasks.length > 1) {
        for (const task of tasks) task.reset();
        return tasks;
      }
      if (!failure.retry) this.#batch.sizes.note(1, 1);
      const jitter = ports.random();
      this.#inKeyOrder(tasks, (task, index) => {
        this.#remember(task, error);
        judge.charge(task, records[index] as RecordView, error, failure, retry, () => jitter);
      });
      // One call is one failure, however many records it had.
      this.#limits.streak.note(tasks[0] as Task);
    }
    return null;
  }

  async #settleReturned(
    tasks: readonly Task[],
    records: readonly RecordView[],
    { failed, controls }: Extract<CallResult, { ending: 'returned' }>,
  ): Promise<void> {
    const { ports, judge, deadline } = this.#scope;
    const { retry } = this.#route;
    const unpublished: Unpublished[] = [];
    this.#batch.sizes.note(tasks.length, 0);
    this.#inKeyOrder(tasks, (task, index) => {
      const record = records[index] as RecordView;
      const outputs = controls.outputsOf(task);
      if (failed.size > 0 && failed.has(task)) {
        const error = failed.get(task);
        this.#remember(task, error);
        judge.fail(task, record, error, { step: controls.stepOf(error), retry });
      } else if (outputs) {
        task.awaitOutputs();
        unpublished.push({ task, record, retry, outputs });
      } else task.succeed();
    });
    for (const task of failed.size > 0 ? tasks : tasks.slice(-1)) this.#limits.streak.note(task);
    if (unpublished.length === 0) return;
    await publishOutputs(ports, judge, deadline.timeLeft, unpublished);
    this.#inKeyOrder(tasks, () => {});
  }

  /** Where order is kept, the records that follow a failed one of their key run again after it. */
  #inKeyOrder(tasks: readonly Task[], conclude: (task: Task, index: number) => void): void {
    const failedKeys = new Set<string | null>();
    for (let index = 0; index < tasks.length; index++) {
      const task = tasks[index] as Task;
      if (failedKeys.size > 0 && failedKeys.has(task.source.key)) task.reset();
      else {
        conclude(task, index);
        if (task.failure && mayRunAgain(task) && this.#scope.blockedKeys.keepsOrder(task))
          failedKeys.add(task.source.key);
      }
    }
  }

  /** A call may have changed its records' values, so a record is decoded anew for the next. One that fails is left out. */
  async #recordsOf(tasks: readonly Task[]): Promise<readonly RecordView[]> {
    const { config, judge, blockedKeys } = this.#scope;
    const untouched = this.#untouched;
    const unused = this.#unused;
    this.#untouched = [];
    if (untouched.length === tasks.length) return untouched;
    for (const record of untouched) unused.set(RecordView.taskOf(record) as Task, record);
    const records: RecordView[] = [];
    for (const task of tasks) {
      const fresh = unused.get(task);
      if (fresh) {
        unused.delete(task);
        records.push(fresh);
        continue;
      }
      const decoder = new Decoder(config, task);
      try {
        const record = await decoder.decode();
        if (typeof record === 'symbol') task.filter();
        else records.push(record);
      } catch (error) {
        judge.fail(task, null, error, decoder.originOf(error));
        if (mayRunAgain(task)) blockedKeys.block(task);
      }
    }
    return records;
  }

  #remember(task: Task, error: unknown): void {
    if (this.#scope.config.around.length > 0) this.errors.set(task, error);
  }
}
