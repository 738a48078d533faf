import { setTimeout as delay } from 'node:timers/promises';
import Decoder from 'kafkajs/src/protocol/decoder.js';
import { DlqError } from '../../base/dlq-error.js';
import { MIB, SECOND } from '../../base/limits.js';
import type { PartitionRange, TopicPage, TopicReader } from '../../ports.js';
import { type Address, formatAddress, type KafkaTarget } from './access.js';
import { Cluster } from './connection/cluster.js';
import { RETRY_FIRST_WAIT_MS } from './limits.js';
import { readPage } from './protocol/batch-reader.js';
import { check } from './protocol/broker-errors.js';
import { ERROR_CODES, READ_COMMITTED, type Responses } from './protocol/responses.js';

const FETCH_MAX_BYTES = MIB;
/** Tiered storage before Kafka 3.8 gives nothing unless the fetch lets the broker wait. */
const REMOTE_FETCH_WAIT_MS = 5 * SECOND;
/** A quota's window is 11 seconds by default. This outlasts three, and ends within a gateway function's minute. */
const EMPTY_FETCHES_MAX_MS = 40 * SECOND;

/** In place of a time, in ListOffsets. */
const EARLIEST = -2;
const LATEST = -1;
const NO_OFFSET = '-1';
const A_CONSUMER = -1;

/** The first version that is given zstd, from Kafka 2.1. */
const FETCH_VERSION = 10;

/** kafkajs' decoder would regroup the headers, and knows only gzip. */
function readFetchResponse(body: Buffer): Responses['Fetch'] {
  const decoder = new Decoder(body);
  const clientSideThrottleTime = decoder.readInt32();
  const [_sessionError, _session] = [decoder.readInt16(), decoder.readInt32()];
  const [partitions] = decoder.readArray(() => {
    decoder.readString();
    return decoder.readArray(() => {
      const [_partition, errorCode] = [decoder.readInt32(), decoder.readInt16()];
      const [_high, lastStable, _low] = [decoder.readInt64(), decoder.readInt64(), decoder.readInt64()];
      const aborted = decoder.readArray(() => ({
        producerId: decoder.readInt64().toString(),
        firstOffset: decoder.readInt64().toString(),
      }));
      return {
        errorCode,
        lastStable: lastStable.toString(),
        aborted,
        batches: decoder.readBytes() ?? Buffer.alloc(0),
      };
    });
  });
  return { partition: partitions?.[0], clientSideThrottleTime };
}

export class KafkaReader implements TopicReader {
  readonly #cluster: Cluster;

  constructor(target: KafkaTarget | Cluster) {
    this.#cluster = target instanceof Cluster ? target : new Cluster(target);
  }

  partitions(topic: string): Promise<PartitionRange[] | null> {
    return this.#cluster.retrying(async () => {
      const partitions = (await this.#cluster.partitions(topic, 0))?.map(({ partitionId }) => partitionId);
      if (!partitions) return null;
      const lows = await this.#offsets(topic, partitions, EARLIEST);
      const highs = await this.#offsets(topic, partitions, LATEST);
      return partitions.map((partition) => ({
        partition,
        low: lows[partition] as string,
        high: highs[partition] as string,
      }));
    });
  }

  offsetAt(topic: string, partition: number, timestamp: number): Promise<string> {
    return this.#cluster.retrying(async () => {
      // The end is asked for first, so that a record which arrives between the two is not passed over.
      const end = (await this.#offsets(topic, [partition], LATEST))[partition] as string;
      const found = (await this.#offsets(topic, [partition], Math.max(0, Math.ceil(timestamp))))[
        partition
      ] as string;
      return found === NO_OFFSET ? end : found;
    });
  }

  /** A broker gives an empty fetch to a client over its quota, so only its end offset proves that there is no more. */
  async read(topic: string, partition: number, from: string): Promise<TopicPage> {
    const origin = { cluster: this.#cluster.seeds.map(formatAddress).join(), topic, partition };
    const deadline = performance.now() + EMPTY_FETCHES_MAX_MS;
    for (let waitMs = 0; ; ) {
      const { partition: fetched, clientSideThrottleTime } = await this.#fetch(
        topic,
        partition,
        from,
        waitMs,
      );
      if (fetched) {
        const page = readPage(fetched, origin, from);
        if (BigInt(page.next) > BigInt(from) || BigInt(from) >= BigInt(fetched.lastStable)) return page;
        waitMs = REMOTE_FETCH_WAIT_MS;
      }
      const pauseMs = Math.max(clientSideThrottleTime, RETRY_FIRST_WAIT_MS);
      if (performance.now() + pauseMs > deadline) {
        const advice = fetched
          ? 'Check the broker and its tiered storage'
          : "This client is over the broker's quota: raise consumer_byte_rate for it";
        throw new DlqError(
          'TOPIC_STALLED',
          `The broker gives nothing of ${topic}-${partition} at offset ${from} within ${EMPTY_FETCHES_MAX_MS / SECOND} s. ${advice}, and try again.`,
        );
      }
      await delay(pauseMs);
    }
  }

  close(): void {
    this.#cluster.close();
  }

  #fetch(topic: string, partition: number, from: string, waitMs: number): Promise<Responses['Fetch']> {
    const fields = {
      replicaId: A_CONSUMER,
      isolationLevel: READ_COMMITTED,
      maxWaitTime: waitMs,
      minBytes: 1,
      maxBytes: FETCH_MAX_BYTES,
      topics: [{ topic, partitions: [{ partition, fetchOffset: from, maxBytes: FETCH_MAX_BYTES }] }],
    };
    return this.#cluster.retrying(async () => {
      const connection = await this.#cluster.connection(await this.#cluster.leaderOf(topic, partition));
      const response = await connection.call('Fetch', fields, {
        decode: { version: FETCH_VERSION, read: readFetchResponse },
      });
      if (response.partition) check(response.partition.errorCode, 'read the topic', topic);
      return response;
    });
  }

  /** Indexed by partition, from one request to each leader. */
  async #offsets(topic: string, partitions: number[], timestamp: number): Promise<string[]> {
    const leaders = await Promise.all(
      partitions.map((partition) => this.#cluster.leaderOf(topic, partition)),
    );
    const offsets: string[] = [];
    const ask = async (leader: Address): Promise<void> => {
      const own = partitions.filter((_, index) => leaders[index] === leader);
      const topics = [{ topic, partitions: own.map((partition) => ({ partition, timestamp })) }];
      const connection = await this.#cluster.connection(leader);
      const { responses } = await connection.call('ListOffsets', { isolationLevel: READ_COMMITTED, topics });
      for (const partition of own) {
        const entry = responses[0]?.partitions.find((candidate) => candidate.partition === partition);
        check(entry?.errorCode ?? ERROR_CODES.leaderNotAvailable, 'describe the topic', topic);
        offsets[partition] = entry?.offset as string;
      }
    };
    await Promise.all([...new Set(leaders)].map(ask));
    return offsets;
  }
}
