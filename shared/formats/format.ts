import type { RawHeader, SchemaMetadata } from '../record/source.js';

/** What a format returns for a message that is in order and carries nothing to process. It counts as filtered. */
export const FILTERED: unique symbol = Symbol.for('kafka-lambda-dlq.filtered');

export interface DecodeContext {
  readonly part: 'key' | 'value';
  readonly topic: string;
  readonly headers: readonly RawHeader[];
  /** Set when Lambda's registry integration has removed the wire header. */
  readonly schemaMetadata: SchemaMetadata | null;
  /** Which try at the record this is. Default: 1. */
  readonly attempt?: number;
}

/** Values that all of a pipeline's processes agree on. */
export interface SharedValues {
  /**
   * Stores what `next` gives, unless that is the value it was given. It is asked again if another process has
   * written since the value was read. Calls take effect in their order.
   */
  update<T>(name: string, next: (current: T | undefined) => T | undefined): Promise<T | undefined>;
}

export interface EncodeContext {
  readonly part: 'key' | 'value';
  /** The topic that the bytes are for. */
  readonly topic: string;
  /** Which try at the record this is. Default: 1. */
  readonly attempt?: number;
  /** Set by `publish`. It resolves once the handler has succeeded, in the order in which outputs are sent. */
  readonly shared?: Promise<SharedValues>;
}

/**
 * Turns the bytes of a key or value into what `process` sees, and what `publish` is given into bytes. Neither
 * function is called for a null key or value.
 *
 * `decode` throws `DecodeError` or `ValidationError` for a bad record, and `RetryableError` when something that
 * it depends on is down. Anything else that it throws counts as a `DecodeError`, unless it is a known transient error.
 * `encode` throws `RetryableError` likewise, and anything else for a value that does not fit.
 *
 * @example
 * const uint32: Format<number> = { name: 'uint32', decode: (bytes) => bytes.readUInt32BE() };
 */
export interface Format<T> {
  readonly name: string;
  decode(bytes: Buffer, context: DecodeContext): T | typeof FILTERED | Promise<T | typeof FILTERED>;
  encode?(value: T, context: EncodeContext): Uint8Array | Promise<Uint8Array>;
  /**
   * Set on a format whose values are a database's changes. Their order matters also where records have no key, and
   * a later change to a row supersedes an earlier one. Before validation, such a value is an array of `Change`.
   */
  readonly changeData?: 'debezium' | 'canal' | 'maxwell';
  /** Set on a format that has another read the bytes first: the name of that one. */
  readonly encodedAs?: string | undefined;
  /** Set on a format that validates: the two halves of `decode`, between which a route's `field` is matched. */
  readonly stages?: {
    readonly decoder: Format<unknown>;
    validate(value: unknown): T | typeof FILTERED | Promise<T | typeof FILTERED>;
  };
}
