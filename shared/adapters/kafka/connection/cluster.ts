import { setTimeout as delay } from 'node:timers/promises';
import { DlqError, isDlqError } from '../../../base/dlq-error.js';
import { SECOND } from '../../../base/limits.js';
import { TOPIC_NAME } from '../../../record/topic-name.js';
import {
  type Address,
  formatAddress,
  type KafkaAccess,
  type KafkaTarget,
  parseBrokers,
  resolveAccess,
} from '../access.js';
import { BrokerError, check, noSuchTopic } from '../protocol/broker-errors.js';
import { ERROR_CODES, type PartitionMetadata, type Responses } from '../protocol/responses.js';
import { BrokerConnection } from './broker-connection.js';
import { FailoverError, isTransactionEnding, Retries } from './retries.js';

/** The next broker is asked after this long, so that one dead zone does not use up a send's time. */
const NEXT_BROKER_AFTER_MS = 300;
/** Added partitions are seen within this long. A moved leader is seen at once. */
const METADATA_MAX_AGE_MS = 30 * SECOND;
/** A cluster takes a broker for dead after nine seconds by default, and then moves its partitions. */
const FAILOVER_WAIT_MS = 15 * SECOND;

const TOPIC_RESOURCE = 2;
const COORDINATORS = {
  group: { coordinatorType: 0, operation: 'describe the group' },
  transaction: { coordinatorType: 1, operation: 'find the transactional id' },
} as const;

function isUnreached(error: unknown): error is DlqError {
  return isDlqError(error, 'KAFKA_DNS') || isDlqError(error, 'KAFKA_UNREACHABLE');
}

/** A fault that the bootstrap brokers do not have, on an address that the cluster itself gave. */
export function listenerError(error: unknown, address: Address): unknown {
  if (!isUnreached(error)) return error;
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
  readonly #coordinators = new Map<string, Address>();
  #access: Promise<KafkaAccess> | undefined;
  /** By address: when a broker that the cluster names was first found unreachable. */
  readonly #downSince = new Map<string, number>();
  #lastToAnswer: Address | undefined;

  constructor(target: KafkaTarget) {
    this.#target = target;
    this.seeds = parseBrokers(target.brokers);
  }

  /** Runs `request` again, on fresh metadata, for as long as its error is transient and `signal` allows. */
  async retrying<T>(request: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    for (const retries = new Retries(); ; ) {
      try {
        return await request();
      } catch (error) {
        const wait = retries.waitAfter(error);
        if (!isTransactionEnding(error)) this.forgetLeaders();
        if (wait === null) throw error;
        await delay(wait);
        if (signal?.aborted) throw error;
      }
    }
  }

  forgetLeaders(): void {
    this.#topics.clear();
    this.#coordinators.clear();
  }

  /** Runs `request`, as `retrying` does, on the broker that coordinates a group or a transactional id. */
  atCoordinator<T>(
    kind: keyof typeof COORDINATORS,
    name: string,
    request: (connection: BrokerConnection) => Promise<T>,
    signal?: AbortSignal,
  ): Promise<T> {
    const { coordinatorType, operation } = COORDINATORS[kind];
    const key = `${kind} ${name}`;
    return this.retrying(async () => {
      let address = this.#coordinators.get(key);
      if (!address) {
        const answer = await this.askAnyBroker('GroupCoordinator', { groupId: name, coordinatorType });
        check(answer.errorCode, operation, name);
        address = answer.coordinator;
        this.#coordinators.set(key, address);
      }
      return request(await this.connection(address));
    }, signal);
  }

  /** Defaults included. */
  async topicConfigs(topic: string, configNames?: string[]): Promise<Record<string, string>> {
    const connection = await this.connection(await this.leaderOf(topic, 0));
    const resources = [{ type: TOPIC_RESOURCE, name: topic, configNames }];
    const [resource] = (await connection.call('DescribeConfigs', { resources })).resources;
    if (!resource) throw noSuchTopic(topic);
    check(resource.errorCode, 'read the configuration of the topic', topic);
    return Object.fromEntries(
      resource.configEntries.map((entry) => [entry.configName, entry.configValue ?? '']),
    );
  }

  /** @param topics None means all. */
  async metadata(topics: string[]): Promise<Responses['Metadata']> {
    const answer = await this.askAnyBroker('Metadata', { topics, allowAutoTopicCreation: false });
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
      if (!isUnreached(error)) throw error;
      const name = formatAddress(address);
      const isSeed = this.seeds.some((seed) => formatAddress(seed) === name);
      const explained = isSeed ? error : (listenerError(error, address) as DlqError);
      const since = this.#downSince.get(name) ?? Date.now();
      this.#downSince.set(name, since);
      const mayFailOver = this.#brokers.size > 1 && Date.now() - since < FAILOVER_WAIT_MS;
      throw mayFailOver ? new FailoverError(explained) : explained;
    }
  }

  /**
   * For a request that any broker can answer, and that is safe to repeat. It goes to the last broker that answered,
   * the bootstrap brokers and then all that the cluster has named, each in turn when the one before fails or is slow.
   */
  async askAnyBroker<Api extends 'Metadata' | 'GroupCoordinator'>(
    api: Api,
    fields: object,
  ): Promise<Responses[Api]> {
    const known = [this.#lastToAnswer ?? [], this.seeds, [...this.#brokers.values()]].flat();
    const addresses = [...new Map(known.map((address) => [formatAddress(address), address])).values()];
    const attempts: Promise<[Address, Responses[Api]]>[] = [];
    for (const address of addresses) {
      attempts.push(
        this.#connect(address).then(async (connection) => [address, await connection.call(api, fields)]),
      );
      if (attempts.length === addresses.length) break;
      const headStart = delay(NEXT_BROKER_AFTER_MS, null, { ref: false });
      if (await Promise.race([Promise.any(attempts).catch(() => null), headStart])) break;
    }
    try {
      const [address, answer] = await Promise.any(attempts);
      this.#lastToAnswer = address;
      return answer;
    } catch (error) {
      // A broker that answered and refused says more than one that is down.
      const { errors } = error as AggregateError;
      throw errors.find((cause) => !isUnreached(cause)) ?? errors[0];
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
      if (!connection || (connection.isClosed && !connection.isThrottled)) {
        connection = new BrokerConnection(address, access);
        this.#connections.set(name, connection);
      }
      await connection.ready;
      this.#downSince.delete(name);
      return connection;
    } catch (error) {
      // The secret may have been rotated or corrected since it was read.
      if (!isUnreached(error) && !isDlqError(error, 'KAFKA_THROTTLED')) this.#access = undefined;
      throw error;
    }
  }
}
