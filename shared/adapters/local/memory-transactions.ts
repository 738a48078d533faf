import { DlqError } from '../../base/dlq-error.js';
import type { ExactlyOnceSetup } from '../../pipeline/runtime.js';
import {
  isSent,
  MARK_MAX_CHARS,
  type Mark,
  type OutgoingMessage,
  type Producer,
  type SendResult,
  type StateStore,
  type Transaction,
  type Transactions,
  type WriterName,
} from '../../ports.js';
import { resultFor } from './memory-producer.js';

const placeOf = ({ groupId, topic, partition }: WriterName): string => `${topic}/${partition}/${groupId}`;

/** A broker's transactions. Its producer is given only what commits, and so holds what a `read_committed` reader sees. */
export class MemoryTransactions implements Transactions {
  readonly #producer: Producer;
  readonly #marks = new Map<string, Mark>();
  /** By transactional id: the one transaction that may still commit, and the commit that is under way. */
  readonly #current = new Map<string, Transaction>();
  readonly #committing = new Map<string, Promise<unknown>>();
  #nextLoss: 'request' | 'answer' | undefined;

  constructor(producer: Producer) {
    this.#producer = producer;
  }

  async begin(writer: WriterName): Promise<Transaction> {
    const id = writer.transactionalId;
    while (this.#committing.has(id)) await this.#committing.get(id);
    const transaction: Transaction = {
      mark: this.#marks.get(placeOf(writer)) ?? null,
      commit: async (messages, mark, timeoutMs) => {
        if (this.#current.get(id) !== transaction)
          throw new DlqError('KAFKA_FENCED', `The writer ${id} has begun a later transaction.`);
        this.#current.delete(id);
        const committing = this.#commit(writer, messages, mark, timeoutMs);
        const forget = (): boolean => this.#committing.delete(id);
        this.#committing.set(id, committing.then(forget, forget));
        return committing;
      },
    };
    this.#current.set(id, transaction);
    return transaction;
  }

  async readMark(writer: WriterName): Promise<Mark | null> {
    return this.#marks.get(placeOf(writer)) ?? null;
  }

  /** The next commit rejects with its outcome unknown: it has happened if only the answer was lost. */
  loseNext(part: 'request' | 'answer'): void {
    this.#nextLoss = part;
  }

  /** As a broker does when the topic is deleted, or its marks expire. */
  dropMarks(topic: string): void {
    for (const place of this.#marks.keys()) if (place.startsWith(`${topic}/`)) this.#marks.delete(place);
  }

  async #commit(
    writer: WriterName,
    messages: readonly OutgoingMessage[],
    mark: Mark,
    timeoutMs: number,
  ): Promise<SendResult[]> {
    if (mark.metadata.length > MARK_MAX_CHARS)
      throw new DlqError(
        'KAFKA_ERROR',
        'The mark is larger than a broker takes (OFFSET_METADATA_TOO_LARGE).',
      );
    let results = messages.map(resultFor);
    if (!results.every(isSent)) return results;
    const loss = this.#nextLoss;
    this.#nextLoss = undefined;
    if (loss !== 'request') {
      if (messages.length > 0) results = await this.#producer.send(messages, timeoutMs);
      if (results.every(isSent)) this.#marks.set(placeOf(writer), mark);
    }
    if (loss) throw new DlqError('KAFKA_TIMEOUT', 'Kafka did not confirm the commit.');
    return results;
  }
}

/** For a pipeline whose marks, receipts and retry queue all end with the process. */
export function memoryExactlyOnce(
  producer: Producer,
  receipts: StateStore,
): ExactlyOnceSetup & { transactions: MemoryTransactions } {
  return {
    transactions: new MemoryTransactions(producer),
    prefix: 'local',
    retryMarkTopic: 'retry-marks',
    receipts,
    archiveRetentionDays: null,
    isQueueDurable: true,
  };
}
