/** The formats' bounds, each with its reason. A value past one is a bad record. */
import { MIB } from '../base/limits.js';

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
/** Longer than any complaint by a library that does not repeat its input. */
export const COMPLAINT_MAX_CHARS = 300;
/** A longer path is shown by its end. */
export const PATH_SEGMENTS_SHOWN = 12;

/**
 * Fields, items and cells in one record: twice what fits in a message of Kafka's default size, and few enough to
 * fit in a 256 MB function.
 */
export const MAX_VALUES = 2_000_000;
/** Nulls, empty records and default fields take no bytes, so a short record gets a share of `MAX_VALUES`. */
export const MAX_VALUES_PER_BYTE = 1000;
/** A Buffer takes as much memory as this many other values. */
export const BUFFER_COST = 4;
/** What one record may inflate to: sixteen times Kafka's default message size. */
export const MAX_INFLATED_BYTES = 16 * MIB;
/** Binary records up to this size cut their strings from one shared string, which each of them may keep alive. */
export const SHARED_TEXT_MAX_BYTES = 4096;
/** A record up to this size is decoded in a buffer that the next one uses again. */
export const LENT_BYTES = 64 * 1024;
/** The buffer that binary values are written in is used again, unless it has grown past this. */
export const WRITER_KEPT_BYTES = MIB;

/** Compiled schemas that one format keeps. Confluent's Java client keeps as many. */
export const SCHEMAS_CACHED = 1000;
/** An id that the registry does not know is asked for again after this long, in case a replica was behind. */
export const UNKNOWN_SCHEMA_MS = 5000;
/** After a failed fetch, first tries fail at once for this long, so that a batch does not wait record by record. */
export const REGISTRY_DOWN_MS = 1000;
/** For one request, and well under a record's default timeout. */
export const REGISTRY_TIMEOUT_MS = 5000;
/** Schemas are kilobytes. A longer answer is from something that is not a registry. */
export const REGISTRY_ANSWER_MAX_BYTES = 8 * MIB;
/** Schemas that one schema may refer to, directly or not. */
export const MAX_SCHEMA_REFERENCES = 500;
/** A container brings its own schema, which is compiled. This bounds one, and all that are kept. */
export const CONTAINER_SCHEMA_MAX_BYTES = 512 * 1024;
/** Writers start a block every 64 kB or so, and each costs a call to the inflater however small it is. */
export const MAX_CONTAINER_BLOCKS = 10_000;

/** Each flattened name repeats those of its parents, so a small value could make gigabytes of names. */
export const MAX_FLAT_NAME_CHARS = 16 * MIB;

/** The separator is looked for in this much of a CSV record, which is more than any first row. */
export const CSV_DETECTION_CHARS = 64 * 1024;
/** Lines in one CSV record: a full message of Kafka's default size, at five bytes a line. */
export const MAX_CSV_LINES = 200_000;
