import { DlqError } from '../../base/dlq-error.js';
import type { NewTopic, PartitionOffset, TopicAdmin } from '../../ports.js';
import type { KafkaTarget } from './access.js';
import { Cluster } from './connection/cluster.js';
import { REQUEST_TIMEOUT_MS } from './limits.js';
import { produce } from './produce/produce-request.js';
import { messageBytes, writeBatch } from './protocol/batch-writer.js';
import { BrokerError, check, noSuchTopic } from './protocol/broker-errors.js';
import { ERROR_CODES } from './protocol/responses.js';
import { KafkaReader } from './reader.js';

export interface GroupDescription {
  /** `Dead` for a group that does not exist. */
  state: string;
  members: { memberId: string; clientId: string; host: string }[];
}

/** No topic has this many partitions. */
const NO_PARTITION = 2 ** 31 - 1;
/** A commit from outside the group, which a broker takes only while the group has no members. */
const NOT_A_MEMBER = { groupGenerationId: -1, memberId: '', retentionTime: -1 };

export function groupInUse(groupId: string): DlqError {
  return new DlqError(
    'GROUP_IN_USE',
    `The group ${JSON.stringify(groupId)} has running consumers, so its offsets cannot be set. Stop them, or use another group.`,
  );
}

export class KafkaAdmin implements TopicAdmin {
  readonly #cluster: Cluster;

  constructor(target: KafkaTarget | Cluster) {
    this.#cluster = target instanceof Cluster ? target : new Cluster(target);
  }

  /** Those that the caller may describe, without Kafka's own. */
  async listTopics(): Promise<string[]> {
    const { topicMetadata } = await this.#cluster.retrying(() => this.#cluster.metadata([]));
    return topicMetadata
      .filter(({ isInternal }) => !isInternal)
      .map(({ topic }) => topic)
      .sort();
  }

  async describeTopic(topic: string): Promise<{ partitions: number; replicationFactor: number } | null> {
    const partitions = await this.#cluster.retrying(() => this.#cluster.partitions(topic, 0));
    return (
      partitions && { partitions: partitions.length, replicationFactor: partitions[0]?.replicas.length ?? 0 }
    );
  }

  /** Defaults included. */
  topicConfigs(topic: string): Promise<Record<string, string>> {
    return this.#cluster.retrying(() => this.#cluster.topicConfigs(topic));
  }

  /** Waits until every partition has a leader. False when the topic existed, which is then left as it is. */
  async createTopic({ topic, partitions, replicationFactor, configs = {} }: NewTopic): Promise<boolean> {
    const configEntries = Object.entries(configs).map(([name, value]) => ({ name, value }));
    const topics = [{ topic, numPartitions: partitions, replicationFactor, configEntries }];
    const created = await this.#cluster.retrying(async () => {
      const { brokers, controllerId } = await this.#cluster.metadata([topic]);
      // KRaft names any live broker as the controller, and that one forwards the request.
      const controller = brokers.find(({ nodeId }) => nodeId === controllerId) ?? brokers[0];
      if (!controller) throw new BrokerError(ERROR_CODES.leaderNotAvailable, 'create the topic', topic);
      const connection = await this.#cluster.connection(controller);
      const { topicErrors } = await connection.call('CreateTopics', {
        topics,
        timeout: REQUEST_TIMEOUT_MS / 2,
      });
      for (const { errorCode, errorMessage } of topicErrors) {
        if (errorCode === ERROR_CODES.topicExists) return false;
        check(errorCode, 'create the topic', topic, errorMessage);
      }
      return true;
    });
    await this.#cluster.retrying(async () => {
      const ranges = await new KafkaReader(this.#cluster).partitions(topic);
      if (!ranges) check(ERROR_CODES.leaderNotAvailable, 'describe the topic', topic);
    });
    return created;
  }

  /** Writes nothing: a broker checks the permission before it finds that the partition does not exist. */
  async proveWrite(topic: string): Promise<void> {
    const message = { key: null, value: null, headers: [] };
    const bytes = writeBatch([message], [messageBytes(message)], Date.now());
    await this.#cluster.retrying(async () => {
      const connection = await this.#cluster.connection(await this.#cluster.leaderOf(topic, 0));
      for (const code of await produce(
        connection,
        [{ topic, partition: NO_PARTITION, bytes }],
        REQUEST_TIMEOUT_MS,
      )) {
        if (code !== ERROR_CODES.unknownTopicOrPartition) check(code, 'write to the topic', topic);
      }
    });
  }

  describeGroup(groupId: string): Promise<GroupDescription> {
    return this.#cluster.atCoordinator('group', groupId, async (connection) => {
      const [group] = (await connection.call('DescribeGroups', { groupIds: [groupId] })).groups;
      if (!group) return { state: 'Dead', members: [] };
      check(group.errorCode, 'describe the group', groupId);
      const members = group.members.map(({ memberId, clientId, clientHost }) => ({
        memberId,
        clientId,
        host: clientHost.replace(/^\//, ''),
      }));
      return { state: group.state, members };
    });
  }

  /** Only the partitions that have a committed offset. */
  async groupOffsets(groupId: string, topic: string): Promise<PartitionOffset[]> {
    const known = await this.#cluster.retrying(() => this.#cluster.partitions(topic, 0));
    if (!known) throw noSuchTopic(topic);
    const topics = [{ topic, partitions: known.map(({ partitionId }) => ({ partition: partitionId })) }];
    return this.#cluster.atCoordinator('group', groupId, async (connection) => {
      const answer = await connection.call('OffsetFetch', { groupId, topics });
      const partitions = answer.responses.flatMap((response) => response.partitions);
      for (const { errorCode } of [answer, ...partitions]) check(errorCode, 'describe the group', groupId);
      return partitions
        .filter(({ offset }) => BigInt(offset) >= 0n)
        .map(({ partition, offset }) => ({ partition, offset }))
        .sort((a, b) => a.partition - b.partition);
    });
  }

  /** Each offset is the next to be read. Refused while the group has members. */
  async commit(groupId: string, topic: string, offsets: readonly PartitionOffset[]): Promise<void> {
    await this.#cluster.atCoordinator('group', groupId, async (connection) => {
      const { responses } = await connection.call('OffsetCommit', {
        groupId,
        ...NOT_A_MEMBER,
        topics: [{ topic, partitions: offsets }],
      });
      for (const { errorCode } of responses.flatMap(({ partitions }) => partitions)) {
        if (errorCode === ERROR_CODES.unknownMember) throw groupInUse(groupId);
        if (errorCode === ERROR_CODES.topicDenied) check(errorCode, 'read the topic', topic);
        check(errorCode, 'commit for the group', groupId);
      }
    });
  }

  close(): void {
    this.#cluster.close();
  }
}
