import { hostname, userInfo } from 'node:os';
import type { Terminal } from './terminal.js';

/** A container may run as a user with no name. */
function userName(): string {
  try {
    return userInfo().username;
  } catch {
    return 'unknown';
  }
}

/** Who runs the command, for the record. A script that acts for someone can name them in `DLQ_OPERATOR`. */
export function operatorName({ streams }: Terminal): string {
  return streams.env.DLQ_OPERATOR || `${userName()}@${hostname()}`;
}
