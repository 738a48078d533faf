/** The bounds that the construct, its helper functions and the `dlq` command share. */
import { DAY, MINUTE, SECOND } from '../base/limits.js';

/** What every alarm counts over. */
export const ALARM_PERIOD_MS = 5 * MINUTE;

/** A pause may use up this share of the source's retention before it alarms, at most: the rest is for catching up. */
export const PAUSE_ALARM_MAX_SHARE = 0.5;
/** A dead letter should outlast a week in which nobody looks. */
export const DLQ_TOPIC_MIN_RETENTION_MS = 7 * DAY;

/** How far back the diagnosis looks for a cause's beginning. */
export const DIAGNOSIS_LOOKBACK_MS = DAY;
/** More than this is not read on a phone. */
export const DIAGNOSIS_MAX_CAUSES = 5;
/** For each of its two passes. A notice is of use only while the alarm is fresh, so it then reports what it has. */
export const DIAGNOSIS_BUDGET_MS = 40 * SECOND;

/** How often a pipeline with a `topicPattern` looks for new topics. */
export const DISCOVERY_INTERVAL_MS = 5 * MINUTE;
/** Each has a mapping, which the watch function and `dlq doctor` read and `dlq pause` switches, at 15 calls a second. */
export const DISCOVERED_TOPICS_MAX = 50;
/** The gateway functions time out after a minute, and say so better than a dropped connection would. */
export const GATEWAY_WAIT_MS = 75 * SECOND;

/** Lambda takes about a minute to switch a Kafka mapping. */
export const MAPPING_SWITCH_TIMEOUT_MS = 5 * MINUTE;
export const MAPPING_POLL_MS = 2 * SECOND;
