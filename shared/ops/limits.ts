/** The bounds of alarms, the diagnosis and `dlq doctor`, each with its reason. */
import { DAY, MINUTE, SECOND } from '../base/limits.js';

/** What every alarm counts over. */
export const ALARM_PERIOD_MS = 5 * MINUTE;
/** Twice in each alarm period, so that one missed run leaves no gap. */
export const WATCH_INTERVAL_MS = 2 * MINUTE;
/** Lambda's metrics reach CloudWatch up to about this long after an invocation has ended. */
export const METRIC_DELAY_MS = 2 * MINUTE;

/** A pause may use up this share of the source's retention before it alarms, at most: the rest is for catching up. */
export const PAUSE_ALARM_MAX_SHARE = 0.5;
/** Two weeks away, and as long as SQS holds a message. */
export const ARCHIVE_MIN_DAYS = 14;
/** A dead letter should outlast a week in which nobody looks. */
export const DLQ_TOPIC_MIN_RETENTION_MS = 7 * DAY;

/** CloudWatch hears of a failure a little after it, so the diagnosis looks further back than the alarm's period. */
export const DIAGNOSIS_WINDOW_MS = 2 * ALARM_PERIOD_MS;
/** How far back the diagnosis looks for a cause's beginning. */
export const DIAGNOSIS_LOOKBACK_MS = DAY;
/** For each of its two passes. A notice is of use only while the alarm is fresh, so it then reports what it has. */
export const DIAGNOSIS_BUDGET_MS = 40 * SECOND;
/** More than this is not read on a phone. */
export const DIAGNOSIS_MAX_CAUSES = 5;

/** `dlq status` counts an archive's open records for this long, and then gives a lower bound. */
export const STATUS_BUDGET_MS = 10 * SECOND;
/** Each takes three calls to Lambda's control plane, which allows an account 15 a second. */
export const STATUS_PIPELINES_AT_ONCE = 5;

/** An invocation holds 6 MB, in which a record's bytes are base64. */
export const DELIVERABLE_RECORD_MAX_BYTES = 4_500_000;

/** For doctor's questions to a cluster. With the time to try each broker, it fits in the function's minute. */
export const KAFKA_ANSWER_TIMEOUT_MS = 15 * SECOND;

/** How often a pipeline with a `topicPattern` looks for new topics. */
export const DISCOVERY_INTERVAL_MS = 5 * MINUTE;
/** Each has a mapping, which the watch function and `dlq doctor` read and `dlq pause` switches, at 15 calls a second. */
export const DISCOVERED_TOPICS_MAX = 50;
/** The gateway functions time out after a minute, and say so better than a dropped connection would. */
export const GATEWAY_WAIT_MS = 75 * SECOND;

/** Lambda takes about a minute to switch a Kafka mapping. */
export const MAPPING_SWITCH_TIMEOUT_MS = 5 * MINUTE;
export const MAPPING_POLL_MS = 2 * SECOND;
/** A pause's reason is repeated in the error of every invocation that it stops. */
export const PAUSE_REASON_MAX_CHARS = 500;
