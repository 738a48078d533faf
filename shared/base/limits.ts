/** Units, and the bounds that several layers share. A bound that serves one file is in that file. */
export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
export const MIB = 1024 * 1024;

/** SQS takes this much in one message, and also in one batch. */
export const SQS_MAX_BYTES = MIB;
export const SQS_MAX_ENTRIES = 10;
export const SQS_MAX_DELAY_SECONDS = 900;

/** The retry queue hides a message for this many function timeouts, as AWS advises, for a throttled batch's sake. */
export const VISIBILITY_TIMEOUTS = 6;
/** Then a message goes to the last-resort queue. Only crashes and failed writes spend receives. */
export const MAX_RECEIVES = 10;

/** What Lambda puts in one Kafka event at most. */
export const LAMBDA_MAX_RECORDS = 10_000;
export const LAMBDA_MAX_EVENT_BYTES = 6 * MIB;

/** Under a broker's default of 1,048,588 bytes, with room for the key and headers. */
export const DLQ_MESSAGE_MAX_BYTES = 960 * 1024;

/** Error text is cut so that a dead letter's size depends on its record alone. */
export const ERROR_NAME_MAX_CHARS = 200;
export const ERROR_MESSAGE_MAX_CHARS = 2000;
export const STACK_TRACE_MAX_CHARS = 8000;
/** How far a chain of `cause` is followed; it may be circular. */
export const CAUSE_MAX_DEPTH = 8;

/** No retry waits longer, whatever its schedule or `retryAfter` says. */
export const LONGEST_WAIT_MS = 365 * DAY;
