/** The hunt in a partition's batch: each chunk is settled before the next, and the crash marker says how far that got. */
import type { AbandonedCalls } from '../run/abandoned-calls.js';
import type { Task } from '../task.js';
import type { BatchMarker } from './batch-marker.js';
import type { HuntOrigin } from './hunt.js';
import type { CrashHistory } from './isolated-run.js';

export class KafkaHunt implements HuntOrigin {
  readonly tasks: readonly Task[];
  /** Only the chunk that crashes runs a record at a time. */
  readonly chunkSize = 64;
  readonly #marker: BatchMarker;
  readonly #settle: (tasks: readonly Task[]) => Promise<void>;
  readonly #abandoned: AbandonedCalls;
  #unsettled: readonly Task[];

  constructor(
    marker: BatchMarker,
    settle: (tasks: readonly Task[]) => Promise<void>,
    abandoned: AbandonedCalls,
  ) {
    this.tasks = marker.partition.tasks.filter((task) => !marker.isSettled(task));
    this.#marker = marker;
    this.#settle = settle;
    this.#abandoned = abandoned;
    this.#unsettled = this.tasks;
    for (const task of this.tasks) if (marker.isSuspect(task)) task.update({ isSuspect: true });
  }

  decide(_: Task, { next }: CrashHistory): CrashHistory['next'] {
    return next;
  }

  async beforeRun(tasks: readonly Task[], isAlone: boolean): Promise<void> {
    if (!isAlone) await this.#marker.save({ chunkThrough: (tasks.at(-1) as Task).source.offset });
  }

  async checkpoint(ran: readonly Task[], open: readonly Task[]): Promise<true> {
    const isOpen = new Set(open);
    const end = this.#unsettled.findIndex((task) => isOpen.has(task));
    const leading = end < 0 ? this.#unsettled : this.#unsettled.slice(0, end);
    const ahead = ran.filter((task) => !leading.includes(task) && !task.is('pending'));
    this.#unsettled = this.#unsettled.slice(leading.length).filter((task) => !ahead.includes(task));
    if (leading.length + ahead.length === 0) return true;
    await this.#settle([...leading, ...ahead]);
    await this.#marker.saveSettled(leading.at(-1), ahead);
    await this.#abandoned.stop();
    return true;
  }

  /** What is left goes to the retry queue, and the stream goes on. */
  async finish(areSuspects: boolean): Promise<void> {
    if (areSuspects) for (const task of this.#unsettled) task.update({ isSuspect: true });
    await this.checkpoint([], []);
  }
}
