/**
 * `delivery: 'exactly-once'`. Lambda commits the group's offsets itself, so they cannot join a transaction. Each writer
 * keeps a mark of its own in their place: see `stream-writer.ts` and `retry-writer.ts`.
 */
import { DlqError } from '../../base/dlq-error.js';
import { groupBy } from '../../base/group-by.js';
import { overtakenError } from '../../failure/overtaken.js';
import { isSent } from '../../ports.js';
import type { TimeLeft } from '../call-timeout.js';
import type { Delivery } from '../delivery.js';
import { type Partition, partitionName } from '../intake/kafka-batch.js';
import { logTrouble } from '../log.js';
import type { Order } from '../ordering/order.js';
import { ownFailure } from '../own-failure.js';
import { messagesOf, type Outputs, type Publisher, resultsByRecord } from '../run/publisher.js';
import type { Runtime } from '../runtime.js';
import type { Task } from '../task.js';
import { Receipts } from './receipts.js';
import { commitRetries } from './retry-writer.js';
import { StreamWriter } from './stream-writer.js';
import { isPublishing, type Outbox, type WriterScope } from './writer.js';

export interface ExactlyOnceDependencies {
  runtime: Runtime;
  order: Order;
  publisher: Publisher;
  timeLeft: TimeLeft;
}

/** Rejects only once all have ended, so that no transaction is left to run into the next invocation. */
async function allOf(work: readonly Promise<void>[]): Promise<void> {
  for (const result of await Promise.allSettled(work)) if (result.status === 'rejected') throw result.reason;
}

export class ExactlyOnce implements Delivery {
  readonly #scope: WriterScope;
  readonly #order: Order;
  readonly #publisher: Publisher;
  /** By partition. There are none for a batch from the retry queue. */
  readonly #writers = new Map<string, StreamWriter>();
  /** The records from the retry queue that have run, each key's in order. */
  readonly #retried = new Set<Task>();

  constructor({ runtime, order, publisher, timeLeft }: ExactlyOnceDependencies) {
    const setup = runtime.exactlyOnce;
    if (!setup) {
      throw new DlqError(
        'NO_TRANSACTIONS',
        `The handler has delivery: 'exactly-once', and the pipeline ${runtime.pipeline} has no right to transactions. Add "exactlyOnce: true" to the KafkaPipeline, and deploy.`,
      );
    }
    this.#scope = { runtime, setup, timeLeft, receipts: new Receipts(setup, runtime.clock, timeLeft) };
    this.#order = order;
    this.#publisher = publisher;
  }

  async open(partitions: readonly Partition[]): Promise<boolean> {
    for (const { name, tasks } of partitions)
      this.#writers.set(name, new StreamWriter(this.#scope, tasks, this.#order));
    const writers = [...this.#writers.values()];
    await allOf(writers.map((writer) => writer.open()));
    return writers.some(({ startsBelowMark }) => startsBelowMark);
  }

  admit(): Promise<void> {
    return allOf(
      Array.from(this.#writers.values(), async (writer) => {
        await writer.admit();
        for (const task of writer.tasks) {
          const state = writer.stateOf(task);
          if (state === 'done') task.dropAsDuplicate();
          else if (state === 'archive') this.#giveUp(task);
          // A replay that returns through the topic has a new offset each time, so only its receipt knows it.
          else if (state === 'queue' || task.replay) task.waitUntil(0);
        }
      }),
    );
  }

  async send(encoded: readonly Outputs[], ran: readonly Task[]): Promise<void> {
    const outbox = this.#outbox(encoded, ran);
    if (this.#writers.size === 0) {
      for (const task of ran) this.#retried.add(task);
      await commitRetries(this.#scope, ran, outbox);
    } else {
      await this.#eachPartition(ran, (writer, tasks) => {
        // After a crash a record may run twice in one invocation. Once it is listed, another may have handed it over.
        const listed = tasks.filter((task) => isPublishing(task) && writer.stateOf(task) !== 'undecided');
        for (const task of listed) task.waitUntil(0);
        if (listed.length > 0) this.#order.takeBackFollowers(tasks);
        return writer.commit(tasks, outbox);
      });
    }
    for (const task of ran) if (isPublishing(task)) task.succeed();
  }

  /** A record that was handed over before it is listed could publish both from there and from a redelivery. */
  async settle(tasks: readonly Task[], handOver: () => Promise<void>): Promise<void> {
    const { runtime, setup } = this.#scope;
    await this.#eachPartition(tasks, (writer, own) => writer.commit(own, this.#outbox([], own)));
    await handOver();
    if (!setup.isQueueDurable) return;
    await this.#eachPartition(tasks, (writer, own) => writer.unlist(own)).catch((error) =>
      logTrouble(runtime, 'Settled records stay listed in their mark', error),
    );
  }

  #eachPartition(
    tasks: readonly Task[],
    work: (writer: StreamWriter, tasks: readonly Task[]) => Promise<void>,
  ): Promise<void> {
    const groups = groupBy(tasks, (task) => this.#writers.get(partitionName(task)) as StreamWriter);
    return allOf(Array.from(groups, ([writer, own]) => work(writer, own)));
  }

  #outbox(encoded: readonly Outputs[], ran: readonly Task[]): Outbox {
    const byTask = new Map(encoded.map((outputs) => [outputs.task, outputs]));
    const outputsOf = (tasks: readonly Task[]): Outputs[] => tasks.map((task) => byTask.get(task) as Outputs);
    return {
      messagesOf: (tasks) => messagesOf(outputsOf(tasks)),
      failUnsent: (tasks, results) => {
        for (const [outputs, own] of resultsByRecord(outputsOf(tasks), results))
          if (!own.every(isSent)) this.#publisher.conclude(outputs, own);
        this.#order.takeBackFollowers(ran);
      },
      passedBy: (tasks) => this.#passedBy(tasks),
      failOvertaken: (tasks) => {
        for (const task of tasks) this.#giveUp(task);
        this.#order.takeBackFollowers(ran);
      },
    };
  }

  #passedBy(tasks: readonly Task[]): Task[] {
    const order = this.#order;
    const lastOfKey = new Map(tasks.map((task) => [order.keyOf(task), task]));
    return [...this.#retried].filter((task) => {
      const last = lastOfKey.get(order.keyOf(task));
      if (task === last) lastOfKey.delete(order.keyOf(task));
      return last !== undefined && task.is('dead') && order.isKept(task);
    });
  }

  #giveUp(task: Task): void {
    const { name, message } = overtakenError();
    const now = this.#scope.runtime.clock.now();
    task.fail(ownFailure('BUSINESS_RULE_VIOLATION', 'process', name, message, now), null);
  }
}
