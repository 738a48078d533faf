/** The formats' bounds, each with its reason. A value past one is a bad record. */
import { MIB } from '../base/limits.js';

/** Jackson's default, so no Java consumer reads deeper. Code that recurses over such a value fits the stack. */
export const MAX_DEPTH = 1000;
/** Also Jackson's. Turning digits into a bigint takes more than linear time. */
export const MAX_NUMBER_DIGITS = 1000;

/**
 * Fields, items and cells in one record: twice what fits in a message of Kafka's default size, and few enough to
 * fit in a 256 MB function.
 */
export const MAX_VALUES = 2_000_000;
/** What one record may inflate to: sixteen times Kafka's default message size. */
export const MAX_INFLATED_BYTES = 16 * MIB;

/** Compiled schemas that one format keeps. Confluent's Java client keeps as many. */
export const SCHEMAS_CACHED = 1000;
/** An id that the registry does not know is asked for again after this long, in case a replica was behind. */
export const UNKNOWN_SCHEMA_MS = 5000;
/** For one request, and well under a record's default timeout. */
export const REGISTRY_TIMEOUT_MS = 5000;
