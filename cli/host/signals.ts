import { writeSync } from 'node:fs';
import { SIGNAL_FD, type Signal } from './protocol.js';

/** From the handler's process to the command, at once. */
export function signal(what: Signal = {}): void {
  try {
    writeSync(SIGNAL_FD, `${JSON.stringify(what)}\n`);
  } catch {
    // The command has gone, and the watchdog is about to end this process.
  }
}
