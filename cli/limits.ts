/** The command line's bounds, each with its reason. */
const MIB = 1024 * 1024;

/** A file that is read whole becomes one string, and V8's longest is twice this. */
export const WHOLE_FILE_MAX_BYTES = 256 * MIB;
/** Ten times Lambda's largest event. It stops a file with no line endings from filling memory. */
export const LINE_MAX_BYTES = 64 * MIB;
