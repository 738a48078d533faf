/** Commits what one partition's batch publishes, together with a mark that says what became of each record. */
import { DlqError } from '../../base/dlq-error.js';
import {
  isSent,
  type Mark,
  type OutgoingMessage,
  type SendResult,
  type Transaction,
  type WriterName,
} from '../../ports.js';
import { callTimeout } from '../call-timeout.js';
import type { Order } from '../ordering/order.js';
import type { Task } from '../task.js';
import { reportSkipped } from './skipped.js';
import { type Listing, readStreamMark, type StreamMark, writeStreamMark } from './stream-mark.js';
import { begin, isPublishing, type Outbox, retrying, type WriterScope } from './writer.js';
import { streamWriter } from './writer-names.js';

const ID_DIGITS = 12;

const offsetOf = ({ source }: Task): bigint => BigInt(source.offset);
const isSame = (a: Mark | null, b: Mark | null): boolean =>
  a?.offset === b?.offset && a?.metadata === b?.metadata;

/** A broker deletes a topic's marks with the topic. This finds other records under old offsets where it has not. */
function isOfOtherRecords({ ids, newest, next }: StreamMark, tasks: readonly Task[]): boolean {
  return tasks.some((task) => {
    if (offsetOf(task) >= next) return false;
    const id = ids[task.source.offset];
    return task.source.timestamp > newest || (id !== undefined && !task.id.startsWith(id));
  });
}

/**
 * Where the records that are not done must go if they come again. A dead one goes to the queue, to fail with its own
 * error, unless it would then run after a later record of its key.
 */
function listingsOf(tasks: readonly Task[], order: Order): Map<Task, Listing> {
  const listings = new Map<Task, Listing>();
  const passed = new Set<string | null>();
  const hasDead = tasks.some((task) => task.is('dead'));
  for (const task of tasks.toReversed()) {
    if (task.is('dead'))
      listings.set(task, passed.has(order.keyOf(task)) && !order.blocks(task) ? 'archive' : 'queue');
    else if (task.isWaiting && !isPublishing(task)) listings.set(task, 'queue');
    if (hasDead && order.isKept(task) && !task.is('dead') && !task.is('filtered'))
      passed.add(order.keyOf(task));
  }
  return listings;
}

export class StreamWriter {
  readonly tasks: readonly Task[];
  readonly #scope: WriterScope;
  readonly #name: WriterName;
  readonly #order: Order;
  /** Null once it has been used. */
  #transaction: Transaction | null = null;
  /** As the broker has it, and as it applies to these records. */
  #stored: Mark | null = null;
  #mark!: StreamMark;

  /** Takes one partition's records, in order. */
  constructor(scope: WriterScope, tasks: readonly Task[], order: Order) {
    const { topic, partition } = (tasks[0] as Task).source;
    this.#scope = scope;
    this.#name = streamWriter(scope.setup.prefix, topic, partition);
    this.tasks = tasks;
    this.#order = order;
  }

  /** Fences any other invocation that has this partition, and reads the mark. */
  async open(): Promise<void> {
    this.#transaction = await begin(this.#scope, this.#name);
    this.#stored = this.#transaction.mark;
  }

  get startsBelowMark(): boolean {
    return offsetOf(this.tasks[0] as Task) < BigInt(this.#stored?.offset ?? 0);
  }

  /** Once the records' run is known. It finds what the mark says of them, and tells of any that it skips. */
  async admit(): Promise<void> {
    const scope = this.#scope;
    const first = this.tasks[0] as Task;
    const { run } = first.progress;
    const found = this.#stored && (await readStreamMark(this.#stored, this.#name, scope.receipts));
    const applies = found && found.run === run && !isOfOtherRecords(found, this.tasks);
    const mark = applies
      ? found
      : { next: 0n, batchStart: 0n, listed: new Map(), run, at: 0, newest: -1, ids: {} };
    this.#mark = mark;
    const done = this.tasks.filter((task) => this.stateOf(task) === 'done');
    const isRewound = done.length > 0 && reportSkipped(scope.runtime, mark, done, offsetOf(first));
    // Or the last batch before the mark would pass for a redelivery, and not be counted.
    if (isRewound && mark.batchStart < mark.next)
      await this.#replaceMark({ ...mark, batchStart: mark.next }, []);
  }

  stateOf(task: Task): Listing | 'done' {
    const offset = offsetOf(task);
    return offset >= this.#mark.next ? 'undecided' : (this.#mark.listed.get(offset) ?? 'done');
  }

  /**
   * Commits the outputs of these records, and lists those that wait or are dead. A record whose outputs are refused
   * fails, and the rest commit without it. After a rejection nothing may be settled.
   */
  async commit(tasks: readonly Task[], outbox: Outbox): Promise<void> {
    for (let mark = this.#markFor(tasks); mark; mark = this.#markFor(tasks)) {
      const publishing = tasks.filter(isPublishing);
      const results = await this.#replaceMark(mark, outbox.messagesOf(publishing));
      if (results.every(isSent)) return;
      outbox.failUnsent(publishing, results);
    }
  }

  /** For records that are settled. A redelivery then writes no second dead letter, which could lack the true error. */
  async unlist(tasks: readonly Task[]): Promise<void> {
    if (this.#mark.listed.size === 0) return;
    const listed = new Map(this.#mark.listed);
    for (const task of tasks) listed.delete(offsetOf(task));
    if (listed.size < this.#mark.listed.size) await this.#replaceMark({ ...this.#mark, listed }, []);
  }

  /** Null where the mark says all that there is to say of these records. */
  #markFor(tasks: readonly Task[]): StreamMark | null {
    const mark = this.#mark;
    const listings = listingsOf(tasks, this.#order);
    const changed = tasks.filter((task) => {
      const state = this.stateOf(task);
      if (state === 'archive') return task.isWaiting;
      return state === 'undecided' || (state === 'queue' && listings.get(task) === 'archive');
    });
    if (changed.length === 0) return null;

    const [first, last] = [this.tasks[0], this.tasks.at(-1)] as [Task, Task];
    const batchStart = offsetOf(first);
    const end = offsetOf(changed.at(-1) as Task) + 1n;
    const listed = new Map([...mark.listed].filter(([offset]) => offset >= batchStart));
    // After a crash, some records run ahead of others.
    if (tasks.length < this.tasks.length) {
      for (const offset of this.tasks.map(offsetOf))
        if (offset >= mark.next && offset < end) listed.set(offset, 'undecided');
    }
    for (const task of changed) {
      const listing = listings.get(task);
      if (listing) listed.set(offsetOf(task), listing);
      else if (listed.size > 0) listed.delete(offsetOf(task));
    }
    return {
      next: end > mark.next ? end : mark.next,
      batchStart,
      listed,
      run: mark.run,
      at: this.#scope.runtime.clock.now(),
      newest: this.tasks.reduce((most, { source }) => Math.max(most, source.timestamp), mark.newest),
      ids: Object.fromEntries([first, last].map(({ source, id }) => [source.offset, id.slice(0, ID_DIGITS)])),
    };
  }

  /** Commits only over the mark that this invocation has decided by. */
  async #replaceMark(mark: StreamMark, messages: readonly OutgoingMessage[]): Promise<SendResult[]> {
    const scope = this.#scope;
    const next = await writeStreamMark(mark, scope.receipts);
    const results = await retrying(scope, async () => {
      const transaction = this.#transaction ?? (await begin(scope, this.#name));
      this.#transaction = null;
      if (isSame(transaction.mark, next)) return [];
      if (!isSame(transaction.mark, this.#stored)) return null;
      return transaction.commit(messages, next, callTimeout(scope.timeLeft));
    });
    if (!results) {
      const { topic, partition } = this.#name;
      throw new DlqError(
        'KAFKA_FENCED',
        `Another invocation has taken over ${topic}-${partition}, so this one stops.`,
      );
    }
    if (results.every(isSent)) [this.#stored, this.#mark] = [next, mark];
    return results;
  }
}
