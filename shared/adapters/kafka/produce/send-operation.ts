import { setTimeout as delay } from 'node:timers/promises';
import { DlqError, messageOf } from '../../../dlq-error.js';
import type { OutgoingMessage, SendResult } from '../../../ports.js';
import { type Address, formatAddress } from '../access.js';
import type { Cluster } from '../connection/cluster.js';
import { REQUEST_MAX_BYTES, REQUEST_TIMEOUT_MS } from '../limits.js';
import { noSuchTopic } from '../protocol/broker-errors.js';
import type { PartitionMetadata } from '../protocol/responses.js';
import { Lane, resultOf } from './partition-queue.js';
import { partitionOf } from './partitioner.js';
import { type PartitionBatch, produce } from './produce-request.js';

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
export class Sending {
  readonly #cluster: Cluster;
  readonly #messages: readonly OutgoingMessage[];
  readonly #results: SendResult[] = [];
  readonly #lanes: Lane[] = [];
  readonly #deadline: number;
  #isOver = false;

  constructor(cluster: Cluster, messages: readonly OutgoingMessage[], timeoutMs: number) {
    this.#cluster = cluster;
    this.#messages = messages;
    this.#deadline = performance.now() + timeoutMs;
  }

  async run(): Promise<void> {
    const topics = new Set(this.#messages.map(({ topic }) => topic));
    await Promise.all([...topics].map((topic) => this.#route(topic)));
    await this.#dispatch(this.#lanes);
  }

  /** Nothing is sent after this, since the caller may by then be sending the same messages again. */
  finish(unsettled: (lastError: unknown) => Error): SendResult[] {
    this.#isOver = true;
    for (const lane of this.#lanes)
      if (!lane.isDone) lane.giveUp({ status: 'unknown', error: unsettled(lane.lastError) });
    let unrouted: SendResult | undefined;
    return this.#messages.map((_, index) => {
      const result = this.#results[index];
      if (result) return result;
      unrouted ??= { status: 'unknown', error: unsettled(undefined) };
      return unrouted;
    });
  }

  async #route(topic: string): Promise<void> {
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
    const lanes = partitions.map((_, partition) => new Lane(topic, partition, this.#results));
    const forKeyless = stickyPartition(partitions);
    for (const index of indexes) {
      const message = this.#messages[index] as OutgoingMessage;
      try {
        lanes[choosePartition(message, lanes.length, forKeyless)]?.add(message, index);
      } catch (cause) {
        const error = cause instanceof Error ? cause : new Error(messageOf(cause));
        this.#results[index] = { status: 'refused', reason: 'invalid', error };
      }
    }
    this.#lanes.push(...lanes.filter((lane) => !lane.isDone));
  }

  /** Each leader goes at its own pace, so that one which is down holds up only its own partitions. */
  async #dispatch(lanes: readonly Lane[]): Promise<void> {
    const byLeader = new Map<string, { leader: Address; lanes: Lane[] }>();
    const waits = new Map<Lane, number | null>();
    if (this.#isOver) return;
    const leaders = lanes.map(({ topic, partition }) => this.#cluster.leaderOf(topic, partition));
    await Promise.allSettled(leaders);
    for (const [index, lane] of lanes.entries()) {
      try {
        const leader = await (leaders[index] as Promise<Address>);
        const group = byLeader.get(formatAddress(leader)) ?? { leader, lanes: [] };
        byLeader.set(formatAddress(leader), group);
        group.lanes.push(lane);
      } catch (error) {
        waits.set(lane, lane.failed(error));
      }
    }
    await Promise.all([
      this.#retry(waits),
      ...[...byLeader.values()].map((group) => this.#drive(group.leader, group.lanes)),
    ]);
  }

  async #drive(leader: Address, lanes: Lane[]): Promise<void> {
    const waits = new Map<Lane, number | null>();
    let active = lanes;
    while (active.length > 0 && !this.#isOver) {
      try {
        await this.#request(leader, active, waits);
      } catch (error) {
        for (const lane of active) waits.set(lane, lane.failed(error));
      }
      active = active.filter((lane) => !lane.isDone && !waits.has(lane));
    }
    await this.#retry(waits);
  }

  async #request(leader: Address, lanes: readonly Lane[], waits: Map<Lane, number | null>): Promise<void> {
    const link = await this.#cluster.link(leader);
    if (this.#isOver) return;
    const batches: PartitionBatch[] = [];
    for (let bytes = 0; batches.length < lanes.length && bytes < REQUEST_MAX_BYTES; ) {
      const batch = (lanes[batches.length] as Lane).nextBatch();
      batches.push(batch);
      bytes += batch.bytes.length;
    }
    const timeoutMs = Math.max(1, Math.min(REQUEST_TIMEOUT_MS, this.#deadline - performance.now()));
    (await produce(link, batches, timeoutMs)).forEach((errorCode, index) => {
      const lane = lanes[index] as Lane;
      const wait = lane.answered(errorCode);
      if (wait !== null) waits.set(lane, wait);
    });
  }

  async #retry(waits: ReadonlyMap<Lane, number | null>): Promise<void> {
    if (waits.size === 0) return;
    this.#cluster.forgetLeaders();
    const lanes = [...waits.keys()].filter((lane) => !lane.isDone);
    if (lanes.length === 0) return;
    await delay(Math.max(...lanes.map((lane) => waits.get(lane) ?? 0)));
    await this.#dispatch(lanes);
  }
}
