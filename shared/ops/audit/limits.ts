import { HOUR, MINUTE } from '../../base/limits.js';

/** While the retry queue is not empty, anything younger than this may still be on it. */
export const QUEUED_GRACE_MS = HOUR;
/** Dead letters that a repair holds in memory at once. */
export const REPAIRED_AT_ONCE = 500;
/** SQS's count of its messages can be this far behind. */
export const QUEUE_COUNT_LAG_MS = 2 * MINUTE;
