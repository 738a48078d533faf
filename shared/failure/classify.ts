import type { ErrorType } from './error-types.js';
import { type FailureKind, failureKind } from './errors.js';
import { transientError } from './transient.js';

export type Classifier = (error: unknown) => 'retry' | 'dead-letter' | 'business-rule' | undefined | null;

export interface Classification {
  /** What the dead letter would be, if there is to be one. */
  type: ErrorType;
  retry: boolean;
  retryAfter: number;
  /** Nobody has said what this error means, so the fault may lie with the deployment and not the record. */
  unexplained: boolean;
}

const TYPE_OF_KIND: Partial<Record<FailureKind, ErrorType>> = {
  'business-rule': 'BUSINESS_RULE_VIOLATION',
  json: 'JSON_PARSE_FAILURE',
  decode: 'DESERIALIZATION_FAILURE',
  validation: 'SCHEMA_VALIDATION_FAILURE',
  publish: 'PUBLISH_FAILURE',
};

/** What is thrown can be anything, a revoked proxy included, and the user's classifier can throw too. */
function orElse<T>(read: () => T, fallback: T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}

/** `fallback` is the type of an error that is neither ours nor a known transient error. */
export function classify(
  error: unknown,
  fallback: ErrorType,
  now: number,
  classifier: Classifier | undefined,
): Classification {
  const kind = orElse(() => failureKind(error), undefined);
  const stated = kind && TYPE_OF_KIND[kind];
  const transient = stated ? null : orElse(() => transientError(error, now), null);
  const answer = classifier && orElse(() => classifier(error), undefined);
  if (answer === 'business-rule') {
    return { type: 'BUSINESS_RULE_VIOLATION', retry: false, retryAfter: 0, unexplained: false };
  }
  if (answer === 'retry' || (transient && answer !== 'dead-letter')) {
    return {
      type: 'MAX_RETRIES_EXCEEDED',
      retry: true,
      retryAfter: transient?.retryAfter ?? 0,
      unexplained: false,
    };
  }
  const type = stated ?? fallback;
  const unexplained = answer !== 'dead-letter' && (type === 'UNKNOWN_FAILURE' || type === 'PUBLISH_FAILURE');
  return { type, retry: false, retryAfter: 0, unexplained };
}
