/** The AWS SDK, Powertools and Stripe. */
import { fieldOf, httpHeaderOf, type Thrown, textOf } from '../error-chain.js';
import type { ClientTable } from './table.js';

/** Why DynamoDB cancelled a transaction: one code for each item that was at fault. */
function cancellationCodes({ CancellationReasons: reasons }: Thrown): string[] {
  if (!Array.isArray(reasons)) return [];
  return reasons.map((reason) => textOf(fieldOf(reason, 'Code'))).filter((code) => code !== 'None');
}

export function aws(): ClientTable {
  // AWS throttles with status 400 as often as with 429.
  const names = [
    'BandwidthLimitExceeded',
    'ConditionalRequestConflict',
    'EC2ThrottledException',
    'KmsThrottled',
    'KMSThrottlingException',
    'LimitExceededException',
    'OperationAborted',
    'PriorRequestNotComplete',
    'ProvisionedThroughputExceededException',
    'ReplicatedWriteConflictException',
    'RequestExpired',
    'RequestLimitExceeded',
    'RequestThrottled',
    'RequestThrottledException',
    'RequestTimeout',
    'RequestTimeoutException',
    'RequestTimeTooSkewed',
    'SlowDown',
    'ThrottledException',
    'Throttling',
    'ThrottlingException',
    'TooManyRequestsException',
    'TransactionConflictException',
    'TransactionInProgressException',
  ];
  const transientCancellations = ['ProvisionedThroughputExceeded', 'ThrottlingError', 'TransactionConflict'];
  const isTransientCancellation = (codes: string[]): boolean =>
    codes.length > 0 && codes.every((code) => transientCancellations.includes(code));
  return {
    transient: {
      names,
      // Version 2 of the SDK has the name in `code`.
      codes: [...names, 'TimeoutError'],
      test: (error) =>
        Boolean(error.$retryable || fieldOf(error.$metadata, 'clockSkewCorrected')) ||
        // Lambda froze the process between signing a request and sending it.
        (error.name === 'InvalidSignatureException' &&
          textOf(error.message).startsWith('Signature expired')) ||
        isTransientCancellation(cancellationCodes(error)),
    },
    badData: {
      names: ['ConditionalCheckFailedException', 'DuplicateItemException', 'InvalidMessageContents'],
      test: (error) => cancellationCodes(error).includes('ConditionalCheckFailed'),
    },
  };
}

/** An `IdempotencyPersistenceLayerError` has the store's error as its cause, which decides. */
export const powertoolsIdempotency = (): ClientTable => ({
  transient: {
    names: [
      'IdempotencyAlreadyInProgressError',
      'IdempotencyInconsistentStateError',
      'IdempotencyPersistenceConsistencyError',
    ],
  },
  badData: { names: ['IdempotencyValidationError'] },
});

export function stripe(): ClientTable {
  const transientTypes: unknown[] = ['StripeAPIError', 'StripeConnectionError', 'StripeRateLimitError'];
  return {
    transient: {
      test: (error) =>
        transientTypes.includes(error.type) || httpHeaderOf(error, 'stripe-should-retry') === 'true',
    },
    badData: { test: ({ type }) => type === 'StripeCardError' },
  };
}
