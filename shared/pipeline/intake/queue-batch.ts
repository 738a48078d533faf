/** A batch from the retry queue, as tasks. A message is acknowledged only when all that it holds is safe. */
import type { SQSBatchResponse, SQSEvent, SQSRecord } from 'aws-lambda';
import pMap from 'p-map';
import { isDlqError } from '../../base/dlq-error.js';
import { SECOND } from '../../base/limits.js';
import { METRICS } from '../../base/metrics.js';
import { loadPayload } from '../../envelope/payload-store.js';
import type { Source } from '../../record/source.js';
import { inTime } from '../call-timeout.js';
import type { Deadline } from '../deadline.js';
import { PARALLEL_REQUESTS } from '../limits.js';
import { emitMetrics, logTrouble } from '../log.js';
import { memoryOf } from '../memory.js';
import { claimMessage, releaseClaim } from '../retry-queue/claims.js';
import { parseQueueMessage, type QueueMessage, type RetryMessage } from '../retry-queue/queue-message.js';
import { sendItems, sendMessages } from '../retry-queue/queue-sender.js';
import { type QueuedRecord, taskFrom } from '../retry-queue/queued-record.js';
import { nextTryAt } from '../settle/defer.js';
import { flushDeferred } from '../settle/deferred-writes.js';
import { abandon } from '../settle/last-resort.js';
import type { SettleScope } from '../settle/outcomes.js';
import type { StateTable } from '../state-table.js';
import type { Task } from '../task.js';

interface Delivery {
  record: SQSRecord;
  /** Only the holder of a claim may call its body finished: without one, two copies could each defer to the other. */
  isClaimed: boolean;
  /** The last invocation that had it did not end, as far as can be told. */
  hasCrashed: boolean;
  /** The indexes of the items that an earlier delivery has dealt with. */
  safe: readonly number[];
  /** By the index of their item. */
  tasks: Map<number, Task>;
  /** The record under whose label the message was counted. */
  first?: QueuedRecord | undefined;
  /** It must come again, whatever becomes of its tasks. */
  isFailed: boolean;
}

const PARALLEL = { concurrency: PARALLEL_REQUESTS };
/** Lambda's loop detection is off for the retry function. A message sent on this often with no progress is archived. */
const MAX_HOPS = 5000;
/** The clocks of SQS and Lambda differ a little, and a hop for less than this is not worth a message. */
const EARLY_TOLERANCE_MS = 250;

/**
 * While the table is down nothing claims a message, so copies of a record multiply. They collapse where they meet,
 * into the one that has come furthest. A key queue does the same for its own records.
 */
function dropCopies(tasks: readonly Task[]): void {
  const kept = new Map<string, Task>();
  for (const task of tasks.toSorted((a, b) => b.progress.tries - a.progress.tries)) {
    if (task.progress.position) continue;
    const name = `${task.id} ${task.run} ${task.replay?.id} ${task.replay?.seat}`;
    const furthest = kept.get(name);
    if (furthest) {
      furthest.adoptSteps(task);
      task.dropAsDuplicate();
    } else kept.set(name, task);
  }
}

export class QueueBatch {
  readonly #scope: SettleScope;
  readonly #table: StateTable;
  readonly #deadline: Deadline;
  #deliveries: Delivery[] = [];
  #isBackedUp = false;
  /** A retry message with no records is a replay's question: which order does the handler keep? */
  asksForRules = false;

  constructor(scope: SettleScope, table: StateTable, deadline: Deadline) {
    this.#scope = scope;
    this.#table = table;
    this.#deadline = deadline;
  }

  /** Claims and reads the messages, and flushes those that are deferred writes. Records that are not due are postponed. */
  async read(event: SQSEvent): Promise<{ tasks: Task[]; crashed: Task[] }> {
    const { runtime } = this.#scope;
    const unreadable: unknown[] = [];
    this.#deliveries = await pMap(event.Records, (record) => this.#receive(record, unreadable), PARALLEL);
    // What cannot be read stays on the queue, from where SQS moves it to the last-resort queue.
    if (unreadable.length > 0 && unreadable.length === event.Records.length) throw unreadable[0];
    if (unreadable.length > 0)
      logTrouble(runtime, 'Messages cannot be read', unreadable[0], unreadable.length);

    const tasksOf = (deliveries: Delivery[]): Task[] =>
      deliveries.flatMap(({ tasks }) => [...tasks.values()]);
    const tasks = tasksOf(this.#deliveries);
    dropCopies(tasks);
    const now = runtime.clock.now();
    const due = tasks.filter((task) => task.isWaiting && task.notBefore <= now + EARLY_TOLERANCE_MS);
    const oldest = due.reduce((least, task) => Math.min(least, task.notBefore), now);
    if (due.length > 0) emitMetrics(runtime, { [METRICS.retryAge]: Math.round((now - oldest) / SECOND) });
    for (const task of due) {
      task.reset();
      task.update({ hops: task.progress.hops + 1 });
    }
    return { tasks, crashed: tasksOf(this.#deliveries.filter(({ hasCrashed }) => hasCrashed)) };
  }

  /**
   * Before a run that may kill the process. SQS would hide the messages for six times the function's timeout, so a
   * copy of each is sent to arrive just after the deadline. If all goes well, the claims make those duplicates.
   */
  async backUp(): Promise<void> {
    if (this.#isBackedUp) return;
    this.#isBackedUp = true;
    const notBefore = this.#deadline.endsAt + SECOND;
    const held = this.#deliveries.filter(({ isClaimed, tasks }) => isClaimed && tasks.size > 0);
    const copies = held.map(({ record }) => ({ body: record.body, notBefore, owners: [] }));
    await sendMessages(this.#scope.runtime, copies, this.#scope.timeLeft);
  }

  /** Notes how far each message got, and names those that must come again. */
  async acknowledge(unsafe: ReadonlyMap<Task, unknown>): Promise<SQSBatchResponse> {
    const now = this.#scope.runtime.clock.now();
    const { tally } = memoryOf(this.#scope.runtime);
    // A copy that gave way to another is no safer than that one, which may come again under the same claim.
    const unsafeIds = new Set(Array.from(unsafe.keys(), ({ id }) => id));
    const isSafe = (task: Task): boolean =>
      !unsafe.has(task) && !(task.is('duplicate') && unsafeIds.has(task.id));
    const failures = await pMap(
      this.#deliveries,
      async ({ record, isClaimed, safe, tasks, first, isFailed }) => {
        const settled = [...tasks].filter(([, task]) => isSafe(task)).map(([index]) => index);
        const isDone = !isFailed && settled.length === tasks.size;
        for (const task of tasks.values())
          if (isSafe(task)) tally.noteRecord(task.source, task.arrivedWith, -1);
        if (isDone && first) tally.noteMessage(first.source, first.label, -1);
        if (isClaimed)
          await this.#table.cleanUp((state) =>
            releaseClaim(state, record, now, isDone ? 'all' : [...safe, ...settled]),
          );
        return isDone ? [] : [{ itemIdentifier: record.messageId }];
      },
      PARALLEL,
    );
    return { batchItemFailures: failures.flat() };
  }

  async #receive(record: SQSRecord, unreadable: unknown[]): Promise<Delivery> {
    const skipped: Delivery = {
      record,
      isClaimed: false,
      hasCrashed: false,
      safe: [],
      tasks: new Map(),
      isFailed: true,
    };
    let message: QueueMessage;
    try {
      message = parseQueueMessage(record.body);
    } catch (error) {
      unreadable.push(error);
      return skipped;
    }
    const now = this.#scope.runtime.clock.now();
    const claim = await this.#table.optional((state) =>
      claimMessage(state, record, now, this.#deadline.endsAt),
    );
    if (claim && claim.result !== 'claimed') return { ...skipped, isFailed: claim.result === 'busy' };

    const safe = claim?.safe ?? [];
    const opened = await this.#open(message, safe);
    return {
      record,
      isClaimed: claim !== undefined,
      hasCrashed: claim?.hasCrashed ?? Number(record.attributes?.ApproximateReceiveCount) > 1,
      safe,
      tasks: opened instanceof Map ? opened : new Map(),
      first: message.kind === 'retry' && opened instanceof Map ? message.items[0] : undefined,
      isFailed: opened === false,
    };
  }

  /** The message's records, or whether it has been dealt with in another way. */
  async #open(whole: QueueMessage, safe: readonly number[]): Promise<Map<number, Task> | boolean> {
    const scope = this.#scope;
    const { runtime, timeLeft } = scope;
    // A deferred write past the cap goes on to the last-resort queue, whose alarm calls someone.
    if (whole.kind !== 'retry') return whole.hops <= MAX_HOPS && flushDeferred(scope, whole);
    this.asksForRules ||= whole.items.length === 0;
    const left = [...whole.items.entries()].filter(([index]) => !safe.includes(index));
    const message = { ...whole, items: left.map(([, item]) => item) };
    if (message.hops > MAX_HOPS)
      return abandon(
        scope,
        message,
        `The record went round the retry queue ${MAX_HOPS} times without running`,
      );
    const tasks = new Map<number, Task>();
    const lost = new Map<QueuedRecord, string>();
    const load = (item: QueuedRecord): Promise<Source | undefined> =>
      loadPayload(runtime.archive, item.source).catch((error) => {
        if (!isDlqError(error, 'PAYLOAD_LOST')) throw error;
        return void lost.set(item, error.message);
      });
    try {
      const sources = await inTime(runtime.clock, timeLeft, 'S3', () => Promise.all(message.items.map(load)));
      for (const [position, [index, item]] of left.entries()) {
        const source = sources[position];
        if (source) tasks.set(index, taskFrom(item, source, message.hops));
      }
    } catch (error) {
      logTrouble(runtime, 'Retries wait for the archive, which holds their bytes', error, left.length);
      return this.#sendOn(message);
    }
    for (const task of tasks.values()) task.waitUntil(message.not_before);
    for (const [item, why] of lost) if (!(await abandon(scope, message, why, [item]))) return false;
    return tasks.size > 0 || lost.size === 0 ? tasks : true;
  }

  /** Sends a message on as it is, while the archive that holds its records' bytes is down. */
  async #sendOn({ not_before, hops, drop_headers, items }: RetryMessage): Promise<boolean> {
    const { runtime, timeLeft } = this.#scope;
    const group = {
      heading: { kind: 'retry', not_before, hops: hops + 1, drop_headers } as const,
      notBefore: Math.max(not_before, nextTryAt(not_before, runtime.clock.now())),
      perMessage: items.length,
      items: items.map((item) => ({ owner: item, value: item })),
    };
    return (await sendItems(runtime, [group], timeLeft)).size === 0;
  }
}
