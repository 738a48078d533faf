/** What a user writes and is given. */
import type { Context } from 'aws-lambda';
import type { Envelope } from '../envelope/envelope.js';
import type { RetryPolicy } from '../failure/backoff.js';
import type { Classifier } from '../failure/classify.js';
import type { Redactor } from '../failure/describe.js';
import type { Format } from '../formats/format.js';
import type { RawHeader } from '../record/source.js';

/** Text where the key is UTF-8, bytes where it is not, and null where there is none. */
export type DefaultKey = string | Buffer;

export interface ConsumerRecord<Value = unknown, Key = DefaultKey, Topic extends string = string> {
  readonly topic: Topic;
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

/** A record in a batch. It carries what `process` finds in its context. */
export interface BatchRecord<Value = unknown, Key = DefaultKey, Topic extends string = string>
  extends ConsumerRecord<Value, Key, Topic> {
  /** 1 on the first try. */
  readonly attempt: number;
  readonly replay: { id: string; count: number } | null;
}

export interface Output {
  topic: string;
  key?: string | Uint8Array | null;
  /** Text and bytes go as they are, null is a tombstone, and anything else goes as `json()` writes it, unless there is a `format`. */
  value: unknown;
  /** Encodes `value`, such as `avro({ registry })`. */
  format?: Format<unknown>;
  headers?: Readonly<Record<string, string | Uint8Array | null | undefined>> | readonly RawHeader[];
  /** Default: where the Java client would put the key. */
  partition?: number | ((partitionCount: number) => number);
  /** A `Date`, or milliseconds since 1970. The topic's retention counts from it. Default: the time of sending. */
  timestamp?: number | Date;
}

/** An output whose key goes through a format too. */
export interface OutputWithKeyFormat extends Omit<Output, 'key'> {
  key?: unknown;
  keyFormat: Format<unknown>;
}

type StepResult<T> = T extends PromiseLike<infer U> ? Promise<U> : T;

export interface ProcessContext {
  /** Aborts at the record's timeout. Pass it to whatever can wait. */
  readonly signal: AbortSignal;
  /** 1 on the first try. */
  readonly attempt: number;
  /**
   * Runs `work`, and charges its failure to the stage `name`. With `once`, a retry or replay gets the result of
   * the run that succeeded. `key` is stable for the record and the step: pass it on as an idempotency key.
   *
   * @example await step('charge', ({ key }) => charge(order, key), { once: true });
   */
  readonly step: <T>(
    name: string,
    work: (step: { readonly key: string }) => T,
    options?: { once?: boolean },
  ) => StepResult<T>;
  /** Buffers a result for Kafka. It is sent only if `process` succeeds. */
  readonly publish: (output: Output | OutputWithKeyFormat) => void;
  readonly replay: { id: string; count: number } | null;
  readonly lambda: Context;
}

export interface BatchContext {
  /** Aborts at the call's timeout. Pass it to whatever can wait. */
  readonly signal: AbortSignal;
  /** Runs `work`, and charges its failure to the stage `name`. */
  readonly step: <T>(name: string, work: () => T) => StepResult<T>;
  /** Treats one record of the batch as if `process` had thrown `error` for it. */
  readonly fail: (record: ConsumerRecord<unknown, unknown>, error: unknown) => void;
  /** Buffers a result that comes from `record`. It is sent only if that record succeeds. */
  readonly publish: (record: ConsumerRecord<unknown, unknown>, output: Output | OutputWithKeyFormat) => void;
  readonly lambda: Context;
}

/**
 * Wraps each try of a record. `next` runs the handler, and rejects as it does.
 *
 * @example const timed: Around = async (record, next) => { const start = Date.now(); await next(); log(Date.now() - start); };
 */
export type Around<Value = unknown, Key = unknown> = (
  record: ConsumerRecord<Value, Key>,
  next: () => Promise<unknown>,
  context: ProcessContext,
) => unknown;

export interface BreakerOptions {
  /** So many failing keys in a row pause the pipeline. Default: 20. */
  keys: number;
  /** So does a retry queue of this many messages. Default: 100,000. */
  backlog: number;
  /**
   * The longest pause and the longest hold, in milliseconds. By default a record is held for an hour, and a pause
   * lasts while nothing succeeds and Kafka safely keeps the records.
   */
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

export type Tombstones = 'skip' | 'process';

/** A union, so that a wrapper such as the inbox's learns `Value` before `T` has its default. */
type ValueOf<Value, T extends Tombstones> = Value | (T extends 'process' ? null : never);

/** How records are read, and how often they are tried. */
export interface RecordOptions<Value, Key, T extends Tombstones> {
  /** Default: `json()`. */
  value?: Format<Value>;
  /** Default: text, or bytes where the key is not text. */
  key?: Format<Key>;
  /** Default: `skip`, which counts them as filtered. */
  tombstones?: T;
  retry?: Partial<RetryPolicy>;
}

export interface ProcessOption<Value, Key, T extends Tombstones, Topic extends string = string> {
  process(record: ConsumerRecord<ValueOf<Value, T>, Key, Topic>, context: ProcessContext): unknown;
  processBatch?: never;
}

export interface ProcessBatchOption<Value, Key, T extends Tombstones, Topic extends string = string> {
  /** Returning means that all are done but those given to `fail`. Throwing means that none is. */
  processBatch(records: BatchRecord<ValueOf<Value, T>, Key, Topic>[], context: BatchContext): unknown;
  /** The most records in one call. Default: 1,000. */
  batch?: { size?: number };
  process?: never;
}

/** What a record must have to take a route. All that is given must hold. */
export interface RouteMatch<Topic extends string = string> {
  topic?: Topic | readonly Topic[] | RegExp;
  /** Each header by name, as text. A list means any of these. */
  header?: Readonly<Record<string, string | readonly string[]>>;
  /** Each field of the decoded value, by name or by a path such as `order.type`. A list means any of these. */
  field?: Readonly<Record<string, FieldValue | readonly FieldValue[]>>;
}

export type FieldValue = string | number | bigint | boolean | null;

/** How hard a handler may press on what it calls. */
export interface LoadOptions {
  /** Records, or smaller batches, run side by side, each of different keys. Default: 16. */
  concurrency?: number;
  /** For one call of the handler, in milliseconds. Default: 30,000. */
  timeout?: number;
  /** Records a second, over all processes, retries included. Default: no limit. */
  rate?: number;
}

export type RouteOptions<Value, Key, T extends Tombstones, Topic extends string> = RouteMatch<Topic> &
  LoadOptions &
  RecordOptions<Value, Key, T> &
  (ProcessOption<Value, Key, T, Topic> | ProcessBatchOption<Value, Key, T, Topic>);

declare const IS_ROUTE: unique symbol;

/** What `route()` returns. */
export interface Route {
  readonly [IS_ROUTE]: true;
}

export interface PipelineOptions<Value, Key> extends LoadOptions {
  /** Such as `depart:toy|depart:book&!env:test`. Applied before decoding. */
  headerFilter?: string;
  /**
   * What waits behind a record that waits for a retry. `key`, the default: the later records of its key.
   * `partition`: all of its partition. `strict`: as `key`, and also behind a dead letter. `invocation`: nothing.
   */
  ordering?: 'key' | 'partition' | 'strict' | 'invocation';
  /**
   * What a replay does with a dead letter whose key has a later record. `skip` where the latest record is the truth,
   * `send` where every record counts. Default: `skip` for change data, and otherwise the replay asks.
   */
  stale?: 'skip' | 'send';
  /**
   * With `exactly-once`, a `read_committed` reader sees each record's outputs once. It needs the construct's
   * `exactlyOnce`. Default: `at-least-once`.
   */
  delivery?: 'at-least-once' | 'exactly-once';
  /** Overrides what becomes of an error. Answer nothing to keep the default. */
  classify?: Classifier;
  /** Cleans error messages and stack traces before they are stored. */
  redact?: Redactor;
  /** Names of headers, in any letter case, that are kept out of dead letters. */
  dropHeaders?: readonly string[];
  /** Holds good records, and pauses the pipeline, in an outage. Default: on. */
  breaker?: boolean | Partial<BreakerOptions>;
  /** Pauses the pipeline, until `dlq resume`, past so many dead letters. Default: none. */
  errorBudget?: ErrorBudget;
  /** Wraps each try. In a list, the first is the outermost. */
  around?: Around<NoInfer<Value>, NoInfer<Key>> | readonly Around<NoInfer<Value>, NoInfer<Key>>[];
  /** Hears of each failure of the handler that is to be retried. It changes no outcome. */
  onRetry?(record: ConsumerRecord<NoInfer<Value>, NoInfer<Key>>, error: unknown): unknown;
  /** Hears of each dead letter, once that is stored. It changes no outcome. */
  onDeadLetter?(envelope: Envelope, error: unknown): unknown;
}

/** For a handler that takes one record at a time. */
export interface ConsumerOptions<Value, Key, T extends Tombstones>
  extends RecordOptions<Value, Key, T>,
    PipelineOptions<ValueOf<Value, T>, Key>,
    ProcessOption<Value, Key, T> {
  routes?: never;
}

export interface BatchConsumerOptions<Value, Key, T extends Tombstones>
  extends RecordOptions<Value, Key, T>,
    PipelineOptions<ValueOf<Value, T>, Key>,
    ProcessBatchOption<Value, Key, T> {
  routes?: never;
}

export interface RoutedConsumerOptions extends PipelineOptions<unknown, unknown> {
  /** The first that matches takes the record. */
  routes: readonly Route[];
  /** For a record that no route takes. Default: `dead-letter`, as `UNROUTED`. */
  otherwise?: 'skip' | 'dead-letter';
  /** For routes that do not set these. */
  retry?: Partial<RetryPolicy>;
  batch?: { size?: number };
  process?: never;
  processBatch?: never;
}
