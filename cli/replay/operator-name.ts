import { hostname } from 'node:os';
import { operatorName as userName } from '../operator.js';
import type { Terminal } from '../terminal.js';

/** Who the ledger says did it. A script that acts for someone can name them in `DLQ_OPERATOR`. */
export function operatorName({ streams }: Terminal): string {
  return streams.env.DLQ_OPERATOR || `${userName()}@${hostname()}`;
}
