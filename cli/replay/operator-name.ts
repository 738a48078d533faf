import { hostname, userInfo } from 'node:os';
import type { Terminal } from '../terminal.js';

/** Who the ledger says did it. */
export function operatorName({ streams }: Terminal): string {
  if (streams.env.DLQ_OPERATOR) return streams.env.DLQ_OPERATOR;
  try {
    return `${userInfo().username}@${hostname()}`;
  } catch {
    // A container may run as a user with no name.
    return `uid ${process.getuid?.()}@${hostname()}`;
  }
}
