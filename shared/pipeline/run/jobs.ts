/** Hands out a run's records so that those of one key start in order. A run that never waits keeps no list of keys. */
import type { Order } from '../ordering/order.js';
import type { Task } from '../task.js';
import type { BatchAround } from './batch-around.js';
import type { RecordView } from './record-view.js';

/** A record in one run. */
export class Job {
  readonly task: Task;
  readonly index: number;
  /** `blocking`: it is over for this run, and so are the later records of its key. */
  stage: 'new' | 'active' | 'over' | 'blocking' = 'new';
  /** Decoded, and not yet given to a call. */
  record: RecordView | null = null;
  around: BatchAround | null = null;
  /** Its neighbours among the records of its key. */
  previous: Job | null = null;
  next: Job | null = null;
  isLinked = false;
  /** See `Order.keyOf`. Made once, and only if needed. */
  key: string | null | undefined;
  /** The next record of its key may be decoded. */
  isOpen = false;

  constructor(task: Task, index: number) {
    this.task = task;
    this.index = index;
  }

  /** The nearest earlier record of its key that is not over. */
  get blocker(): Job | null {
    while (this.previous?.stage === 'over') this.previous = this.previous.previous;
    return this.previous;
  }
}

export class Jobs {
  readonly #tasks: readonly Task[];
  readonly #order: Order;
  readonly #lastOfKey = new Map<string | null, Job>();
  /** Their turn has come, or they run again. */
  readonly #ready: Job[] = [];
  #nextReady = 0;
  #next = 0;
  #started = 0;

  constructor(tasks: readonly Task[], order: Order) {
    this.#tasks = tasks;
    this.#order = order;
  }

  get hasReady(): boolean {
    return this.#nextReady < this.#ready.length;
  }

  get unstarted(): number {
    return this.#tasks.length - this.#started;
  }

  /** The next record that may start, if there is one now. */
  take(): Job | undefined {
    const job = this.hasReady ? this.#ready[this.#nextReady++] : this.#takeNew();
    if (job?.stage === 'new') this.#started++;
    return job;
  }

  /** For a job that has not ended at once: the later records of its key wait for it. */
  link(job: Job): void {
    if (job.isLinked) return;
    job.isLinked = true;
    const key = this.#keyOf(job);
    if (key !== null) this.#lastOfKey.set(key, job);
  }

  /** Lets the next record of its key be decoded. */
  open(job: Job): void {
    job.isOpen = true;
    if (job.next) this.#ready.push(job.next);
    job.next = null;
  }

  repeat(job: Job): void {
    this.link(job);
    this.#ready.push(job);
  }

  end(job: Job, stage: 'over' | 'blocking'): void {
    job.stage = stage;
    job.record = null;
    job.around?.announce();
    if (stage === 'over') this.open(job);
    else this.link(job);
    // A map of only the keys that are in use is quicker than one of the whole batch.
    if (stage === 'over' && job.key && job.blocker === null && this.#lastOfKey.get(job.key) === job)
      this.#lastOfKey.delete(job.key);
  }

  #keyOf(job: Job): string | null {
    job.key ??= this.#order.keyOf(job.task);
    return job.key;
  }

  #takeNew(): Job | undefined {
    while (this.#next < this.#tasks.length) {
      const job = new Job(this.#tasks[this.#next] as Task, this.#next++);
      const key = this.#lastOfKey.size > 0 ? this.#keyOf(job) : null;
      const previous = key === null ? undefined : this.#lastOfKey.get(key);
      if (!previous) return job;
      job.previous = previous;
      job.isLinked = true;
      this.#lastOfKey.set(key, job);
      if (previous.isOpen) return job;
      previous.next = job;
    }
    return undefined;
  }
}
