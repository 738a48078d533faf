import type { DlqSettings } from '../envelope/dlq-topics.js';
import type { ErrorType } from '../failure/error-types.js';
import type { Ports, StateStore, Transactions } from '../ports.js';

/** What became of one delivery of one record, once that is durable. */
export interface RecordOutcome {
  topic: string;
  partition: number;
  offset: string;
  /** `waiting`: on the retry queue. `failed`: a replayed record that failed again and stays open. */
  result: 'processed' | 'filtered' | 'waiting' | 'dead-lettered' | 'quarantined' | 'failed';
  failure?: { id: string; errorType: ErrorType; message: string; fingerprint: string };
}

/** What `delivery: 'exactly-once'` needs. */
export interface ExactlyOnceSetup {
  transactions: Transactions;
  /** Starts every transactional id, and the name of every group that holds marks. */
  prefix: string;
  /** Null where the pipeline has no topic of its own. Retries then keep their marks on their source topic. */
  retryMarkTopic: string | null;
  receipts: Pick<StateStore, 'get' | 'put'>;
  /** Null where dead letters are kept for ever. */
  archiveRetentionDays: number | null;
  /** False where the marks would outlive the retry queue. No batch may then begin while a record waits. */
  isQueueDurable: boolean;
}

/** One pipeline and its adapters. A process keeps one for as long as it lives, and the core's memory hangs on it. */
export interface Runtime extends Ports {
  pipeline: string;
  dlq: DlqSettings;
  /** The same in both functions, and new whenever the handler's code is. */
  codeVersion: string;
  /** Absent where the pipeline has no right to transactions. */
  exactlyOnce?: ExactlyOnceSetup | undefined;
  /** Keeps calls of the handler that ignore their signal from doing more: a process of its own exits. */
  stopCalls?(ended: Promise<unknown>): Promise<void>;
  /** For the test kit, which throws here to stand for a crash before anything is sent or settled. */
  afterHandlers?(): void;
  /** For tools that show each record. */
  observe?(outcomes: RecordOutcome[]): void;
}

/**
 * A local tool puts its runtime on Lambda's context under this key. It then reaches the pipeline through any
 * middleware or wrapper, and from another copy of this package. Without it, the runtime is wired to AWS.
 */
export const RUNTIME: unique symbol = Symbol.for('kafka-lambda-dlq.runtime');
