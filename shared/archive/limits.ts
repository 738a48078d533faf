/** The bounds of reading the archive, each with its reason. */
import { DAY, MIB } from '../base/limits.js';

/** A quiet topic writes an object for each dead letter, so reading is mostly waiting for S3. */
export const OBJECTS_AT_ONCE = 64;
/** Fewer objects are fetched together when they are large. */
export const FETCHED_AHEAD_BYTES = 32 * MIB;
/** Days that are listed ahead of the one being read. */
export const DAYS_AT_ONCE = 16;
/** A listing's pages come one after another. Past this many keys, the rest of a day is listed by hour, in parallel. */
export const DAY_LISTING_MAX_KEYS = 5000;
/** A window of this many hours or fewer is listed hour by hour, without asking which folders exist. */
export const HOURS_LISTED_DIRECTLY = 3;
/** Unzipped. An invocation's 10,000 records with the longest error text stay below it. */
export const OBJECT_MAX_BYTES = 512 * MIB;
/** Clocks differ, so a failure is looked for this long before the record's own timestamp or its first failure. */
export const CLOCK_SLACK_MS = DAY;
/** Shorter prefixes of an id match by chance. */
export const ID_PREFIX_MIN_CHARS = 6;
/** A prefix this long, as `dlq list` prints it, fits one id among millions, so a search may end at the first. */
export const UNIQUE_ID_CHARS = 12;

/** For one day and error type, which is read whole. Objects past it are read from the archive. */
export const INDEX_MAX_LETTERS = 100_000;
export const INDEX_FOLDERS_AT_ONCE = 4;

export const SEARCH_MAX_CHARS = 200;
/** How far a gzipped key, value or header is inflated for a search. */
export const SEARCH_INFLATED_MAX_BYTES = 64 * MIB;
/** A shorter text would turn up by chance in the bytes of words that only look like base64. */
export const SEARCH_IN_BASE64_MIN_CHARS = 6;

/** A shorter text is also part of other words and values by chance. */
export const DISTINCT_MIN_CHARS = 4;

/** Each is copied into a ledger entry for every record. */
export const REASON_MAX_CHARS = 500;
export const NAME_MAX_CHARS = 200;
