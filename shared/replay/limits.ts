/** The bounds of selection and replay, each with its reason. */
import { DAY } from '../limits.js';

/** Enough to hide S3's latency on small objects, within the client's 50 sockets. */
export const READS_AT_ONCE = 16;
/** Unzipped. An invocation's 10,000 records with the longest error text stay below it. */
export const OBJECT_MAX_BYTES = 512 * 1024 * 1024;
/** A window of this many hours or fewer is listed hour by hour, without asking which folders exist. */
export const HOURS_LISTED_DIRECTLY = 3;
/** How far a record's own timestamp may lie after its failure and still be found by it. */
export const RECORD_CLOCK_SLACK_MS = DAY;
/** Shorter prefixes of an id match by chance. */
export const ID_PREFIX_MIN_CHARS = 6;
