/** The bounds that several parts of the pipeline share, each with its reason. */
import { DAY, MINUTE, SECOND, SQS_MAX_DELAY_SECONDS } from '../base/limits.js';

/** Assumed where a context does not say how long is left. */
export const LONGEST_INVOCATION_MS = 15 * MINUTE;
/** SQS delays are whole seconds, so shorter waits are taken in the invocation. */
export const SHORT_WAIT_MS = SECOND;
/** One log line a cause, up to this many an invocation. */
export const LOGGED_CAUSES = 20;
/** Requests in flight to one service; the SDK keeps 50 sockets. */
export const PARALLEL_REQUESTS = 16;
/** A blocked key's records run one after another, so they travel and run in large groups. */
export const BLOCKED_PER_MESSAGE = 500;
export const LONGEST_HOP_MS = SQS_MAX_DELAY_SECONDS * SECOND;
/** Crash markers and claims on messages outlive any redelivery. */
export const MARKER_LIFETIME_MS = DAY;
