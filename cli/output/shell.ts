/** A command line that can be pasted into a shell, whatever its words hold. */
export { commandLine as shellCommand } from '../../shared/archive/selection-flags.js';
