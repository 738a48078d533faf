import type { ErrorType } from './error-types.js';
import { type FailureKind, failureKind } from './errors.js';
import { passingFault } from './passing-faults.js';

export type Classifier = (error: unknown) => 'retry' | 'dead-letter' | undefined | null;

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

/** `fallback` is the type of an error that is neither ours nor a known passing fault. */
export function classify(
  error: unknown,
  fallback: ErrorType,
  now: number,
  classifier: Classifier | undefined,
): Classification {
  const kind = orElse(() => failureKind(error), undefined);
  const stated = kind && TYPE_OF_KIND[kind];
  const passing = stated ? null : orElse(() => passingFault(error, now), null);
  const answer = classifier && orElse(() => classifier(error), undefined);
  if (answer === 'retry' || (passing && answer !== 'dead-letter')) {
    return {
      type: 'MAX_RETRIES_EXCEEDED',
      retry: true,
      retryAfter: passing?.retryAfter ?? 0,
      unexplained: false,
    };
  }
  const type = stated ?? fallback;
  const unexplained = answer !== 'dead-letter' && (type === 'UNKNOWN_FAILURE' || type === 'PUBLISH_FAILURE');
  return { type, retry: false, retryAfter: 0, unexplained };
}
