import { setTimeout as delay } from 'node:timers/promises';
import { DlqError, isDlqError } from '../../../dlq-error.js';
import { TOPIC_NAME } from '../../../record/topic-name.js';
import {
  type Address,
  formatAddress,
  type KafkaAccess,
  type KafkaTarget,
  parseBrokers,
  resolveAccess,
} from '../access.js';
import { METADATA_MAX_AGE_MS, NEXT_SEED_AFTER_MS } from '../limits.js';
import { BrokerError, check, noSuchTopic, retryWait } from '../protocol/broker-errors.js';
import { ERROR_CODES, type PartitionMetadata, type Responses } from '../protocol/responses.js';
import { BrokerConnection } from './broker-connection.js';

const UNREACHED = ['KAFKA_DNS', 'KAFKA_UNREACHABLE'];

/** A fault that the bootstrap brokers do not have, on an address that the cluster itself gave. */
export function listenerError(error: unknown, address: Address): unknown {
  if (!isDlqError(error) || !UNREACHED.includes(error.code)) return error;
  return new DlqError(
    'KAFKA_LISTENER',
    `The cluster answers, and advertises the listener ${formatAddress(address)}, which cannot be reached from here. Unless that broker is down, set its advertised.listeners to an address that clients can reach. ${error.message}`,
    { cause: error },
  );
}

/** Knows which broker leads what, and keeps one connection to each broker in use. */
export class Cluster {
  readonly seeds: Address[];
  readonly #target: KafkaTarget;
  readonly #connections = new Map<string, BrokerConnection>();
  readonly #brokers = new Map<number, Address>();
  readonly #topics = new Map<string, { partitions: Promise<PartitionMetadata[] | null>; at: number }>();
  #access: Promise<KafkaAccess> | undefined;
  #bootstrap: Address | undefined;

  constructor(target: KafkaTarget) {
    this.#target = target;
    this.seeds = parseBrokers(target.brokers);
  }

  /** Runs `request` again, on fresh metadata, for as long as its fault may pass. */
  async retrying<T>(request: () => Promise<T>): Promise<T> {
    for (let retries = 0; ; retries++) {
      try {
        return await request();
      } catch (error) {
        const wait = retryWait(error, retries);
        if (wait === null) throw error;
        this.forgetLeaders();
        await delay(wait);
      }
    }
  }

  forgetLeaders(): void {
    this.#topics.clear();
  }

  /** @param topics None means all. */
  async metadata(topics: string[]): Promise<Responses['Metadata']> {
    const answer = await (await this.anyConnection()).call('Metadata', {
      topics,
      allowAutoTopicCreation: false,
    });
    for (const { nodeId, host, port } of answer.brokers) this.#brokers.set(nodeId, { host, port });
    return answer;
  }

  /** Indexed by partition. Null when there is no such topic. Callers that come together share one request. */
  partitions(topic: string, maxAgeMs: number = METADATA_MAX_AGE_MS): Promise<PartitionMetadata[] | null> {
    const known = this.#topics.get(topic);
    if (known && Date.now() - known.at < maxAgeMs) return known.partitions;
    const partitions = this.#describe(topic);
    this.#topics.set(topic, { partitions, at: Date.now() });
    const forget = (): boolean => this.#topics.delete(topic);
    partitions.then((found) => found ?? forget(), forget);
    return partitions;
  }

  async leaderOf(topic: string, partition: number): Promise<Address> {
    const partitions = await this.partitions(topic);
    if (!partitions) throw noSuchTopic(topic);
    const entry = partitions[partition];
    if (!entry) throw new DlqError('NO_SUCH_PARTITION', `The topic ${topic} has no partition ${partition}.`);
    const leader = this.#brokers.get(entry.leader);
    if (!leader) throw new BrokerError(ERROR_CODES.leaderNotAvailable, 'describe the topic', topic);
    return leader;
  }

  /** A connection to an address that the cluster has named. */
  async connection(address: Address): Promise<BrokerConnection> {
    try {
      return await this.#connect(address);
    } catch (error) {
      const isSeed = this.seeds.some((seed) => formatAddress(seed) === formatAddress(address));
      throw isSeed ? error : listenerError(error, address);
    }
  }

  /** A connection to whichever bootstrap broker answers first, beginning with the last that did. */
  async anyConnection(): Promise<BrokerConnection> {
    const seeds = this.seeds.toSorted(
      (a, b) => Number(b === this.#bootstrap) - Number(a === this.#bootstrap),
    );
    const attempts: Promise<[Address, BrokerConnection]>[] = [];
    for (const seed of seeds) {
      attempts.push(this.#connect(seed).then((connection) => [seed, connection]));
      if (attempts.length === seeds.length) break;
      const headStart = delay(NEXT_SEED_AFTER_MS, null, { ref: false });
      if (await Promise.race([Promise.any(attempts).catch(() => null), headStart])) break;
    }
    try {
      const [seed, connection] = await Promise.any(attempts);
      this.#bootstrap = seed;
      return connection;
    } catch (error) {
      // A broker that answered and refused says more than one that is down.
      const { errors } = error as AggregateError;
      throw errors.find(({ code }) => !UNREACHED.includes(code)) ?? errors[0];
    }
  }

  close(): void {
    for (const connection of this.#connections.values()) connection.close();
    this.#connections.clear();
  }

  async #describe(topic: string): Promise<PartitionMetadata[] | null> {
    if (!TOPIC_NAME.test(topic)) return null;
    const [entry] = (await this.metadata([topic])).topicMetadata;
    const code = entry?.topicErrorCode;
    if (!entry || code === ERROR_CODES.unknownTopicOrPartition || code === ERROR_CODES.invalidTopic)
      return null;
    check(entry.topicErrorCode, 'describe the topic', topic);
    return entry.partitionMetadata.sort((a, b) => a.partitionId - b.partitionId);
  }

  async #connect(address: Address): Promise<BrokerConnection> {
    const name = formatAddress(address);
    try {
      await this.#connections.get(name)?.isAlive();
      this.#access ??= resolveAccess(this.#target);
      const access = await this.#access;
      let connection = this.#connections.get(name);
      if (!connection || connection.isClosed) {
        connection = new BrokerConnection(address, access);
        this.#connections.set(name, connection);
      }
      await connection.ready;
      return connection;
    } catch (error) {
      // The secret may have been rotated or corrected since it was read.
      if (!isDlqError(error) || !UNREACHED.includes(error.code)) this.#access = undefined;
      throw error;
    }
  }
}
