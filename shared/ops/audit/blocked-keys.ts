/** Reconciles blocked keys with the retries that should be waiting. SQS cannot be searched, only counted. */

import { readPause } from '../../pipeline/breaker/pause.js';
import { HEAD_OVERDUE_MS } from '../../pipeline/limits.js';
import { changeLine, parkedLines } from '../../pipeline/ordering/gate.js';
import { type Line, skipTo } from '../../pipeline/ordering/key-queue.js';
import { QUEUE_COUNT_LAG_MS } from './limits.js';
import type { AuditDependencies, Imbalance } from './types.js';

export interface BlockedKeyAudit {
  blocked: number;
  imbalances: Imbalance[];
}

/** A key is released only when the queue is empty: otherwise its records may be there, and the key frees itself. */
export async function auditBlockedKeys(
  deps: AuditDependencies,
  queued: number,
  repair: boolean,
): Promise<BlockedKeyAudit> {
  const now = deps.clock.now();
  const result: BlockedKeyAudit = { blocked: 0, imbalances: [] };
  const isPaused = (await readPause(deps.state, now)) !== null;
  const isStuck = ({ dueAt, leaseUntil }: Line): boolean =>
    queued === 0
      ? now > Math.max(leaseUntil, dueAt + QUEUE_COUNT_LAG_MS)
      : !isPaused && now > Math.max(leaseUntil, dueAt) + HEAD_OVERDUE_MS;

  for await (const { name, line } of parkedLines(deps.state)) {
    result.blocked++;
    if (!isStuck(line)) continue;
    const repaired = repair && queued === 0;
    if (repaired) {
      await changeLine(deps, name, (current) => ({
        line:
          current && isStuck(current) ? skipTo(current, current.head + current.marks.length, now) : current,
      }));
    }
    const waiting = line.marks.filter((mark) => mark !== null).length;
    const queue = queued === 0 ? 'the retry queue is empty' : 'the key will move on without it';
    const detail = `${waiting} waiting, the first due at ${new Date(line.dueAt).toISOString()}; ${queue}`;
    result.imbalances.push({ kind: 'stuck-key', id: name, detail, repaired });
  }
  return result;
}
