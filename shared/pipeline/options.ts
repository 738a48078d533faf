/** What a user writes and is given. */
import type { Context } from 'aws-lambda';
import type { RetryPolicy } from '../failure/backoff.js';
import type { Classifier } from '../failure/classify.js';
import type { Redactor } from '../failure/describe.js';
import type { Format } from '../formats/format.js';
import type { RawHeader } from '../record/source.js';

/** Text where the key is UTF-8, bytes where it is not, and null where there is none. */
export type DefaultKey = string | Buffer;

/** `headers`, `raw` and `id` are computed when first read, so `{ ...record }` leaves them out. */
export interface ConsumerRecord<Value = unknown, Key = DefaultKey> {
  readonly topic: string;
  readonly partition: number;
  /** In decimal. */
  readonly offset: string;
  /** Epoch milliseconds. */
  readonly timestamp: number;
  readonly key: Key | null;
  readonly value: Value;
  /** By name, as text. The last of a name wins; one whose value is null is left out. */
  readonly headers: Readonly<Record<string, string | undefined>>;
  readonly raw: { key: Buffer | null; value: Buffer | null; headers: RawHeader[] };
  /** The same on every retry and replay: an idempotency key. */
  readonly id: string;
}

export interface Output {
  topic: string;
  key?: string | Uint8Array | null;
  /** Text and bytes go as they are, null is a tombstone, and anything else goes as JSON. */
  value: unknown;
  headers?: Readonly<Record<string, string | Uint8Array | null | undefined>> | readonly RawHeader[];
  /** Default: where the Java client would put the key. */
  partition?: number | ((partitionCount: number) => number);
}

export interface ProcessContext {
  /** Aborts at the record's timeout. Pass it to whatever can wait. */
  readonly signal: AbortSignal;
  /** 1 on the first try. */
  readonly attempt: number;
  /** Runs `work`, and charges its failure to the stage `name`. */
  readonly step: <T>(name: string, work: () => T) => T extends PromiseLike<infer U> ? Promise<U> : T;
  /** Buffers a result for Kafka. It is sent only if `process` succeeds. */
  readonly publish: (output: Output) => void;
  readonly replay: { id: string; count: number } | null;
  readonly lambda: Context;
}

export interface BreakerOptions {
  /** Failures on this many different keys, with no success between, pause the pipeline. Default: 20. */
  keys: number;
  /** So does a retry queue of this many messages. Default: 100,000. */
  backlog: number;
  /** After this many milliseconds of pause, ordinary retries resume for as long again. Default: an hour. */
  maxPause: number;
}

export interface ErrorBudget {
  /** The most dead letters in one window. */
  count?: number;
  /** The largest share of a window's records, between 0 and 1, that may be dead letters. */
  share?: number;
  /** Milliseconds. Default: 5 minutes. */
  window?: number;
}

export interface ConsumerOptions<Value, Key, Tombstones extends 'skip' | 'process'> {
  /** Default: `json()`. */
  value?: Format<Value>;
  /** Default: text, or bytes where the key is not text. */
  key?: Format<Key>;
  process(
    record: ConsumerRecord<Tombstones extends 'process' ? Value | null : Value, Key>,
    context: ProcessContext,
  ): unknown;
  /** Default: `skip`, which counts them as filtered. */
  tombstones?: Tombstones;
  /** Such as `depart:toy|depart:book&!env:test`. Applied before decoding. */
  headerFilter?: string;
  retry?: Partial<RetryPolicy>;
  /** Records run side by side, each of a different key. Default: 16. */
  concurrency?: number;
  /** `key`: later records of a key wait behind one that waits in SQS. Default: `invocation`, where they go on. */
  ordering?: 'invocation' | 'key';
  /** For one try of one record, in milliseconds. Default: 30,000. */
  timeout?: number;
  /** Overrides what becomes of an error. Answer nothing to keep the default. */
  classify?: Classifier;
  /** Cleans error messages and stack traces before they are stored. */
  redact?: Redactor;
  /** Pauses the pipeline in an outage. Default: on. */
  breaker?: boolean | Partial<BreakerOptions>;
  /** Pauses the pipeline, until `dlq resume`, past so many dead letters. Default: none. */
  errorBudget?: ErrorBudget;
}
