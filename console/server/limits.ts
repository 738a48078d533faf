/** The bounds that several of the console's files share. The page imports this file too. */

/** The same on every machine, so that a colleague's link opens in one's own console. */
export const DEFAULT_PORT = 4780;

/** How long an answer waits for reading or searching to finish, before it gives what there is so far. */
export const ANSWER_WAIT_MS = 300;

/** More colours than this cannot be told apart. */
export const CHART_CAUSES = 6;
export const CAUSES_SHOWN = 100;
export const VARIANTS_SHOWN = 5;
export const PAGE_RECORDS = 50;
export const REPLAYS_SHOWN = 50;
export const UNREADABLE_SHOWN = 20;

/** As `--id` flags, this many still fit any shell's command line. */
export const SELECTION_MAX_IDS = 1000;
/** Sixteen digits name one record among a billion. */
export const SHORT_ID_CHARS = 16;
export const WHOLE_ID_CHARS = 64;
