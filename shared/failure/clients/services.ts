/** The AWS SDK, Powertools, OpenAI and Stripe. */
import { fieldOf, httpHeaderOf, type Thrown, textOf } from '../error-chain.js';
import type { ClientTable } from './table.js';

/** Why DynamoDB cancelled a transaction: one code for each item that was at fault. */
function cancellationCodes({ CancellationReasons: reasons }: Thrown): string[] {
  if (!Array.isArray(reasons)) return [];
  return reasons.map((reason) => textOf(fieldOf(reason, 'Code'))).filter((code) => code !== 'None');
}

export function aws(): ClientTable {
  // AWS throttles with status 400 as often as with 429.
  const throttling = [
    'BandwidthLimitExceeded',
    'EC2ThrottledException',
    'KmsThrottled',
    'KMSThrottlingException',
    'LimitExceededException',
    'PriorRequestNotComplete',
    'ProvisionedThroughputExceededException',
    'RequestLimitExceeded',
    'RequestThrottled',
    'RequestThrottledException',
    'SlowDown',
    'ThrottledException',
    'Throttling',
    'ThrottlingException',
    'TooManyRequestsException',
  ];
  const passing = [
    'ConditionalRequestConflict',
    'OperationAborted',
    'ReplicatedWriteConflictException',
    'RequestExpired',
    'RequestTimeout',
    'RequestTimeoutException',
    'RequestTimeTooSkewed',
    'TransactionConflictException',
    'TransactionInProgressException',
  ];
  const throttledItem = ['ProvisionedThroughputExceeded', 'ThrottlingError'];
  const isCancelledOnlyFor = (error: Thrown, reasons: string[]): boolean => {
    const codes = cancellationCodes(error);
    return codes.length > 0 && codes.every((code) => reasons.includes(code));
  };
  // Version 2 of the SDK has the name in `code`.
  return {
    unavailable: {
      names: throttling,
      codes: throttling,
      test: (error) =>
        Boolean(fieldOf(error.$retryable, 'throttling')) ||
        (error.name === 'TimeoutError' && textOf(error.message).includes('establish')) ||
        isCancelledOnlyFor(error, throttledItem),
    },
    transient: {
      names: passing,
      codes: [...passing, 'TimeoutError'],
      test: (error) =>
        Boolean(error.$retryable || fieldOf(error.$metadata, 'clockSkewCorrected')) ||
        // Lambda froze the process between signing a request and sending it.
        (error.name === 'InvalidSignatureException' &&
          textOf(error.message).startsWith('Signature expired')) ||
        isCancelledOnlyFor(error, [...throttledItem, 'TransactionConflict']),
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

/** Its errors are told apart by their class alone, which a minifier renames, so their messages are here too. */
export const openAi = (): ClientTable => ({
  transient: {
    names: ['APIConnectionError', 'APIUserAbortError'],
    messages: ['Connection error.', 'Request timed out.', 'Request was aborted.'],
  },
  badData: { codes: ['content_policy_violation', 'context_length_exceeded', 'string_above_max_length'] },
});

export function stripe(): ClientTable {
  const transientTypes: unknown[] = ['StripeAPIError', 'StripeConnectionError'];
  return {
    unavailable: { test: ({ type }) => type === 'StripeRateLimitError' },
    transient: {
      test: (error) =>
        transientTypes.includes(error.type) || httpHeaderOf(error, 'stripe-should-retry') === 'true',
    },
    badData: { test: ({ type }) => type === 'StripeCardError' },
  };
}
