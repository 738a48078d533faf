/** What the end of a call means for each of its records, and for the later records of their keys. */
import { SHORT_WAIT_MS } from '../limits.js';
import { type Failure, isDoubtful, type Task } from '../task.js';
import type { Call } from './call.js';
import { NOT_RUN } from './invocation-facts.js';
import type { Job, Jobs } from './jobs.js';
import type { Origin } from './judge.js';
import type { RecordView } from './record-view.js';
import type { RunScope } from './run-scope.js';

/** The error for work that is still running, and whether it has had its chance. If not, it spends no attempt. */
export function timeoutAfter(
  ms: number,
  timeout: number,
  workTime: number,
): { error: Error; counts: boolean } {
  const error = new Error(
    ms >= timeout
      ? `The record took longer than its timeout of ${timeout} ms`
      : "The record was still running at the invocation's deadline",
  );
  error.name = 'TimeoutError';
  // A record that can never finish in one invocation must not go round for ever.
  return { error, counts: ms >= timeout || ms >= workTime / 2 };
}

export class Outcomes {
  /** Set once so many keys have failed in a row. */
  isStopped = false;
  /** Whether a record has begun to block its key since this was last cleared. */
  hasBlocked = false;
  readonly #scope: RunScope;
  readonly #jobs: Jobs;
  readonly #stopAfter: number;
  readonly #repeatAfter: (ms: number, jobs: readonly Job[]) => void;
  readonly #failingKeys = new Set<unknown>();
  /** Records whose retry is so near that it is taken in this run. */
  #soon: Job[] = [];

  constructor(
    scope: RunScope,
    jobs: Jobs,
    stopAfter: number,
    repeatAfter: (ms: number, jobs: readonly Job[]) => void,
  ) {
    this.#scope = scope;
    this.#jobs = jobs;
    this.#stopAfter = stopAfter;
    this.#repeatAfter = repeatAfter;
  }

  returned(call: Call, ms: number): void {
    const { route, jobs, controls, failed } = call;
    const { publisher, judge, stats } = this.#scope;
    route.batch?.sizes.noteSuccess(
      jobs.length,
      ms,
      route.timeout,
      jobs[0]?.task.progress.callLimit === jobs.length,
    );
    route.earlyTimeout.noteSuccess(jobs.length, ms);
    for (const job of jobs) {
      const { task } = job;
      if (this.#runsAgain(job)) continue;
      const outputs = controls.outputsOf(task);
      if (failed?.get(task) === NOT_RUN) {
        this.#repeat(job);
        continue;
      }
      if (failed?.has(task)) {
        const error = failed.get(task);
        this.#charge(job, error, judge.failureOf(error, { step: controls.stepOf(error) }));
        this.#countFailure(task);
      } else {
        if (outputs) publisher.add(job.record as RecordView, outputs);
        else task.succeed();
        if (route.batch) stats.succeededOn.add(route);
        if (this.#failingKeys.size > 0) this.#failingKeys.clear();
      }
      this.#moveOn(job);
    }
    this.#takeShortWait();
  }

  /** No record is given up for a call that it shared: smaller calls find out whose failure it is. */
  threw(call: Call, error: unknown, ms: number, isTimeout = false): void {
    const { route, jobs, controls } = call;
    const { judge, ports } = this.#scope;
    const isShared = jobs.length > 1;
    const failure = { ...judge.failureOf(error, { step: controls.stepOf(error) }), isShared };
    const sizes = route.batch?.sizes;
    if (isTimeout) route.earlyTimeout.noteTimeout(ports.clock.now());
    const fitting = isTimeout && isShared ? sizes?.noteTimeout(jobs.length) : undefined;
    if (sizes && isShared && !this.#mayWaitTogether(call, failure)) {
      this.#split(jobs, fitting ?? sizes.afterFailureOf(jobs.length));
      return;
    }
    if (!isShared && !failure.isUnavailable) sizes?.noteBadRecord();
    const jitter = ports.random();
    for (const job of jobs) {
      if (sizes)
        job.task.update({ callLimit: failure.isUnavailable ? null : isShared ? (fitting ?? null) : 1 });
      if (this.#runsAgain(job)) continue;
      this.#charge(job, error, failure, () => jitter);
      judge.giveUpFollowers(job.task, ms);
      this.#moveOn(job);
    }
    // One call is one failure, however many records it had.
    this.#countFailure(jobs[0]?.task as Task);
    this.#takeShortWait();
  }

  /** For a call that seemed to hang. Its record gets its full time in the retry function, once this try is surely over. */
  cutShort({ route, jobs }: Call): void {
    const sizes = route.batch?.sizes;
    if (sizes && jobs.length > 1) {
      this.#split(jobs, sizes.afterFailureOf(jobs.length));
      return;
    }
    const { task } = jobs[0] as Job;
    sizes?.noteBadRecord();
    if (sizes) task.update({ callLimit: 1 });
    this.postpone(jobs, this.#scope.ports.clock.now() + route.timeout);
    this.#countKey(task);
  }

  /** For a record that failed before any call had it. */
  failedEarly(job: Job, error: unknown, origin: Origin): void {
    this.#charge(job, error, this.#scope.judge.failureOf(error, origin));
    this.#countFailure(job.task);
    this.#moveOn(job);
    this.#takeShortWait();
  }

  postpone(jobs: readonly Job[], until: number): void {
    for (const job of jobs) {
      job.task.waitUntil(until);
      this.end(job);
    }
  }

  end(job: Job): void {
    const { order } = this.#scope;
    const blocks = !job.task.is('processed') && (order.blocks(job.task) || order.isStopped(job.task));
    this.hasBlocked ||= blocks;
    this.#jobs.end(job, blocks ? 'blocking' : 'over');
  }

  /** For a record that this run will not get to. */
  leave(job: Job): void {
    if (job.task.is('running')) job.task.reset();
    this.hasBlocked = true;
    this.#jobs.end(job, 'blocking');
  }

  /**
   * One blip should not cost many small calls, and neither should an outage. But a dependency that has just
   * served another call is not down for all.
   */
  #mayWaitTogether({ route, jobs }: Call, failure: Failure): boolean {
    const { judge, stats } = this.#scope;
    if (!failure.retry || jobs.some(({ task }) => judge.wouldGiveUp(task, failure))) return false;
    if (jobs.every(({ task }) => task.failures === 0 && task.progress.callLimit === null)) return true;
    return failure.isUnavailable && !stats.succeededOn.has(route);
  }

  #split(jobs: readonly Job[], callLimit: number): void {
    for (const job of jobs) {
      job.task.update({ callLimit });
      this.#repeat(job);
    }
  }

  /** Where order is kept, a record runs again if an earlier one of its key failed in the same call. */
  #runsAgain(job: Job): boolean {
    if (job.blocker === null || !this.#scope.order.isKept(job.task)) return false;
    this.#repeat(job);
    return true;
  }

  /** A call may have changed its records' values, so each is decoded anew. */
  #repeat(job: Job): void {
    job.task.reset();
    job.record = null;
    this.#jobs.repeat(job);
  }

  #charge(job: Job, error: unknown, failure: Failure, random?: () => number): void {
    if (job.around) job.around.error = error;
    this.#scope.judge.charge(job.task, job.record, error, failure, random);
  }

  #moveOn(job: Job): void {
    const { state } = job.task;
    const { deadline, ports } = this.#scope;
    const isSoon = state.name === 'retrying' && state.until - state.failure.at < SHORT_WAIT_MS;
    if (isSoon && deadline.allowsStart(state.until - ports.clock.now())) this.#soon.push(job);
    else this.end(job);
  }

  #takeShortWait(): void {
    const soon = this.#soon;
    if (soon.length === 0) return;
    this.#soon = [];
    const until = soon.reduce((latest, { task }) => Math.max(latest, task.notBefore), 0);
    for (const job of soon) {
      this.#jobs.link(job);
      job.around?.announce();
      job.around = null;
      job.record = null;
    }
    this.#repeatAfter(Math.max(0, until - this.#scope.ports.clock.now()), soon);
  }

  #countFailure(task: Task): void {
    if (isDoubtful(task.failure) && !task.replay) this.#countKey(task);
  }

  #countKey(task: Task): void {
    this.isStopped ||= this.#failingKeys.add(task.source.key ?? task).size >= this.#stopAfter;
  }
}
