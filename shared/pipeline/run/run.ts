/**
 * Runs records side by side, each key's in order, within their timeouts and the invocation's deadline. A record is
 * decoded, waits in its route's queue if it must, and is given to a call. No promise is made unless user code makes one.
 */
import { FILTERED } from '../../formats/format.js';
import type { Clock } from '../../ports.js';
import type { Task } from '../task.js';
import { BatchAround } from './batch-around.js';
import { Call } from './call.js';
import { type Decoded, Decoder, isThenable } from './decode.js';
import { type Job, Jobs } from './jobs.js';
import type { Origin } from './judge.js';
import { Outcomes, timeoutAfter } from './outcomes.js';
import type { RecordView } from './record-view.js';
import type { RouteQueue } from './route-queue.js';
import type { RunOptions, RunScope } from './run-scope.js';
import { Watchdog, type Watched } from './watchdog.js';

/** CloudWatch takes this many values of one metric in one document. */
const LATENCY_SAMPLES = 100;

/** Handlers that never wait would starve timers and sockets, so the event loop gets a turn this often. */
const YIELD_INTERVAL_MS = 250;

/** Enough for a client to cancel its request, or to roll back. */
const ABORT_GRACE_MS = 1000;

export class Run {
  /** The `around` of each record that went to a batch handler. */
  readonly wrappers: Promise<unknown>[] = [];
  readonly #scope: RunScope;
  readonly #clock: Clock;
  readonly #options: RunOptions;
  /** By the index of their route. */
  readonly #queues: readonly RouteQueue[];
  readonly #jobs: Jobs;
  readonly #outcomes: Outcomes;
  readonly #watchdog: Watchdog;
  readonly #sampleEvery: number;
  #done: (wasStopped: boolean) => void = () => {};
  #decoding = 0;
  /** Short waits, waits for a rate and yields to the event loop. They take up none of the concurrency. */
  #waits = 0;
  #isYielding = false;
  #yieldAt: number;
  /** By `clock.elapsed()`, when `#mayStart` last looked. */
  #now = 0;

  constructor(scope: RunScope, tasks: readonly Task[], queues: readonly RouteQueue[], options: RunOptions) {
    this.#scope = scope;
    this.#clock = scope.ports.clock;
    this.#options = options;
    this.#queues = queues;
    this.#jobs = new Jobs(tasks, scope.order);
    this.#outcomes = new Outcomes(scope, this.#jobs, options.stopAfter, (ms, jobs) =>
      this.#after(this.#clock.sleep(ms), () => {
        for (const job of jobs) this.#jobs.repeat(job);
      }),
    );
    this.#watchdog = new Watchdog(this.#clock, scope.memory, () => this.#advance());
    this.#sampleEvery = Math.ceil(tasks.length / LATENCY_SAMPLES);
    this.#yieldAt = this.#clock.elapsed() + YIELD_INTERVAL_MS;
  }

  /** Says whether it was stopped by failures in a row. */
  finish(): Promise<boolean> {
    return new Promise((resolve) => {
      this.#done = resolve;
      // From an empty call stack, since each frame under the handler adds to the cost and the size of its errors.
      this.#after(Promise.resolve());
    });
  }

  /** Starts all that may start now. Called again whenever something ends. */
  #advance(): void {
    do {
      while (this.#wantsMore() && this.#mayStart()) {
        const job = this.#jobs.take();
        if (!job) break;
        this.#start(job);
      }
    } while (this.#startCall());
    if (this.#watchdog.size > 0 || this.#waits > 0) return;
    this.#watchdog.stop();
    const leave = (job: Job): true => {
      this.#outcomes.leave(job);
      return true;
    };
    for (const queue of this.#queues) queue.sweep(leave);
    while (this.#jobs.hasReady) leave(this.#jobs.take() as Job);
    this.#done(this.#outcomes.isStopped);
  }

  #wantsMore(): boolean {
    if (this.#decoding >= this.#options.concurrency) return false;
    return this.#jobs.hasReady || this.#queues.some((queue) => queue.wantsMore(this.#decoding));
  }

  #mayStart(): boolean {
    if (this.#isYielding || this.#outcomes.isStopped) return false;
    this.#now = this.#clock.elapsed();
    if (this.#now > this.#scope.deadline.lastStartAt) return false;
    if (this.#now <= this.#yieldAt) return true;
    this.#isYielding = true;
    this.#after(this.#clock.sleep(0), () => {
      this.#isYielding = false;
      this.#yieldAt = this.#clock.elapsed() + YIELD_INTERVAL_MS;
    });
    return false;
  }

  #after(wait: Promise<void>, next?: () => void): void {
    this.#waits++;
    wait.then(() => {
      this.#waits--;
      next?.();
      this.#advance();
    });
  }

  #start(job: Job): void {
    if (job.blocker?.stage === 'blocking' || this.#scope.order.isStopped(job.task)) this.#outcomes.leave(job);
    else if (job.stage === 'new' && !job.task.is('pending')) this.#outcomes.end(job);
    else this.#decode(job);
  }

  #decode(job: Job): void {
    job.stage = 'active';
    job.task.start();
    const decoder = new Decoder(this.#scope.config, job.task);
    let decoded: Decoded | PromiseLike<Decoded>;
    try {
      decoded = decoder.decode();
    } catch (error) {
      this.#outcomes.failedEarly(job, error, decoder.originOf(error));
      return;
    }
    if (isThenable(decoded)) {
      const originOf = (error: unknown): Origin => decoder.originOf(error);
      this.#awaitBeforeCall(job, decoded, originOf, (record) => this.#route(job, record));
    } else this.#route(job, decoded);
  }

  #route(job: Job, decoded: Decoded): void {
    if (decoded === FILTERED) {
      job.task.filter();
      this.#outcomes.end(job);
      return;
    }
    const queue = this.#queues[job.task.route] as RouteQueue;
    const { batch } = queue.route;
    job.record = decoded;
    if (!batch && queue.isFree && job.blocker === null) this.#call(queue, [job]);
    else if (batch && this.#scope.config.around.length > 0 && !job.around) this.#wrap(queue, job, decoded);
    else this.#enqueue(queue, job);
  }

  #wrap(queue: RouteQueue, job: Job, record: RecordView): void {
    job.around = new BatchAround(this.#scope.config, this.#scope.lambda, record);
    this.wrappers.push(job.around.finished);
    const next = (isAdmitted: boolean): void => {
      if (isAdmitted) this.#enqueue(queue, job);
      else {
        job.task.succeed();
        this.#outcomes.end(job);
      }
    };
    this.#awaitBeforeCall(job, job.around.isAdmitted, () => ({ step: 'process' }), next);
  }

  #enqueue(queue: RouteQueue, job: Job): void {
    queue.add(job);
    this.#jobs.link(job);
    // The later records of its key may share its call.
    if (queue.route.batch) this.#jobs.open(job);
  }

  #awaitBeforeCall<T>(
    job: Job,
    work: PromiseLike<T>,
    originOf: (error: unknown) => Origin,
    next: (value: T) => void,
  ): void {
    const { config, deadline } = this.#scope;
    const startedAt = this.#now;
    const fail = (error: unknown): void => this.#outcomes.failedEarly(job, error, originOf(error));
    this.#decoding++;
    this.#jobs.link(job);
    this.#watchdog.watch(work, {
      dueAt: Math.min(startedAt + config.timeout, deadline.stopAt),
      resolved: (value) => {
        this.#decoding--;
        this.#now = this.#clock.elapsed();
        next(value as T);
      },
      rejected: (error) => {
        this.#decoding--;
        fail(error);
      },
      late: (now) => {
        this.#decoding--;
        const { error, counts } = timeoutAfter(now - startedAt, config.timeout, deadline.workTime);
        if (counts) fail(error);
        else this.#outcomes.postpone([job], 0);
      },
    });
  }

  /** Whether it has changed anything. */
  #startCall(): boolean {
    if (this.#outcomes.hasBlocked && this.#dropBlocked()) return true;
    for (const queue of this.#queues) {
      // A batch waits for the records that are being decoded, so that it is full and in order.
      if (queue.length === 0 || !queue.hasRoom || (queue.route.batch && this.#decoding > 0)) continue;
      const jobs = queue.nextCall();
      if (jobs.length === 0 || !this.#mayStart()) continue;
      const limiter = queue.limiters.find((other) => !other.allows(jobs.length));
      if (!limiter) {
        for (const other of queue.limiters) other.take(jobs.length);
        queue.remove(jobs);
        this.#call(queue, jobs);
      } else if (limiter.retryAt !== null) {
        queue.remove(jobs);
        for (const { task } of jobs) task.update({ hops: 0 });
        this.#outcomes.postpone(jobs, limiter.retryAt);
      } else {
        const waiting = queue.length + (this.#queues.length === 1 ? this.#jobs.unstarted : 0);
        queue.isWaitingForRate = true;
        this.#after(limiter.wait(jobs.length, waiting), () => {
          queue.isWaitingForRate = false;
        });
      }
      return true;
    }
    return false;
  }

  /** Takes the records behind one that blocks its key out of the queues. Says whether there were any. */
  #dropBlocked(): boolean {
    this.#outcomes.hasBlocked = false;
    for (const queue of this.#queues)
      queue.sweep((job) => {
        if (job.blocker?.stage === 'blocking') this.#outcomes.leave(job);
        return job.stage === 'blocking';
      });
    return this.#outcomes.hasBlocked;
  }

  #call(queue: RouteQueue, jobs: readonly Job[]): void {
    const { config, lambda, stats } = this.#scope;
    const call = new Call(queue.route, jobs, this.#now, config);
    stats.calls++;
    let result: unknown;
    try {
      result = call.run(config, lambda);
    } catch (error) {
      result = call.controls.afterOnceSteps(error);
      if (!result) {
        this.#outcomes.threw(call, error, this.#close(call));
        return;
      }
    }
    if (isThenable(result)) this.#follow(queue, call, result);
    else this.#outcomes.returned(call, this.#close(call, false));
  }

  #follow(queue: RouteQueue, call: Call, result: PromiseLike<unknown>): void {
    const { deadline } = this.#scope;
    const { route, jobs, startedAt, controls } = call;
    const dueAt = Math.min(startedAt + route.timeout, deadline.stopAt);
    const early = this.#options.timesOutEarly
      ? route.earlyTimeout.limitFor(jobs.length, this.#clock)
      : Infinity;
    const close = (): number => {
      queue.running--;
      queue.pool.running--;
      return this.#close(call);
    };
    let running = result;
    const watched: Watched = {
      dueAt: Math.min(dueAt, startedAt + early),
      resolved: () => this.#outcomes.returned(call, close()),
      rejected: (error) => {
        const rejection = controls.afterOnceSteps(error);
        running = rejection ?? running;
        if (rejection) this.#watchdog.watch(rejection, watched);
        else this.#outcomes.threw(call, error, close());
      },
      late: (now) => {
        // A once-only step that is cut short might run twice.
        if (now < dueAt && controls.hasOpenOnceStep) {
          watched.dueAt = dueAt;
          return;
        }
        const { error, counts } = timeoutAfter(now - startedAt, route.timeout, deadline.workTime);
        if (now < dueAt)
          error.message = 'The record seemed to hang, and will get its full time in the retry function';
        controls.abort(error);
        this.#onceAborted(call, running, () => {
          const ms = close();
          if (now < dueAt) this.#outcomes.cutShort(call);
          else if (counts) this.#outcomes.threw(call, error, ms, true);
          else this.#outcomes.postpone(jobs, 0);
        });
      },
    };
    queue.running++;
    queue.pool.running++;
    for (const job of jobs) this.#jobs.link(job);
    this.#watchdog.watch(result, watched);
    // The call gets to send its request before the next batch is decoded.
    if (jobs.length === route.batch?.sizes.most && this.#jobs.unstarted > 0)
      this.#yieldAt = Number.NEGATIVE_INFINITY;
  }

  /** Where order is kept, a call that has been aborted gets a moment to end before its keys go on. */
  #onceAborted({ route, jobs }: Call, result: PromiseLike<unknown>, next: () => void): void {
    const { order, abandoned, deadline } = this.#scope;
    const tasks = jobs.map(({ task }) => task).filter((task) => order.isKept(task));
    if (tasks.length === 0) {
      next();
      return;
    }
    const grace = Math.min(ABORT_GRACE_MS, route.timeout / 4, deadline.timeLeft() / 4);
    this.#watchdog.watch(result, {
      dueAt: this.#clock.elapsed() + grace,
      resolved: next,
      rejected: next,
      late() {
        abandoned.add(result, tasks);
        next();
      },
    });
  }

  /** Gives the call's milliseconds. Reading the clock costs as much as a quick handler, so those are only sampled. */
  #close({ controls, startedAt, route }: Call, isTimed = true): number {
    const { stats } = this.#scope;
    controls.close();
    const isSampled =
      (route.batch || stats.calls % this.#sampleEvery === 0) && stats.latencies.length < LATENCY_SAMPLES;
    const ms = isTimed || isSampled ? this.#clock.elapsed() - startedAt : 0;
    if (isSampled) stats.latencies.push(ms);
    return ms;
  }
}
