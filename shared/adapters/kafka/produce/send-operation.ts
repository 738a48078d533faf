import { setTimeout as delay } from 'node:timers/promises';
import { DlqError, messageOf } from '../../../base/dlq-error.js';
import { MIB } from '../../../base/limits.js';
import type { OutgoingMessage, SendResult } from '../../../ports.js';
import { type Address, formatAddress } from '../access.js';
import type { Cluster } from '../connection/cluster.js';
import { REQUEST_TIMEOUT_MS } from '../limits.js';
import { noSuchTopic } from '../protocol/broker-errors.js';
import type { PartitionMetadata } from '../protocol/responses.js';
import { PartitionQueue, resultOf } from './partition-queue.js';
import { partitionOf } from './partitioner.js';
import { type PartitionBatch, produce } from './produce-request.js';

/** A produce request takes no further batch once it is this large. */
const REQUEST_MAX_BYTES = MIB;

function choosePartition(
  { topic, key, partition }: OutgoingMessage,
  count: number,
  forKeyless: number,
): number {
  if (partition === undefined) return key === null ? forKeyless : partitionOf(key, count);
  const chosen = typeof partition === 'function' ? partition(count) : partition;
  if (Number.isInteger(chosen) && chosen >= 0 && chosen < count) return chosen;
  throw new DlqError(
    'NO_SUCH_PARTITION',
    `The topic ${topic} has no partition ${chosen}: its partitions are 0 to ${count - 1}.`,
  );
}

/** As in the Java client, messages without a key stay together, on a partition that has a leader. */
function stickyPartition(partitions: readonly PartitionMetadata[]): number {
  const led = partitions.filter(({ leader }) => leader >= 0);
  return led[Math.floor(Math.random() * led.length)]?.partitionId ?? 0;
}

/** One call of the producer's `send`. */
export class SendOperation {
  readonly #cluster: Cluster;
  readonly #messages: readonly OutgoingMessage[];
  readonly #results: SendResult[] = [];
  readonly #queues: PartitionQueue[] = [];
  readonly #deadline: number;
  #isOver = false;

  constructor(cluster: Cluster, messages: readonly OutgoingMessage[], timeoutMs: number) {
    this.#cluster = cluster;
    this.#messages = messages;
    this.#deadline = performance.now() + timeoutMs;
  }

  async run(): Promise<void> {
    const topics = new Set(this.#messages.map(({ topic }) => topic));
    await Promise.all([...topics].map((topic) => this.#assignPartitions(topic)));
    await this.#dispatch(this.#queues);
  }

  /** Nothing is sent after this, since the caller may by then be sending the same messages again. */
  finish(unsettled: (lastError: unknown) => Error): SendResult[] {
    this.#isOver = true;
    // A leader that did not answer may have been replaced by the next send.
    if (this.#queues.some((queue) => !queue.isDone)) this.#cluster.forgetLeaders();
    for (const queue of this.#queues)
      if (!queue.isDone) queue.giveUp({ status: 'unknown', error: unsettled(queue.lastError) });
    let unassigned: SendResult | undefined;
    return this.#messages.map((_, index) => {
      const result = this.#results[index];
      if (result) return result;
      unassigned ??= { status: 'unknown', error: unsettled(undefined) };
      return unassigned;
    });
  }

  async #assignPartitions(topic: string): Promise<void> {
    const indexes = [...this.#messages.keys()].filter((index) => this.#messages[index]?.topic === topic);
    let partitions: PartitionMetadata[] | null;
    try {
      partitions = await this.#cluster.retrying(() => this.#cluster.partitions(topic));
      if (!partitions) throw noSuchTopic(topic);
    } catch (error) {
      const result = resultOf(error);
      for (const index of indexes) this.#results[index] = result;
      return;
    }
    const queues = partitions.map((_, partition) => new PartitionQueue(topic, partition, this.#results));
    const forKeyless = stickyPartition(partitions);
    for (const index of indexes) {
      const message = this.#messages[index] as OutgoingMessage;
      try {
        queues[choosePartition(message, queues.length, forKeyless)]?.add(message, index);
      } catch (cause) {
        const error = cause instanceof Error ? cause : new Error(messageOf(cause));
        this.#results[index] = { status: 'refused', reason: 'invalid', error };
      }
    }
    this.#queues.push(...queues.filter((queue) => !queue.isDone));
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
      const batch = (queues[batches.length] as PartitionQueue).nextBatch();
      batches.push(batch);
      bytes += batch.bytes.length;
    }
    const timeoutMs = Math.max(1, Math.min(REQUEST_TIMEOUT_MS, this.#deadline - performance.now()));
    (await produce(connection, batches, timeoutMs)).forEach((errorCode, index) => {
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
