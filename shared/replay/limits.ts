/** The bounds of replay that several files share, each with its reason. */
import { DAY, MINUTE } from '../base/limits.js';

/** Enough to hide S3's latency on small objects, within the client's 50 sockets. */
export const READS_AT_ONCE = 16;

/** A part's progress is one state item, a character a record. */
export const PART_RECORDS = 1000;
/** A report quotes this much of a cause's message. */
export const GROUP_MESSAGE_MAX_CHARS = 300;
/** A report names this many stale records and problems, and counts the rest. */
export const EXAMPLES_KEPT = 1000;

export const CANARY_SAMPLE = 10;

/** The failure rate is judged on a group's latest outcomes. */
export const GUARD_WINDOW = 100;
export const DEFAULT_MAX_FAILURE_RATE = 0.5;

/** Records a second. The default suits a deployed dependency that has only just recovered. */
export const DEFAULT_RATE = 100;
export const MIN_RATE = 0.1;
export const MAX_RATE = 100_000;
export const DEFAULT_CONCURRENCY = 4;
/** Senders share one state item for their pace, and more would mostly contend for it. It also bounds the Map. */
export const MAX_CONCURRENCY = 16;

/** One call of the replay function reads or sends for this long, well within its timeout. */
export const STEP_MS = 10 * MINUTE;
/** How long a replay that was told to stop waits for its last outcomes. */
export const OUTCOMES_MAX_WAIT_AFTER_STOP_MS = MINUTE;

/** Records a second. Nobody is watching an automatic replay, and its dependency may have only just recovered. */
export const HEAL_DEFAULT_RATE = 10;
/** The DLQ topic's default retention. An older record is likelier to do harm than good, so a person decides. */
export const HEAL_DEFAULT_MAX_AGE_MS = 7 * DAY;
export const HEAL_INTERVAL_MS = 5 * MINUTE;
