import { isDlqError } from '../../../base/dlq-error.js';
import type { OutgoingMessage, SendResult } from '../../../ports.js';
import { Retries } from '../connection/retries.js';
import { RECORD_FRAME_BYTES, type TransactionalProducer, writeBatch } from '../protocol/batch-writer.js';
import { BrokerError } from '../protocol/broker-errors.js';
import type { PartitionBatch } from './produce-request.js';

/** Under a broker's default `max.message.bytes`, which bounds a batch. A topic that takes less gets halves. */
const BATCH_MAX_BYTES = 1_000_000;

export const SENT: SendResult = { status: 'sent' };

/** Faults of a batch that may be one message's, or only those of their sum. */
const REFUSAL_BY_TYPE: Record<string, 'too-large' | 'invalid'> = {
  MESSAGE_TOO_LARGE: 'too-large',
  RECORD_LIST_TOO_LARGE: 'too-large',
  INVALID_RECORD: 'invalid',
  INVALID_TIMESTAMP: 'invalid',
  CORRUPT_MESSAGE: 'invalid',
};

/** The result for messages that `error` keeps from their topic. */
export function resultOf(error: unknown): SendResult {
  if (isDlqError(error, 'KAFKA_DENIED')) return { status: 'refused', reason: 'denied', error };
  // A broker's own "unknown topic" is also what it says while it catches up, so only metadata is believed.
  if (isDlqError(error, 'NO_SUCH_TOPIC') && !(error instanceof BrokerError && error.retriable)) {
    return { status: 'refused', reason: 'no-topic', error };
  }
  return { status: 'unknown', error: error as Error };
}

/** One send's messages for one partition. One batch is in flight at a time, which is what keeps their order. */
export class PartitionQueue {
  readonly topic: string;
  readonly partition: number;
  readonly #results: SendResult[];
  readonly #indexes: number[] = [];
  readonly #messages: OutgoingMessage[] = [];
  readonly #sizes: number[] = [];
  #settled = 0;
  #written = 0;
  #inFlight = 0;
  #mostInBatch = Number.POSITIVE_INFINITY;
  readonly #retries = new Retries();
  /** Why the last batch failed, while it is being tried again. */
  lastError: unknown;

  constructor(topic: string, partition: number, results: SendResult[]) {
    this.topic = topic;
    this.partition = partition;
    this.#results = results;
  }

  get isDone(): boolean {
    return this.#settled === this.#messages.length;
  }

  add(message: OutgoingMessage, index: number, size: number): void {
    this.#indexes.push(index);
    this.#messages.push(message);
    this.#sizes.push(size);
  }

  /** A batch that is sent again has the same messages and sequence, by which a broker knows it in a transaction. */
  nextBatch(producer?: TransactionalProducer): PartitionBatch {
    const start = this.#settled;
    const last = Math.min(this.#messages.length, start + this.#mostInBatch);
    let end = start;
    for (let bytes = 0; end < last; end++) {
      bytes += (this.#sizes[end] as number) + RECORD_FRAME_BYTES;
      if (bytes > BATCH_MAX_BYTES && end > start) break;
    }
    this.#inFlight = end - start;
    // The default is the time of sending, not the source's: an old timestamp can expire on arrival.
    const bytes = writeBatch(
      this.#messages.slice(start, end),
      this.#sizes.slice(start, end),
      Date.now(),
      producer && { producer, firstSequence: this.#written },
    );
    return { topic: this.topic, partition: this.partition, bytes };
  }

  /** Takes the broker's answer to the batch in flight. Gives the wait before a retry, if one is due. */
  answered(errorCode: number): number | null {
    if (errorCode === 0) {
      this.#settle(this.#inFlight, SENT);
      this.#written += this.#inFlight;
      this.#mostInBatch = Math.ceil(this.#mostInBatch * 1.5);
      this.#retries.reset();
      return null;
    }
    const error = new BrokerError(errorCode, 'write to the topic', this.topic);
    const reason = REFUSAL_BY_TYPE[error.type];
    if (!reason) return this.failed(error);
    if (this.#inFlight > 1) this.#mostInBatch = this.#inFlight >>> 1;
    else this.#settle(1, { status: 'refused', reason, error });
    return null;
  }

  /** Gives the wait before a retry, or else settles every message that is left. */
  failed(error: unknown): number | null {
    this.lastError = error;
    const wait = this.#retries.waitAfter(error);
    if (wait === null) this.giveUp(resultOf(error));
    return wait;
  }

  giveUp(result: SendResult): void {
    this.#settle(this.#messages.length - this.#settled, result);
  }

  #settle(count: number, result: SendResult): void {
    const end = Math.min(this.#settled + count, this.#messages.length);
    while (this.#settled < end) this.#results[this.#indexes[this.#settled++] as number] = result;
  }
}
