/** One route's decoded records that wait for a call of its handler, and how many calls it may make. */
import type { RouteConfig } from '../routes.js';
import type { Job } from './jobs.js';
import type { RateLimiter } from './rate-limiter.js';

/** Calls that share one `concurrency`. */
export interface Pool {
  running: number;
  readonly most: number;
}

export class RouteQueue {
  readonly route: RouteConfig;
  readonly pool: Pool;
  readonly limiters: readonly RateLimiter[];
  /** Its own calls that are under way. */
  running = 0;
  isWaitingForRate = false;
  readonly #isAlone: boolean;
  #jobs: Job[] = [];
  #isSorted = true;

  /** With `isAlone`, a batch handler gets one record at a time. */
  constructor(route: RouteConfig, pool: Pool, limiters: readonly RateLimiter[], isAlone: boolean) {
    this.route = route;
    this.pool = pool;
    this.limiters = limiters;
    this.#isAlone = isAlone;
  }

  get length(): number {
    return this.#jobs.length;
  }

  get hasRoom(): boolean {
    return this.pool.running < this.pool.most && !this.isWaitingForRate;
  }

  /** Whether a record for `process` need not queue. */
  get isFree(): boolean {
    return this.#jobs.length === 0 && this.limiters.length === 0 && this.pool.running < this.pool.most;
  }

  /** Whether more records should be decoded. A batch is decoded while the call for the one before is under way. */
  wantsMore(decoding: number): boolean {
    const { batch } = this.route;
    if (!batch) return this.hasRoom && (this.limiters.length === 0 || this.#jobs.length === 0);
    return this.#jobs.length + decoding < batch.sizes.most;
  }

  add(job: Job): void {
    this.#isSorted &&= job.index > (this.#jobs.at(-1)?.index ?? -1);
    this.#jobs.push(job);
  }

  /** The records for its next call, in order; none if it must wait. Only smaller calls of a batch handler overlap. */
  nextCall(): Job[] {
    if (!this.#isSorted) this.#jobs.sort((a, b) => a.index - b.index);
    this.#isSorted = true;
    const { batch } = this.route;
    const call: Job[] = [];
    const first = this.#jobs.find((job) => job.blocker === null);
    if (!first || !batch) return first ? [first] : call;
    // A replay follows a fix, so the bad records before it say nothing of its own.
    const usual = this.#isAlone ? 1 : first.task.replay ? batch.sizes.most : batch.sizes.forUntried;
    const limitOf = (job: Job): number => Math.min(usual, job.task.progress.callLimit ?? usual);
    if (this.running > 0 && limitOf(first) === batch.sizes.most) return call;
    let size = Math.min(batch.sizes.fitting, ...this.limiters.map(({ burst }) => burst));
    const taken = new Set<Job | null>([null]);
    for (const job of this.#jobs) {
      if (call.length >= size) break;
      if (call.length >= limitOf(job) || !taken.has(job.blocker)) continue;
      size = Math.min(size, limitOf(job));
      call.push(job);
      if (job.isLinked) taken.add(job);
    }
    return call;
  }

  /** Takes a list that `nextCall` gave. */
  remove(jobs: readonly Job[]): void {
    const last = this.#jobs.indexOf(jobs.at(-1) as Job);
    const passed = this.#jobs.splice(0, last + 1);
    if (passed.length === jobs.length) return;
    const removed = new Set(jobs);
    this.#jobs = [...passed.filter((job) => !removed.has(job)), ...this.#jobs];
  }

  /** Takes out those for which `leaves` holds. It is asked in order. */
  sweep(leaves: (job: Job) => boolean): void {
    this.#jobs = this.#jobs.filter((job) => !leaves(job));
  }
}
