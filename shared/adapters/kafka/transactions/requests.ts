/** The requests of one writer to its coordinators. Each is safe to repeat, and is repeated until `signal` aborts. */
import { groupBy } from '../../../base/group-by.js';
import { SECOND } from '../../../base/limits.js';
import type { Mark, WriterName } from '../../../ports.js';
import type { BrokerConnection } from '../connection/broker-connection.js';
import type { Cluster } from '../connection/cluster.js';
import type { TransactionalProducer } from '../protocol/batch-writer.js';
import { BrokerError, check } from '../protocol/broker-errors.js';
import { ERROR_CODES } from '../protocol/responses.js';

/** Outlasts any commit. A function that freezes in one holds up readers for this long, unless its batch comes again. */
const TRANSACTION_TIMEOUT_MS = 20 * SECOND;

export class WriterRequests {
  readonly #cluster: Cluster;
  readonly #writer: WriterName;
  readonly #signal: AbortSignal;

  constructor(cluster: Cluster, writer: WriterName, signal: AbortSignal) {
    this.#cluster = cluster;
    this.#writer = writer;
    this.#signal = signal;
  }

  /** The broker answers once the last transaction has ended, so the mark that is read next is the latest. */
  initProducer(): Promise<TransactionalProducer> {
    const { transactionalId } = this.#writer;
    return this.#atCoordinator(async (connection) => {
      const fields = { transactionalId, transactionTimeout: TRANSACTION_TIMEOUT_MS };
      const { errorCode, producerId, producerEpoch } = await connection.call('InitProducerId', fields);
      this.#check(errorCode);
      return { transactionalId, producerId, producerEpoch };
    });
  }

  readMark(): Promise<Mark | null> {
    const { groupId, topic, partition } = this.#writer;
    return this.#atGroup(async (connection) => {
      const answer = await connection.call('OffsetFetch', {
        groupId,
        topics: [{ topic, partitions: [{ partition }] }],
      });
      const entry = answer.responses[0]?.partitions[0];
      check(answer.errorCode, 'describe the group', groupId);
      this.#checkMark(entry?.errorCode ?? ERROR_CODES.leaderNotAvailable);
      return entry && BigInt(entry.offset) >= 0n
        ? { offset: entry.offset, metadata: entry.metadata ?? '' }
        : null;
    });
  }

  /** Gives the topics that may not be written, with the error of each. If there is one, no partition was added. */
  addPartitions(
    producer: TransactionalProducer,
    partitions: readonly { topic: string; partition: number }[],
  ): Promise<Map<string, BrokerError>> {
    const topics = Array.from(
      groupBy(partitions, ({ topic }) => topic),
      ([topic, own]) => ({ topic, partitions: own.map(({ partition }) => partition) }),
    );
    return this.#atCoordinator(async (connection) => {
      const { errors } = await connection.call('AddPartitionsToTxn', { ...producer, topics });
      const denied = new Map<string, BrokerError>();
      for (const { topic, partitionErrors } of errors) {
        for (const { errorCode } of partitionErrors) {
          if (errorCode === ERROR_CODES.topicDenied)
            denied.set(topic, new BrokerError(errorCode, 'write to the topic', topic));
          else if (errorCode !== ERROR_CODES.notAttempted) this.#check(errorCode);
        }
      }
      return denied;
    });
  }

  async addMark(producer: TransactionalProducer, mark: Mark): Promise<void> {
    const { groupId, topic, partition } = this.#writer;
    await this.#atCoordinator(async (connection) => {
      this.#checkMark((await connection.call('AddOffsetsToTxn', { ...producer, groupId })).errorCode);
    });
    await this.#atGroup(async (connection) => {
      const topics = [{ topic, partitions: [{ partition, ...mark }] }];
      const answer = await connection.call('TxnOffsetCommit', { ...producer, groupId, topics });
      this.#checkMark(answer.topics[0]?.partitions[0]?.errorCode ?? ERROR_CODES.leaderNotAvailable);
    });
  }

  commit(producer: TransactionalProducer): Promise<void> {
    return this.#atCoordinator(async (connection) => {
      this.#check((await connection.call('EndTxn', { ...producer, transactionResult: true })).errorCode);
    });
  }

  #check(errorCode: number): void {
    check(errorCode, 'use the transactional id', this.#writer.transactionalId);
  }

  /** A mark needs rights to three things, and the error names the one that is missing. */
  #checkMark(errorCode: number): void {
    const { groupId, topic } = this.#writer;
    if (errorCode === ERROR_CODES.topicDenied || errorCode === ERROR_CODES.unknownTopicOrPartition)
      check(errorCode, 'read the topic', topic);
    if (errorCode === ERROR_CODES.groupDenied) check(errorCode, 'commit for the group', groupId);
    this.#check(errorCode);
  }

  #atCoordinator<T>(request: (connection: BrokerConnection) => Promise<T>): Promise<T> {
    return this.#cluster.atCoordinator('transaction', this.#writer.transactionalId, request, this.#signal);
  }

  #atGroup<T>(request: (connection: BrokerConnection) => Promise<T>): Promise<T> {
    return this.#cluster.atCoordinator('group', this.#writer.groupId, request, this.#signal);
  }
}
