/** The command line's bounds, each with its reason. */
import { MIB } from '../shared/base/limits.js';

/** A file that is read whole becomes one string, and V8's longest is twice this. */
export const WHOLE_FILE_MAX_BYTES = 256 * MIB;
/** Ten times Lambda's largest event. It stops a file with no line endings from filling memory. */
export const LINE_MAX_BYTES = 64 * MIB;

/** The memory of the handler's process. Past it the process is killed, as on Lambda. */
export const HANDLER_MEMORY_MB = 1024;
/** What Lambda offers. */
export const MEMORY_RANGE_MB = [128, 10_240] as const;

/** Enough to tell a million ids apart. Every command takes the beginning of an id. */
export const SHOWN_ID_CHARS = 12;
