/** The bounds of `dlq dev`, each with its reason. */
import { SECOND } from '../../../shared/base/limits.js';

/** Between looks at a quiet topic and at the handler's files: short enough to feel immediate. */
export const IDLE_WAIT_MS = 100;
/** Between tries while the broker is away or the pipeline is paused. */
export const HELD_WAIT_MS = SECOND;
/** Listing every topic is costly on a large cluster. */
export const TOPIC_LOOKUP_INTERVAL_MS = 5 * SECOND;
/** Code that does not load is tried again this often, since its fix may be in a file that is not yet watched. */
export const BROKEN_RELOAD_INTERVAL_MS = 2 * SECOND;
