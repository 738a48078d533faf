/** The bounds of replay, each with its reason. */
import { DAY, HOUR, MIB, MINUTE, SECOND } from '../base/limits.js';

/** Enough to hide S3's latency on small objects, within the client's 50 sockets. */
export const READS_AT_ONCE = 16;

/** A plan takes under 100 bytes a record, so this many fit the replay function's memory and its 15 minutes. */
export const REPLAY_MAX_RECORDS = 5_000_000;
/** A part's progress is one state item, a character a record. */
export const PART_RECORDS = 1000;
/** Fingerprints that a plan counts apart, and the largest of them that it keeps apart. The rest form one group. */
export const GROUPS_COUNTED = 50_000;
export const GROUPS_KEPT = 1000;
export const GROUP_MESSAGE_MAX_CHARS = 300;
/** A report names this many stale records and problems, and counts the rest. */
export const EXAMPLES_KEPT = 1000;
export const PART_PROBLEMS_KEPT = 10;

export const CANARY_SAMPLE = 10;
/** After this, groups with a verdict go on without those whose sample is still being retried. */
export const CANARY_FIRST_ROUND_MS = MINUTE;
/** Several default retry schedules. A sample with no outcome by then has failed. */
export const CANARY_MAX_WAIT_MS = HOUR;

/** The failure rate is judged on a group's latest outcomes, once there are enough for chance to matter little. */
export const GUARD_WINDOW = 100;
export const GUARD_MIN_OUTCOMES = 30;
/** A group that failed this often in its canary must fail this much more often for it to be a climb. */
export const GUARD_MIN_CLIMB = 0.25;
/** Parts before the present ones in which outcomes are still looked for. */
export const GUARD_PARTS_BEHIND = 3;
export const DEFAULT_MAX_FAILURE_RATE = 0.5;

/** Records a second. The default suits a deployed dependency that has only just recovered. */
export const DEFAULT_RATE = 100;
export const MIN_RATE = 0.1;
export const MAX_RATE = 100_000;
export const DEFAULT_CONCURRENCY = 4;
/** Senders share one state item for their pace, and more would mostly contend for it. It also bounds the Map. */
export const MAX_CONCURRENCY = 16;
export const RAMP_START_SHARE = 0.1;
export const MAX_RAMP_MS = DAY;
/** Keeps the wait within an execution's 25,000 history events. */
export const MAX_START_DELAY_MS = 7 * DAY;

/** Records go in slices of a fraction of a second's worth, so that the pace is even and a cancel is prompt. */
export const SLICE_MIN_MS = 200;
/** Where sending a slice takes about as long as it is worth, slices grow, up to this. */
export const SLICE_MAX_MS = 2 * SECOND;
export const SLICE_MAX_RECORDS = 500;
/** With no rate, a slice grows to this share of what has gone before, so that a climb is caught while it is small. */
export const SLICE_MAX_SHARE = 0.05;
export const SLICE_MAX_BYTES = 16 * MIB;
/** How far a sender that fell behind may catch up. */
export const PACE_CREDIT_MS = 500;
/** No turn is booked while the bookings reach this far ahead, so a sender's wait always fits in its step. */
export const PACE_BOOKED_AHEAD_MS = 5 * SECOND;
/** Unzipped objects that a sender keeps for its next slices. */
export const OBJECT_CACHE_BYTES = 32 * MIB;

/** Sending waits while the retry queue holds this many messages: live retries come first. */
export const QUEUE_ROOM_MESSAGES = 1000;
/** It also waits while this many of its latest records, or this many seconds' worth, have no outcome. */
export const UNANSWERED_MAX_RECORDS = 1000;
export const UNANSWERED_MAX_SECONDS = 10;
/** Longer than a pipeline pauses by default. */
export const NO_ROOM_MAX_MS = 2 * HOUR;

/** A claim covers this many lines of an object: few writes, and yet senders in one large object do not meet. */
export const CLAIM_LINES = 500;
/** A claim is renewed while its holder lives, so this is how long a crash holds others up. */
export const CLAIM_LEASE_MS = 15 * SECOND;
/** Roughly how long to stand back after losing a claim, or a turn, to another sender. */
export const CLAIM_RETRY_MS = 100;
export const PACE_RETRY_MS = 10;
export const PUBLISH_TIMEOUT_MS = 30 * SECOND;

/** One call of the replay function reads or sends for this long, well within its timeout. */
export const STEP_MS = 10 * MINUTE;
/** A scheduled replay looks this often whether it has been cancelled. */
export const POLL_MAX_MS = 5 * MINUTE;
/** How long the report waits for the last outcomes. They reach the ledger whenever they come. */
export const OUTCOMES_MAX_WAIT_MS = 6 * HOUR;
export const OUTCOMES_MAX_WAIT_AFTER_STOP_MS = MINUTE;

/** How many of a partition's latest offsets are searched for a later record of a key. */
export const DEFAULT_STALE_LOOKBACK = 100_000;
export const MAX_STALE_LOOKBACK = 1_000_000;
export const STALE_MAX_MS = 3 * MINUTE;
export const STALE_PARTITIONS_AT_ONCE = 4;

/** Records a second. Nobody is watching an automatic replay, and its dependency may have only just recovered. */
export const HEAL_DEFAULT_RATE = 10;
/** The DLQ topic's default retention. An older record is likelier to do harm than good, so a person decides. */
export const HEAL_DEFAULT_MAX_AGE_MS = 7 * DAY;
export const HEAL_INTERVAL_MS = 5 * MINUTE;
/** A transient cause that has had no new dead letter for this long may be over, though it never paused the pipeline. */
export const HEAL_QUIET_MS = 5 * MINUTE;
/** An automatic replay that fails or is interrupted is started this many times in all. */
export const HEAL_MAX_STARTS = 3;
/** A pass writes a replay's id down a moment before it starts it. */
export const HEAL_START_GRACE_MS = MINUTE;
/** How many of the latest replays are checked for one that is still sending. */
export const HEAL_REPLAYS_CHECKED = 5;
export const HEAL_CAUSES_NAMED = 10;
