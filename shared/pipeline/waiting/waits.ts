/** The stage behind `dlq waiting` and `dlq retry`: it says why records wait, counts them, and ends waits on request. */
import { SECOND } from '../../base/limits.js';
import type { Envelope } from '../../envelope/envelope.js';
import { plainSource } from '../../record/source.js';
import type { Breaker } from '../breaker/breaker.js';
import { LOGGED_CAUSES } from '../limits.js';
import type { Memory } from '../memory.js';
import { requeue } from '../retry-queue/requeue.js';
import { letterOf, type SettleScope } from '../settle/outcomes.js';
import type { Read, StateTable } from '../state-table.js';
import type { Task } from '../task.js';
import type { Reason } from './label.js';
import type { RetryRequests } from './retry-requests.js';
import { SAMPLE_INTERVAL_MS, storeSample } from './samples.js';
import { Tally } from './tally.js';

/** While a request is under way, a blocked record that only its own message can run looks again this often. */
const FOLLOWER_LOOK_MS = 30 * SECOND;

export interface WaitsDependencies {
  settling: SettleScope;
  table: StateTable;
  memory: Pick<Memory, 'tally' | 'sampledAt'>;
  breaker: Pick<Breaker, 'state'>;
  requests: RetryRequests;
}

function reasonOf(task: Task, isPaused: boolean): Reason {
  const { failure, progress, notBefore } = task;
  if (failure?.retryAfter && notBefore <= failure.at + failure.retryAfter + SECOND) return 'retry-after';
  if (task.is('retrying')) return failure?.isShared ? 'shared' : 'retry';
  if (progress.isSuspect) return 'crash';
  if (progress.hold && progress.excuse) return progress.excuse;
  return isPaused ? 'paused' : 'turn';
}

export class Waits {
  /** What a batch from Kafka has added to key queues. It counts only once the batch is safe. */
  readonly joins = new Tally();
  readonly #deps: WaitsDependencies;
  /** Records whose messages came by before their time. They go on as they are. */
  #early = new Set<Task>();
  readonly #toSample = new Map<string, Task>();

  constructor(deps: WaitsDependencies) {
    this.#deps = deps;
  }

  get reads(): Read[] {
    return [this.#deps.requests.read];
  }

  /** Makes those records due that `dlq retry` has asked for, each with the others of its key. */
  wake(tasks: readonly Task[]): void {
    this.#early = new Set(tasks.filter((task) => task.is('postponed')));
    for (const task of this.#deps.requests.askedFor(tasks)) if (this.#early.delete(task)) task.reset();
  }

  /** The invocation that had these records died, and its changes to the counts with it. */
  noteCrashed(tasks: readonly Task[]): void {
    this.#deps.memory.tally.noteUnsure(tasks.filter(({ progress }) => progress.position).length, this.#now);
  }

  /** A blocked record would sleep until its key's first record was due, and that one is about to be woken. */
  hastenFollowers(tasks: readonly Task[]): void {
    const now = this.#now;
    for (const task of tasks) {
      const { position } = task.progress;
      if (!position || position.copiedAt !== undefined || !task.is('postponed')) continue;
      if (this.#deps.requests.isUnderWay(task, now))
        task.waitUntil(Math.min(task.notBefore, now + FOLLOWER_LOOK_MS));
    }
  }

  /** Says why each record waits. A key's queue takes the label of its first, which under strict order may be dead. */
  label(tasks: readonly Task[]): void {
    const at = this.#now;
    const isPaused = this.#deps.breaker.state.open !== null;
    for (const task of tasks) {
      const { label, wait } = task.progress;
      if (!(task.isWaiting || task.is('dead')) || (label && this.#early.has(task))) continue;
      // A replay, or an earlier release, put it in its key's queue without counting it.
      if (!label && task.arrivedWith.position && task.isWaiting) this.#deps.memory.tally.noteUnsure(1, at);
      const fingerprint = task.failure?.fingerprint ?? label?.fingerprint ?? null;
      const [reason, since, dueAt] = [
        reasonOf(task, isPaused),
        wait?.since ?? at,
        Math.max(task.notBefore, at),
      ];
      task.update({ label: { fingerprint, reason, since, at, dueAt } });
      if (
        task.isWaiting &&
        task.failure &&
        this.#toSample.size < LOGGED_CAUSES &&
        this.#needsSample(task.failure.fingerprint)
      )
        this.#toSample.set(task.failure.fingerprint, task);
    }
  }

  /** Puts records on the retry queue, and counts them. Gives the cause for each that is not there. */
  send(tasks: readonly Task[]): Promise<Map<Task, unknown>> {
    const { settling, memory } = this.#deps;
    // Joining a key's queue has moved their times.
    this.label(tasks);
    return requeue(
      { ...settling.runtime, tally: memory.tally },
      tasks,
      settling.timeLeft,
      settling.dropHeaders,
    );
  }

  /** Writes the counts and samples, if there are any. No record depends on them. */
  async store(): Promise<void> {
    const { settling, table, memory } = this.#deps;
    const sampled = [...this.#toSample].filter(([, task]) => task.failure);
    this.#toSample.clear();
    memory.tally.take(this.joins);
    if (!memory.tally.hasChanges && sampled.length === 0) return;
    const now = this.#now;
    await table.optional((state) => {
      const samples = sampled.map(async ([fingerprint, task]) => {
        const envelope = letterOf(settling, task, plainSource(task.source)) as Envelope;
        await storeSample(state, envelope, task.notBefore, now);
        memory.sampledAt.set(fingerprint, now);
      });
      return Promise.all([memory.tally.flush(state, now), ...samples]);
    });
    for (const [fingerprint] of memory.sampledAt)
      if (this.#needsSample(fingerprint)) memory.sampledAt.delete(fingerprint);
  }

  get #now(): number {
    return this.#deps.settling.runtime.clock.now();
  }

  #needsSample(fingerprint: string): boolean {
    const sampledAt = this.#deps.memory.sampledAt.get(fingerprint);
    return sampledAt === undefined || this.#now >= sampledAt + SAMPLE_INTERVAL_MS;
  }
}
