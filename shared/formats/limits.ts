/** The formats' bounds, each with its reason. A value past one is a bad record. */

/** Jackson's default, so no Java consumer reads deeper. Code that recurses over such a value fits the stack. */
export const MAX_DEPTH = 1000;
/** Also Jackson's. Turning digits into a bigint takes more than linear time. */
export const MAX_NUMBER_DIGITS = 1000;
/** JSON this long has its depth checked before it is built: megabytes of brackets would not fit in memory. */
export const JSON_SCAN_FIRST_BYTES = 256 * 1024;

/** A message quotes this much of a record at most, because messages reach logs and alarms. */
export const QUOTED_MAX_CHARS = 40;
/** A message names this many of a schema's complaints, out of this many that it looks at. */
export const ISSUES_SHOWN = 3;
export const ISSUES_READ = 50;
/** A longer path is shown by its end. */
export const PATH_SEGMENTS_SHOWN = 12;
