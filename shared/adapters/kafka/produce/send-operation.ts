import { setTimeout as delay } from 'node:timers/promises';
import { DlqError, messageOf } from '../../../base/dlq-error.js';
import { MIB } from '../../../base/limits.js';
import type { OutgoingMessage, SendResult } from '../../../ports.js';
import { type Address, formatAddress } from '../access.js';
import type { Cluster } from '../connection/cluster.js';
import { REQUEST_TIMEOUT_MS } from '../limits.js';
import type { TransactionalProducer } from '../protocol/batch-writer.js';
import type { PartitionQueue } from './partition-queue.js';
import { placeMessages } from './placement.js';
import { type PartitionBatch, produce } from './produce-request.js';

/** A produce request takes no further batch once it is this large. */
const REQUEST_MAX_BYTES = MIB;

export function timedOut(timeoutMs: number, cause?: unknown): DlqError {
  const why = cause
    ? messageOf(cause)
    : 'Check that the brokers are up, and that security groups and routes let this function reach them.';
  const message = `Kafka did not confirm the write within ${Math.round(timeoutMs)} ms. ${why}`;
  return new DlqError('KAFKA_TIMEOUT', message, { cause });
}

/** One call of the producer's `send`, or the messages of one transaction. */
export class SendOperation {
  readonly #cluster: Cluster;
  readonly #messages: readonly OutgoingMessage[];
  readonly #results: SendResult[] = [];
  readonly #timeoutMs: number;
  readonly #deadline: number;
  #queues: PartitionQueue[] = [];
  #producer: TransactionalProducer | undefined;
  #isOver: boolean;

  constructor(cluster: Cluster, messages: readonly OutgoingMessage[], timeoutMs: number) {
    this.#cluster = cluster;
    this.#messages = messages;
    this.#timeoutMs = timeoutMs;
    this.#isOver = timeoutMs <= 0;
    this.#deadline = performance.now() + timeoutMs;
  }

  /** Gives each message its partition, or refuses it. It writes nothing, and gives the partitions that are to be written. */
  async prepare(): Promise<{ queues: readonly PartitionQueue[]; refusals: (SendResult | undefined)[] }> {
    this.#queues = await placeMessages(this.#cluster, this.#messages, this.#results);
    return { queues: this.#queues, refusals: [...this.#results] };
  }

  write(producer?: TransactionalProducer): Promise<void> {
    this.#producer = producer;
    return this.#dispatch(this.#queues);
  }

  /** Waits for `work` until the send's time is up, and gives one result a message. */
  async resultsAfter(work: Promise<unknown>): Promise<SendResult[]> {
    let timer: NodeJS.Timeout | undefined;
    const timeout = new Promise((resolve) => {
      timer = setTimeout(resolve, Math.max(0, this.#deadline - performance.now()));
    });
    try {
      await Promise.race([work, timeout]);
    } finally {
      clearTimeout(timer);
      // Nothing is sent after this, since the caller may by then be sending the same messages again.
      this.#isOver = true;
    }
    // A leader that did not answer may have been replaced by the next send.
    if (this.#queues.some((queue) => !queue.isDone)) this.#cluster.forgetLeaders();
    for (const queue of this.#queues)
      if (!queue.isDone)
        queue.giveUp({ status: 'unknown', error: timedOut(this.#timeoutMs, queue.lastError) });
    let unassigned: SendResult | undefined;
    return this.#messages.map((_, index) => {
      const result = this.#results[index];
      if (result) return result;
      unassigned ??= { status: 'unknown', error: timedOut(this.#timeoutMs) };
      return unassigned;
    });
  }

  /** Each leader goes at its own pace, so that one which is down holds up only its own partitions. */
  async #dispatch(queues: readonly PartitionQueue[]): Promise<void> {
    const byLeader = new Map<string, { leader: Address; queues: PartitionQueue[] }>();
    const waits = new Map<PartitionQueue, number | null>();
    if (this.#isOver) return;
    const leaders = queues.map(({ topic, partition }) => this.#cluster.leaderOf(topic, partition));
    await Promise.allSettled(leaders);
    for (const [index, queue] of queues.entries()) {
      try {
        const leader = await (leaders[index] as Promise<Address>);
        const group = byLeader.get(formatAddress(leader)) ?? { leader, queues: [] };
        byLeader.set(formatAddress(leader), group);
        group.queues.push(queue);
      } catch (error) {
        waits.set(queue, queue.failed(error));
      }
    }
    await Promise.all([
      this.#retry(waits),
      ...[...byLeader.values()].map((group) => this.#sendToLeader(group.leader, group.queues)),
    ]);
  }

  async #sendToLeader(leader: Address, queues: PartitionQueue[]): Promise<void> {
    const waits = new Map<PartitionQueue, number | null>();
    let active = queues;
    while (active.length > 0 && !this.#isOver) {
      try {
        await this.#request(leader, active, waits);
      } catch (error) {
        for (const queue of active) waits.set(queue, queue.failed(error));
      }
      active = active.filter((queue) => !queue.isDone && !waits.has(queue));
    }
    await this.#retry(waits);
  }

  async #request(
    leader: Address,
    queues: readonly PartitionQueue[],
    waits: Map<PartitionQueue, number | null>,
  ): Promise<void> {
    const connection = await this.#cluster.connection(leader);
    if (this.#isOver) return;
    const batches: PartitionBatch[] = [];
    for (let bytes = 0; batches.length < queues.length && bytes < REQUEST_MAX_BYTES; ) {
      const batch = (queues[batches.length] as PartitionQueue).nextBatch(this.#producer);
      batches.push(batch);
      bytes += batch.bytes.length;
    }
    const timeoutMs = Math.max(1, Math.min(REQUEST_TIMEOUT_MS, this.#deadline - performance.now()));
    const errorCodes = await produce(connection, batches, timeoutMs, this.#producer?.transactionalId);
    errorCodes.forEach((errorCode, index) => {
      const queue = queues[index] as PartitionQueue;
      const wait = queue.answered(errorCode);
      if (wait !== null) waits.set(queue, wait);
    });
  }

  async #retry(waits: ReadonlyMap<PartitionQueue, number | null>): Promise<void> {
    if (waits.size === 0) return;
    this.#cluster.forgetLeaders();
    const queues = [...waits.keys()].filter((queue) => !queue.isDone);
    if (queues.length === 0) return;
    await delay(Math.max(...queues.map((queue) => waits.get(queue) ?? 0)));
    await this.#dispatch(queues);
  }
}
