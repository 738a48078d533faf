import { invalidOption } from '../base/dlq-error.js';

/** What Lambda accepts as a mapping's maximum concurrency. */
export const RETRY_CONCURRENCY_RANGE = [2, 1000] as const;
/** A dependency that is recovering gets at most this many batches at once from the queue. */
const DEFAULT_RETRY_CONCURRENCY = 5;

/**
 * Lambda refuses a mapping that may run more at once than its function reserves.
 *
 * @param reserved Of a function that serves both the topics and the retry queue. Null where it reserves none.
 */
export function retryConcurrencyWithin(reserved: number | null, given?: number): number {
  const [least] = RETRY_CONCURRENCY_RANGE;
  if (reserved === null) return given ?? DEFAULT_RETRY_CONCURRENCY;
  // One is left for the topics.
  const concurrency = given ?? Math.max(least, Math.min(DEFAULT_RETRY_CONCURRENCY, reserved - 1));
  if (concurrency <= reserved) return concurrency;
  const other = concurrency > least ? ', or lower retryConcurrency' : '';
  throw invalidOption(
    'handlerFunction',
    `reserves a concurrency of ${reserved}, and its retry queue needs ${concurrency}; reserve that many${other}`,
  );
}
