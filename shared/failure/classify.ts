/** Decides whether an error is retried, and which type of dead letter it makes. */
import { isThrottling } from './clients/conventions.js';
import { knownErrors } from './clients/look-up.js';
import { errorChain, orElse, retryAfterOf, type Thrown } from './error-chain.js';
import type { ErrorType } from './error-types.js';
import { type FailureKind, failureKind } from './errors.js';

/** No answer leaves the decision to the built-in tables. */
export type Classifier = (
  error: unknown,
) => 'retry' | 'unavailable' | 'dead-letter' | 'business-rule' | undefined | null;

export interface Classification {
  /** What the dead letter would be, if there is to be one. */
  type: ErrorType;
  retry: boolean;
  /** The error says that a dependency takes no calls, and so says nothing about the record. It implies `retry`. */
  isUnavailable: boolean;
  /** The dependency is up, and asks for fewer calls. */
  isThrottled?: boolean;
  /** The least time to wait before a retry, in milliseconds. */
  retryAfter: number;
  /** Neither a table nor the handler knows this error, so its cause may be the deployment and not the record. */
  unexplained: boolean;
}

const TYPE_OF_KIND: Partial<Record<FailureKind, ErrorType>> = {
  'business-rule': 'BUSINESS_RULE_VIOLATION',
  json: 'JSON_PARSE_FAILURE',
  decode: 'DESERIALIZATION_FAILURE',
  validation: 'SCHEMA_VALIDATION_FAILURE',
  publish: 'PUBLISH_FAILURE',
};

const retried = (retryAfter: number, isUnavailable: boolean, isThrottled = false): Classification => ({
  type: 'MAX_RETRIES_EXCEEDED',
  retry: true,
  isUnavailable,
  isThrottled: isUnavailable && isThrottled,
  retryAfter,
  unexplained: false,
});

const permanent = (type: ErrorType, unexplained = false): Classification => ({
  type,
  retry: false,
  isUnavailable: false,
  retryAfter: 0,
  unexplained,
});

const byType = (type: ErrorType): Classification =>
  permanent(type, type === 'UNKNOWN_FAILURE' || type === 'PUBLISH_FAILURE');

function statedType(error: unknown): ErrorType | undefined {
  const kind = failureKind(error);
  return kind && TYPE_OF_KIND[kind];
}

function classifyByTables(error: unknown, fallback: ErrorType, now: number): Classification {
  const stated = statedType(error);
  if (stated) return byType(stated);
  const { isUnavailable, isTransient, isBadData } = knownErrors();
  const chain = errorChain(error);
  const isOurs = (link: Thrown): boolean => failureKind(link) === 'retryable';
  if (chain.some((link) => isOurs(link) || isTransient(link))) {
    const waits = chain.map((link) => (isOurs(link) ? Number(link.retryAfter) : retryAfterOf(link, now)));
    return retried(
      waits.find((wait) => wait > 0) ?? 0,
      chain.some((link) => (isOurs(link) ? link.unavailable === true : isUnavailable(link))),
      chain.some(isThrottling),
    );
  }
  return chain.some(isBadData) ? permanent(fallback) : byType(fallback);
}

/** `fallback` is the type of an error that is neither ours nor transient. */
export function classify(
  error: unknown,
  fallback: ErrorType,
  now: number,
  classifier: Classifier | undefined,
): Classification {
  const builtIn = orElse(() => classifyByTables(error, fallback, now), byType(fallback));
  switch (classifier && orElse(() => classifier(error), undefined)) {
    case 'retry':
      return retried(builtIn.retryAfter, builtIn.isUnavailable, builtIn.isThrottled);
    case 'unavailable':
      return retried(builtIn.retryAfter, true, builtIn.isThrottled);
    case 'dead-letter':
      return permanent(builtIn.retry ? fallback : builtIn.type);
    case 'business-rule':
      return permanent('BUSINESS_RULE_VIOLATION');
    default:
      return builtIn;
  }
}
