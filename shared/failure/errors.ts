/** What a handler or a format throws to say what should become of a record. */

export type FailureKind = 'business-rule' | 'retryable' | 'json' | 'decode' | 'validation' | 'publish';

// A registered symbol and not `instanceof`, because a handler and the `dlq` command may each load their own copy.
const KIND = Symbol.for('kafka-lambda-dlq.failure-kind');

export function failureKind(error: unknown): FailureKind | undefined {
  return (error as { [KIND]?: FailureKind } | null | undefined)?.[KIND];
}

function brand(type: { prototype: Error }, name: string, kind: FailureKind): void {
  Object.defineProperties(type.prototype, {
    name: { value: name, writable: true, configurable: true },
    [KIND]: { value: kind },
  });
}

/**
 * The record is well formed, and your rules refuse it. It is dead-lettered at once.
 *
 * @example throw new BusinessRuleError('negative total');
 */
export class BusinessRuleError extends Error {}
brand(BusinessRuleError, 'BusinessRuleError', 'business-rule');

export interface RetryableErrorOptions extends ErrorOptions {
  /** The least time to wait before the next try, in milliseconds. */
  retryAfter?: number;
  /** A dependency is down or throttles, so the record is not at fault, and is held once its retries are used up. */
  unavailable?: boolean;
}

/**
 * The error is transient. The record is tried again, with backoff.
 *
 * @example throw new RetryableError('rate limited', { unavailable: true, retryAfter: 60_000 });
 */
export class RetryableError extends Error {
  readonly retryAfter: number | undefined;
  readonly unavailable: boolean;

  constructor(message?: string, options: RetryableErrorOptions = {}) {
    super(message, options);
    this.retryAfter = options.retryAfter;
    this.unavailable = options.unavailable ?? false;
  }
}
brand(RetryableError, 'RetryableError', 'retryable');

/** Where in a key or value the fault lies. */
export interface FailureLocation {
  path?: (string | number)[];
  /** From 0. */
  byte?: number;
  /** From 1. */
  row?: number;
}

export interface BadDataOptions extends ErrorOptions {
  location?: FailureLocation;
}

/** Has no stack trace: the fault is in the data, and capturing one costs more than decoding does. */
class BadDataError extends Error {
  readonly location: FailureLocation | undefined;

  constructor(message: string, options: BadDataOptions = {}) {
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    super(message, options);
    Error.stackTraceLimit = stackTraceLimit;
    this.location = options.location;
  }
}

/**
 * For formats: the bytes are not of this format. The record becomes a `DESERIALIZATION_FAILURE`.
 *
 * @example throw new DecodeError('expected a 4-byte length', { location: { byte: 0 } });
 */
export class DecodeError extends BadDataError {}
brand(DecodeError, 'DecodeError', 'decode');

/** The bytes are not JSON, or not UTF-8. The record becomes a `JSON_PARSE_FAILURE`. */
export class JsonParseError extends DecodeError {}
brand(JsonParseError, 'JsonParseError', 'json');

/** For formats: the bytes decode, and the schema refuses the value. It becomes a `SCHEMA_VALIDATION_FAILURE`. */
export class ValidationError extends BadDataError {}
brand(ValidationError, 'ValidationError', 'validation');

/** The broker will never take a published result. */
export class PublishError extends Error {}
brand(PublishError, 'PublishError', 'publish');
