/** The console's bounds, each with its reason. The page imports this file too. */
import { HOUR, MIB, MINUTE, SECOND } from '../../shared/base/limits.js';

/** The same on every machine, so that a colleague's link opens in one's own console. */
export const DEFAULT_PORT = 4780;
/** An edited record of Lambda's largest size fits, in base64. */
export const BODY_MAX_BYTES = 10 * MIB;

/** A row takes about 60 bytes, so a full catalog stays under 400 MB. */
export const CATALOG_MAX_ROWS = 5_000_000;
/** Causes that are told apart. Messages that hold unquoted data can make every record a cause of its own. */
export const CATALOG_MAX_CAUSES = 50_000;
/** Messages that are told apart. A further one is counted under its pattern, with `*` for its values. */
export const CATALOG_MAX_MESSAGES = 100_000;
/** Text in a list is cut to this. A record's own view has all of it. */
export const PREVIEW_CHARS = 300;
/** Unzipped objects kept for the next page or record. */
export const OBJECT_CACHE_BYTES = 32 * MIB;

/** Long enough to carry the handler's process from one answer of a search to the next. */
export const DECODER_IDLE_MS = 5 * SECOND;

/** How long an answer waits for reading or searching to finish, before it gives what there is so far. */
export const ANSWER_WAIT_MS = 300;
/** Each answer also costs a pass over the catalog, so a search that goes on works this long for each. */
export const SEARCH_SLICE_MS = SECOND;
/** An answer takes many small reads, which one rest lets through together. */
export const WORK_MS = 20;
export const REST_MS = 3;
/** Reading stops when no page has asked about its window for this long. What was read is kept. */
export const READING_IDLE_MS = 20 * SECOND;
/** Windows that are remembered, and so also those that are read at once. */
export const WINDOWS_KEPT = 6;
/** A window is listed again after ten times what that last took, within these bounds: on S3 a listing costs. */
export const REFRESH_FACTOR = 10;
export const REFRESH_MIN_MS = 4 * SECOND;
export const REFRESH_MAX_MS = 2 * MINUTE;
/** A record that is under way opens again when its lease ends, with no new entry in the ledger to say so. */
export const SENT_RECHECK_MS = HOUR;

/** More bars than this are too thin to point at. */
export const CHART_MAX_BARS = 120;
/** More colours than this cannot be told apart. */
export const CHART_CAUSES = 6;
export const CAUSES_SHOWN = 100;
export const VARIANTS_SHOWN = 5;
export const PAGE_RECORDS = 50;
/** Pairs of an old and a new error that a replay's view tells apart. */
export const FAILURES_COUNTED = 1000;
export const REPLAYS_SHOWN = 50;
export const UNREADABLE_SHOWN = 20;
export const TOPICS_SHOWN = 100;

/** Each holds a byte for every dead letter. */
export const SEARCHES_KEPT = 3;
/** As `--id` flags, this many still fit any shell's command line. */
export const SELECTION_MAX_IDS = 1000;
/** Sixteen digits name one record among a billion. */
export const SHORT_ID_CHARS = 16;
export const WHOLE_ID_CHARS = 64;

/** A dry run can be confirmed for this long. After that its figures say too little about the present. */
export const PLAN_TTL_MS = 30 * MINUTE;
export const PLANS_KEPT = 10;
