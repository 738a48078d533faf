/** The bounds that several of the Kafka client's files share. */
import { SECOND } from '../../base/limits.js';

export const REQUEST_TIMEOUT_MS = 20 * SECOND;
export const RETRY_FIRST_WAIT_MS = 25;
export const THROTTLED_FIRST_WAIT_MS = SECOND;
