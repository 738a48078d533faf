/** Reconciles blocked keys with the retries that should be waiting. SQS cannot be searched, only counted. */

import { iso } from '../../archive/selection.js';
import { MINUTE } from '../../base/limits.js';
import { readPause } from '../../pipeline/breaker/pause.js';
import { type KeyQueue, LOST_HEAD, lengthOf, skipTo } from '../../pipeline/ordering/key-queue.js';
import { blockedQueues, changeQueue } from '../../pipeline/ordering/key-queue-store.js';
import type { AuditDependencies, Imbalance } from './types.js';

/** SQS's count of its messages can be this far behind. */
const QUEUE_COUNT_LAG_MS = 2 * MINUTE;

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
  const isStuck = ({ dueAt, leaseUntil }: KeyQueue): boolean =>
    queued === 0
      ? now > Math.max(leaseUntil, dueAt + QUEUE_COUNT_LAG_MS)
      : !isPaused && now > Math.max(leaseUntil, dueAt) + LOST_HEAD.overdue;

  for await (const { name, queue } of blockedQueues(deps.state)) {
    result.blocked++;
    // A key that waits behind a dead letter is meant to.
    if (queue.parked || !isStuck(queue)) continue;
    const repaired = repair && queued === 0;
    if (repaired) {
      await changeQueue(deps, name, (current) => ({
        queue: current && isStuck(current) ? skipTo(current, current.tail, now) : current,
      }));
    }
    const waiting = lengthOf(queue);
    const outlook = queued === 0 ? 'the retry queue is empty' : 'the key will move on without it';
    const detail = `${waiting} waiting, the first due at ${iso(queue.dueAt)}; ${outlook}`;
    result.imbalances.push({ kind: 'stuck-key', id: name, detail, repaired });
  }
  return result;
}
