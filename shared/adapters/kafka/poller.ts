/** Stands for Lambda's event source mapping, in `dlq dev` and in tests. */

import { type Position, resolvePosition } from '../../archive/positions.js';
import { DlqError } from '../../base/dlq-error.js';
import { LAMBDA_MAX_EVENT_BYTES, LAMBDA_MAX_RECORDS } from '../../base/limits.js';
import { type KafkaEvent, writeKafkaEvent } from '../../record/event.js';
import type { Place } from '../../record/place.js';
import type { Source } from '../../record/source.js';
import type { KafkaTarget } from './access.js';
import { groupInUse, KafkaAdmin } from './admin.js';
import { Cluster } from './connection/cluster.js';
import { PartitionCursor } from './partition-cursor.js';
import { noSuchTopic } from './protocol/broker-errors.js';
import { KafkaReader } from './reader.js';

export interface PollerOptions {
  topics: readonly string[];
  /** Without one, nothing is committed. The poller does not join the group, so it must have no members. */
  groupId?: string | undefined;
  /** Default: `group`, which is the group's offsets and else the earliest. */
  start?: Position | undefined;
  end?: Position | undefined;
  /** Default: every partition. The others are neither read nor committed. */
  reads?(topic: string, partition: number): boolean;
  /** Default: 100, as on Lambda. */
  batchSize?: number | undefined;
  /** For a caller whose work outlives an invocation, and who calls `commit` once it is durable. */
  commitByHand?: boolean;
  /** Told of records that are gone, or that Lambda would not deliver. */
  notify?(message: string): void;
}

export type Invoke = (event: KafkaEvent) => Promise<unknown>;

const DEFAULT_BATCH_SIZE = 100;

/** No less than what an event and a record add to their bytes as JSON. */
const EVENT_JSON_BYTES = 4096;
const RECORD_JSON_BYTES = 170;
/** A header's byte is up to five characters, as `-128,`, and four of base64 hold three bytes. */
const HEADER_EXPANSION = (5 * 3) / 4;

function eventBytes({ topic, key, value, headers }: Source): number {
  let bytes = RECORD_JSON_BYTES + topic.length + (key?.length ?? 0) + (value?.length ?? 0);
  for (const header of headers) {
    bytes +=
      Buffer.byteLength(JSON.stringify([header.name, null])) + (header.value?.length ?? 0) * HEADER_EXPANSION;
  }
  return bytes;
}

export class Poller {
  readonly #reader: KafkaReader;
  readonly #admin: KafkaAdmin;
  readonly #options: PollerOptions;
  readonly #topics = new Map<string, PartitionCursor[]>();
  /** The batch whose invocation has not yet succeeded. */
  #undelivered: Source[] = [];
  #turn = 0;

  private constructor(cluster: Cluster, options: PollerOptions) {
    this.#reader = new KafkaReader(cluster);
    this.#admin = new KafkaAdmin(cluster);
    this.#options = options;
  }

  static async start(target: KafkaTarget, options: PollerOptions): Promise<Poller> {
    const poller = new Poller(new Cluster(target), options);
    try {
      const { groupId } = options;
      if (groupId && (await poller.#admin.describeGroup(groupId)).members.length > 0)
        throw groupInUse(groupId);
      for (const topic of options.topics) await poller.add(topic, options.start);
      return poller;
    } catch (error) {
      poller.close();
      throw error;
    }
  }

  get topics(): string[] {
    return [...this.#topics.keys()];
  }

  /** True once everything before `end` has been delivered. */
  get isAtEnd(): boolean {
    const isRead = (topic: string): boolean => this.#cursorsOf(topic).every((cursor) => cursor.isAtEnd);
    return this.#undelivered.length === 0 && this.topics.every(isRead);
  }

  async add(topic: string, start: Position = { kind: 'group' }): Promise<void> {
    const { groupId, end } = this.#options;
    const starts = await resolvePosition(this.#reader, topic, start);
    const committed = groupId && start.kind === 'group' ? await this.#admin.groupOffsets(groupId, topic) : [];
    const ends = end ? await resolvePosition(this.#reader, topic, end, 'end') : [];
    const cursors = starts.map(({ partition, offset }) => {
      const from = committed.find((entry) => entry.partition === partition)?.offset ?? offset;
      return new PartitionCursor(topic, partition, from, ends[partition]?.offset);
    });
    this.#topics.set(topic, cursors);
  }

  /**
   * Delivers one event, of one topic, and gives the number of its records: 0 when there is nothing to read.
   * When `invoke` throws, so does this, and the next poll delivers the same event again.
   */
  async poll(invoke: Invoke): Promise<number> {
    const { topics } = this;
    for (let tried = 0; tried < topics.length && this.#undelivered.length === 0; tried++) {
      await this.#gather(topics[this.#turn++ % topics.length] as string);
    }
    const { length } = this.#undelivered;
    if (length > 0) await invoke(writeKafkaEvent(this.#undelivered));
    this.#undelivered = [];
    if (!this.#options.commitByHand) await this.commit();
    return length;
  }

  /** Polls until there is nothing to read, and gives the number of records. */
  async drain(invoke: Invoke): Promise<number> {
    let total = 0;
    for (let count = await this.poll(invoke); count > 0; count = await this.poll(invoke)) total += count;
    return total;
  }

  /** Commits what has been delivered, up to the first of `unfinished`. While a batch waits for redelivery, nothing. */
  async commit(unfinished: readonly Place[] = []): Promise<void> {
    const { groupId } = this.#options;
    if (!groupId || this.#undelivered.length > 0) return;
    for (const topic of this.topics) {
      const cursors = this.#cursorsOf(topic);
      const offsets = new Map(cursors.map(({ partition, position }) => [partition, position]));
      for (const { partition, offset } of unfinished.filter((record) => record.topic === topic))
        if (BigInt(offset) < BigInt(offsets.get(partition) ?? 0)) offsets.set(partition, offset);
      const moved = cursors.filter(({ partition, committed }) => offsets.get(partition) !== committed);
      if (moved.length === 0) continue;
      await this.#admin.commit(
        groupId,
        topic,
        moved.map(({ partition }) => ({ partition, offset: offsets.get(partition) as string })),
      );
      for (const cursor of moved) cursor.committed = offsets.get(cursor.partition);
    }
  }

  close(): void {
    this.#reader.close();
  }

  #cursorsOf(topic: string): PartitionCursor[] {
    const cursors = this.#topics.get(topic) as PartitionCursor[];
    return cursors.filter(({ partition }) => this.#options.reads?.(topic, partition) ?? true);
  }

  /** Records go straight from their cursor into the batch, so that a failed fetch loses none. */
  async #gather(topic: string): Promise<void> {
    const { batchSize = DEFAULT_BATCH_SIZE, notify, end } = this.#options;
    const ranges = await this.#reader.partitions(topic);
    if (!ranges) throw noSuchTopic(topic);
    const cursors = this.#topics.get(topic) as PartitionCursor[];
    for (const { partition, low } of ranges.slice(cursors.length)) {
      cursors.push(new PartitionCursor(topic, partition, low, end && low));
    }
    const batch = this.#undelivered;
    let bytes = EVENT_JSON_BYTES;
    // The partitions take turns at going first, so that a busy one starves none.
    cursors.push(cursors.shift() as PartitionCursor);
    for (const cursor of this.#cursorsOf(topic)) {
      const range = ranges[cursor.partition];
      if (!range)
        throw new DlqError(
          'NO_SUCH_PARTITION',
          `The topic ${topic} was made anew with fewer partitions. Start again.`,
        );
      const skipped = cursor.clamp(range);
      if (skipped) notify?.(skipped);
      while (batch.length < Math.min(batchSize, LAMBDA_MAX_RECORDS)) {
        const record = await cursor.peek(this.#reader, range.high);
        if (!record) break;
        bytes += eventBytes(record);
        if (bytes > LAMBDA_MAX_EVENT_BYTES) {
          if (batch.length > 0) return;
          notify?.(
            `${topic}-${record.partition} offset ${record.offset} is too large for a Lambda event. It is delivered here, and would not be on AWS.`,
          );
        }
        batch.push(record);
        cursor.advance();
      }
    }
  }
}
