/** The bounds of reading the archive, each with its reason. */
import { DAY, MIB } from '../base/limits.js';

/** A quiet topic writes an object for each dead letter, so reading is mostly waiting for S3. */
export const OBJECTS_AT_ONCE = 64;
/** Unzipped. An invocation's 10,000 records with the longest error text stay below it. */
export const OBJECT_MAX_BYTES = 512 * MIB;
/** Clocks differ, so a failure is looked for this long before the record's own timestamp or its first failure. */
export const CLOCK_SLACK_MS = DAY;
/** Shorter prefixes of an id match by chance. */
export const ID_PREFIX_MIN_CHARS = 6;

export const SEARCH_MAX_CHARS = 200;

/** Each is copied into a ledger entry for every record. */
export const REASON_MAX_CHARS = 500;
export const NAME_MAX_CHARS = 200;
