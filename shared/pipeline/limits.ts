/** The bounds of running and settling a batch, each with its reason. */
import { DAY, HOUR, MINUTE, SECOND, SQS_MAX_DELAY_SECONDS } from '../limits.js';

/** The end of an invocation is kept for writing outcomes: this share of it, up to this long. */
export const RESERVE_SHARE = 0.2;
export const RESERVE_MAX_MS = 20 * SECOND;
/** Assumed where a context does not say how long is left. */
export const LONGEST_INVOCATION_MS = 15 * MINUTE;
/** Handlers that never wait would otherwise starve timers and sockets. */
export const LONGEST_TURN_MS = 250;
/** SQS delays are whole seconds, so shorter waits are taken in the invocation. */
export const SHORT_WAIT_MS = SECOND;
/** CloudWatch takes this many values of one metric in one document. */
export const LATENCY_SAMPLES = 100;
/** One log line a cause, up to this many an invocation. */
export const LOGGED_CAUSES = 20;
/** Outputs are held in memory until the batch has run. */
export const OUTPUTS_PER_RECORD = 10_000;

/** The longest wait for S3, SQS or Kafka. Less is given when the invocation is near its end. */
export const SINK_TIMEOUT_MS = 15 * SECOND;
/** The longest wait for state that the pipeline can do without. */
export const OPTIONAL_STATE_TIMEOUT_MS = 3 * SECOND;
/** After the DLQ topic has failed, its writes are owed at once for this long, rather than slow every batch. */
export const TOPIC_REST_MS = 10 * SECOND;
/** Requests in flight to one service; the SDK keeps 50 sockets. */
export const PARALLEL_REQUESTS = 16;
/** Sends of one queue entry, for those that come back as failed. */
export const QUEUE_SEND_TRIES = 3;

/** Room in an SQS message for everything but its records. */
export const QUEUE_WRAPPER_BYTES = 1024;
/** Records that wait together share a message, up to this many: the retry function takes whole messages. */
export const RECORDS_PER_MESSAGE = 25;
/** A parked key's records run one after another, so a long line drains only if it travels in few messages. */
export const PARKED_PER_MESSAGE = 500;
export const OWED_PER_MESSAGE = 1000;
export const LONGEST_HOP_MS = SQS_MAX_DELAY_SECONDS * SECOND;
export const OWED_FIRST_WAIT_MS = 2 * SECOND;
/** Lambda's loop detection is off for the retry function. A message sent on this often with no progress is archived. */
export const MAX_HOPS = 5000;
/** The clocks of SQS and Lambda differ a little, and a hop for less than this is not worth a message. */
export const EARLY_TOLERANCE_MS = 250;

/** A batch that is delivered again and again grows older than this, and is then watched. */
export const FRESH_MS = 10 * SECOND;
/** A producer's clock may run this far ahead. A later timestamp says nothing of a batch's age. */
export const FUTURE_TOLERANCE_MS = SECOND;
/** After a crash a batch runs in chunks of this size, and only the chunk that crashes runs a record at a time. */
export const CHUNK_RECORDS = 64;
export const DEATHS_TO_CONVICT = 2;
/** So many killers in a row, with no survivor, mean that the code is at fault. */
export const KILLERS_TO_PAUSE = 5;
/** A rejection that nobody handles kills the process a moment after its record has returned. */
export const AFTERMATH_MS = 25;
/** Before the run that can convict a record, what other records left running gets this long to end. */
export const QUIET_BEFORE_VERDICT_MS = SECOND;
/** Longer than any redelivery takes. */
export const MARKER_LIFETIME_MS = DAY;

/** Records tried from all over a batch before a pause, so that one tenant's burst does not pass for an outage. */
export const SAMPLE_RECORDS = 20;
/** A paused pipeline tries one queued record this often. */
export const PROBE_INTERVAL_MS = 10 * SECOND;
/** It also takes a batch from Kafka, at doubling intervals, so that its probes move on through the topic. */
export const FIRST_BATCH_PROBE_MS = 30 * SECOND;
export const LONGEST_BATCH_PROBE_MS = 10 * MINUTE;
/** Held records look in again after a tenth of the pause's age, within these bounds. */
export const HELD_WAIT_MIN_MS = 10 * SECOND;
export const HELD_WAIT_MAX_MS = MINUTE;
/** After a pause, concurrency climbs from one to its setting over this time. */
export const RAMP_MS = MINUTE;
/** The pause is one item, and DynamoDB serves one item 3,000 times a second, so a busy retry function asks less often. */
export const PAUSE_CHECK_INTERVAL_MS = SECOND;
export const DEPTH_CHECK_INTERVAL_MS = 30 * SECOND;
/** An error budget's share means little over fewer records. */
export const BUDGET_MIN_RECORDS = 100;

/** A key's line is one table item, of at most 400 KB. Past this, its partition waits in Kafka. */
export const LINE_MAX_BYTES = 300 * 1024;
/** Tries of a conditional write that keeps losing to other writers. */
export const CONTENDED_WRITE_TRIES = 20;
/** An emptied line is remembered for longer than SQS keeps a message, so that late duplicates are known. */
export const EMPTY_LINE_LIFETIME_MS = 15 * DAY;
/** A line whose head is this overdue, and then misses this many calls so far apart, moves on without it. */
export const HEAD_OVERDUE_MS = HOUR;
export const HEAD_CALLS = 10;
export const HEAD_CALL_INTERVAL_MS = 10 * MINUTE;
