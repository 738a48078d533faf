/** The bounds of running and settling a batch, each with its reason. */
import { DAY, HOUR, MINUTE, SECOND, SQS_MAX_DELAY_SECONDS } from '../base/limits.js';

// Running

/** The end of an invocation is kept for writing outcomes: this share of it, up to this long. */
export const RESERVE_SHARE = 0.2;
export const RESERVE_MAX_MS = 20 * SECOND;
/** Assumed where a context does not say how long is left. */
export const LONGEST_INVOCATION_MS = 15 * MINUTE;
/** Handlers that never wait would starve timers and sockets, so the event loop gets a turn this often. */
export const YIELD_INTERVAL_MS = 250;
/** SQS delays are whole seconds, so shorter waits are taken in the invocation. */
export const SHORT_WAIT_MS = SECOND;
/** Outputs are held in memory until the batch has run. */
export const OUTPUTS_PER_RECORD = 10_000;
/** The results of a record's once-only steps travel in its queue message, its dead letter and a replay's header. */
export const STEP_RESULTS_MAX_BYTES = 64 * 1024;
/** A result that nests deeper probably holds itself. */
export const STEP_RESULT_MAX_DEPTH = 64;
/** The invocation waits this long for `onRetry` and `onDeadLetter`. */
export const HOOK_TIMEOUT_MS = 2 * SECOND;
/** With more bad records than this, the failed calls that find them cost more than a call for each record. */
export const SPLIT_MAX_BAD_SHARE = 0.03;
/** A whole batch is tried first while it is expected to hold fewer bad records than this. */
export const WHOLE_BATCH_MAX_BAD = 0.25;
/** Bad records have passed once this many more were to be expected, and none came. */
export const BAD_RECORDS_MISSED = 5;
/** The share of bad records is taken over about this many bad ones, or this many in all. */
export const BAD_SHARE_WINDOW = { bad: 32, records: 100_000 };

// Settling

/** CloudWatch takes this many values of one metric in one document. */
export const LATENCY_SAMPLES = 100;
/** One log line a cause, up to this many an invocation. */
export const LOGGED_CAUSES = 20;
/** The longest wait for S3, SQS or Kafka. Less is given when the invocation is near its end. */
export const SINK_TIMEOUT_MS = 15 * SECOND;
/** The longest wait for state that the pipeline can do without. */
export const OPTIONAL_STATE_TIMEOUT_MS = 3 * SECOND;
/** After the DLQ topic has failed, its writes are deferred at once for this long, rather than slow every batch. */
export const SKIP_DLQ_TOPIC_MS = 10 * SECOND;
/** Requests in flight to one service; the SDK keeps 50 sockets. */
export const PARALLEL_REQUESTS = 16;
/** The names in `dropHeaders` travel in each queue message, within its wrapper. */
export const DROPPED_HEADERS_MAX = 4096;
export const DEFERRED_PER_MESSAGE = 1000;
export const DEFERRED_FIRST_WAIT_MS = 2 * SECOND;

// The retry queue

/** Sends of one queue entry, for those that come back as failed. */
export const QUEUE_SEND_TRIES = 3;
/** Room in an SQS message for everything but its records. */
export const QUEUE_WRAPPER_BYTES = 8 * 1024;
/** Records that wait together share a message, up to this many: the retry function takes whole messages. */
export const RECORDS_PER_MESSAGE = 25;
export const LONGEST_HOP_MS = SQS_MAX_DELAY_SECONDS * SECOND;
/** Lambda's loop detection is off for the retry function. A message sent on this often with no progress is archived. */
export const MAX_HOPS = 5000;
/** The clocks of SQS and Lambda differ a little, and a hop for less than this is not worth a message. */
export const EARLY_TOLERANCE_MS = 250;
/** Crash markers and claims on messages outlive any redelivery. */
export const MARKER_LIFETIME_MS = DAY;

// Poison records

/** A batch that is delivered again and again grows older than this, and then gets a crash marker. */
export const FRESH_MS = 10 * SECOND;
/** A producer's clock may run this far ahead. A later timestamp says nothing of a batch's age. */
export const FUTURE_TOLERANCE_MS = SECOND;
/** After a crash a batch runs in chunks of this size, and only the chunk that crashes runs a record at a time. */
export const CHUNK_RECORDS = 64;
/** One crash can be an accident. */
export const CRASHES_OF_POISON = 2;
/** A record's marker keeps its first crash and its latest ones, this many in all. */
export const CRASHES_KEPT = 6;
/** A record that crashes while no other is seen to crash or to survive waits as long as one that fails alone. */
export const LONE_CRASH_WAIT_MS = 10 * MINUTE;
/** Meanwhile it runs again at doubling intervals of up to this, in case an outage is over. */
export const UNDECIDED_RERUN_MAX_MS = 4 * MINUTE;
/** So many records that crash in a row mean that the code or a dependency is at fault. */
export const CRASHES_TO_PAUSE = 5;
/** A record that has crashed before goes round the queue this often, to find an invocation that it has to itself. */
export const HOPS_TO_RUN_ALONE = 3;
/** A rejection that nobody handles kills the process a moment after its record has returned. */
export const AFTERMATH_MS = 25;
/** Before a run that can name a poison record, what other records left running gets this long to end. */
export const QUIET_BEFORE_RERUN_MS = SECOND;

// The breaker

/** A process shares its evidence this often, and at once where a decision hangs on it. */
export const EVIDENCE_INTERVAL_MS = 10 * SECOND;
/** It goes on sharing successes for this long after a failure: longer than the longest wait of the default schedule. */
export const EVIDENCE_WATCH_MS = 15 * MINUTE;
/** After a deploy, the records that were failing before have all run again within this time. */
export const NEW_EVIDENCE_MS = 10 * MINUTE;
/** Keeps the evidence one small table item, whatever `breaker.keys` is. */
export const STREAK_MAX_KEYS = 1000;
/** The share of failures is taken over about this many first tries, so that it does not depend on the topic's rate. */
export const FAILURE_SHARE_WINDOW = 50;
/** So many more failures in that window are shared at once. */
export const FAILURES_WORTH_SHARING = 5;
/** From this share of failures on, a dependency that lets some retries through is in a partial outage. */
export const PARTIAL_OUTAGE_SHARE = 1 / 3;
/** Fewer failures in the window are scattered bad records, however few records there have been. */
export const PARTIAL_OUTAGE_FAILURES = 5;
/** From this share on, too little succeeds to blame any record. */
export const NEAR_TOTAL_OUTAGE_SHARE = 0.9;
/** In a partial outage a record is held until its failures are less likely than this to be chance. */
export const CHANCE_OF_WRONG_BLAME = 1e-4;
/** It is also held until it has failed this many times as often as any record that then succeeded. */
export const TRIES_BEYOND_RECOVERED = 8;
/** Failures on few keys open a pause only when they have lasted longer than it takes successes to be shared. */
export const STREAK_TO_PAUSE_MS = MINUTE;
/** Tries of the conditional write that shares evidence. */
export const EVIDENCE_WRITE_TRIES = 3;
/** Records tried from all over a batch before a pause, so that one tenant's burst does not pass for an outage. */
export const SAMPLE_RECORDS = 20;
/** The same during a pause. */
export const PROBE_RECORDS = 10;
/** A failed probe moves its batch to SQS. At this rate a pause gets past 10,000 failing records in under 10 minutes. */
export const PROBED_RECORDS_PER_SECOND = 20;
/** Where records only trickle in, probes are a quarter of the pause's age apart, within these bounds. */
export const PROBE_INTERVAL_MS = { least: 5 * SECOND, most: 30 * SECOND };
/** A held record first waits this long. The wait doubles, so that it is about a quarter of the time held. */
export const FIRST_HOLD_MS = 15 * SECOND;
/** In an outage, a retry that is due up to this much after the longest hold comes at its end. The default schedule's last is. */
export const RETRY_BROUGHT_FORWARD_MS = 3 * MINUTE;
/** After a pause, concurrency climbs from one to its setting over this time. */
export const RAMP_MS = MINUTE;
/** A pause stays in the table for this long after its end, so that `autoReplay` learns of it. */
export const ENDED_PAUSE_LIFETIME_MS = HOUR;
/** The pause is one item, and DynamoDB serves one item 3,000 times a second, so a busy retry function asks less often. */
export const PAUSE_CHECK_INTERVAL_MS = SECOND;
export const DEPTH_CHECK_INTERVAL_MS = 30 * SECOND;
/** An error budget's share means little over fewer records. */
export const BUDGET_MIN_RECORDS = 100;

// Key queues

/** A blocked key's records run one after another, so they travel and run in large groups. */
export const BLOCKED_PER_MESSAGE = 500;
/** A key's queue is one table item, of at most 400 KB. It has room for the entries of the largest batch. */
export const KEY_QUEUE_MAX_BYTES = 390 * 1024;
/** One table item of copies of blocked records. A larger record has no copy, and runs when its own message comes. */
export const COPIES_MAX_BYTES = 100 * 1024;
/** A blocked record that has a copy stays away this much longer for each record ahead of it. */
export const WAIT_PER_RECORD_AHEAD_MS = 20;
/** Tries of a conditional write that keeps losing to other writers. */
export const CONTENDED_WRITE_TRIES = 20;
/** An emptied queue is remembered for longer than SQS keeps a message, so that late duplicates are known. */
export const EMPTY_QUEUE_LIFETIME_MS = 15 * DAY;
/** As long as SQS keeps the records themselves. */
export const COPIES_LIFETIME_MS = 14 * DAY;
/** A copy of the head that lacks its latest attempts runs only when the copy that has them is this late. */
export const STALE_HEAD_WAIT_MS = MINUTE;
/** While the table is down, blocked records wait this long, and twice as long each time. */
export const TABLE_DOWN_WAIT_MS = { least: 10 * SECOND, most: 8 * MINUTE };
/** `onDeadLetter` gets this many errors of an invocation whose message was cut, and copies after that: all would not fit the heap. */
export const LONG_ERRORS_KEPT = 200;
