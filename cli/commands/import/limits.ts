/** The bounds of `dlq import`, each with its reason. */
import { MIB } from '../../../shared/base/limits.js';

/** An archive object is one unit of a replay's work, so an imported one is kept near the size of an invocation's. */
export const BATCH_MAX_RECORDS = 5000;
export const BATCH_MAX_BYTES = 16 * MIB;
/** Enough to hide S3's latency when a batch spans many hours. */
export const WRITES_AT_ONCE = 8;
/** About 100 MB of keys. Past it, an hour's objects are read again when they are needed again. */
export const KNOWN_FAILURES_KEPT = 1_000_000;
