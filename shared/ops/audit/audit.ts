/** Checks that a pipeline's stores agree: archive and DLQ topic, ledger and outcomes, blocked keys and the retry queue. */

import { auditLedger, type LedgerFinding } from '../../archive/audit-ledger.js';
import { HOUR } from '../../base/limits.js';
import { AREAS } from '../../envelope/archive-layout.js';
import { auditBlockedKeys } from './blocked-keys.js';
import { auditParkedKeys } from './parked-keys.js';
import { auditSinks, type SinkAudit } from './sinks.js';
import type { AuditDependencies, AuditOptions, Imbalance } from './types.js';

/** While the retry queue is not empty, anything younger than this may still be on it. */
const QUEUED_GRACE_MS = HOUR;

export interface Audit {
  /** Nothing is out of balance, or all of it was repaired. */
  balanced: boolean;
  /** Null where there is no DLQ topic. */
  sinks: Omit<SinkAudit, 'imbalances'> | null;
  replayed: number;
  parkedKeys: number;
  /** Messages on the retry queue. A deferred write among them will close a gap by itself. */
  queued: number;
  imbalances: Imbalance[];
}

export async function audit(deps: AuditDependencies, options: AuditOptions): Promise<Audit> {
  const { kafka } = deps;
  const { repair, ...window } = options;
  const queued = await deps.queueDepth();
  // The sinks first: a dead letter that comes back from the topic whole need not be rebuilt from the ledger.
  const areas: SinkAudit[] = [];
  if (kafka) for (const area of AREAS) areas.push(await auditSinks(deps, kafka, area, options));
  const ledger = await auditLedger(deps, window, { graceMs: queued > 0 ? QUEUED_GRACE_MS : 0, repair });
  const keys = await auditBlockedKeys(deps, queued, repair);
  const parked = await auditParkedKeys(deps, { queued, repair });

  const ofLedger =
    (kind: Imbalance['kind'], verb: string) =>
    ({ id, replay, at }: LedgerFinding): Imbalance => ({
      kind,
      id,
      detail: `${verb} by replay ${replay} at ${at}`,
      repaired: repair,
    });
  const ofSinks = areas.flatMap((area) => area.imbalances);
  const named = new Set(ofSinks.map(({ id }) => id));
  const imbalances = [
    ...ofSinks,
    ...ledger.sentWithoutOutcome.map(ofLedger('sent-without-outcome', 'sent')),
    ...ledger.quarantinedWithoutObject.map(ofLedger('missing-from-quarantine', 'quarantined')),
    ...keys.imbalances,
    ...parked,
    ...ledger.unreadable
      .filter(({ key }) => !named.has(key))
      .map(
        ({ key, reason }): Imbalance => ({ kind: 'unreadable', id: key, detail: reason, repaired: false }),
      ),
  ];
  const sum = (field: 'archived' | 'onTopic' | 'unchecked'): number =>
    areas.reduce((total, area) => total + area[field], 0);
  return {
    balanced: imbalances.every(({ repaired }) => repaired),
    sinks: kafka && { archived: sum('archived'), onTopic: sum('onTopic'), unchecked: sum('unchecked') },
    replayed: ledger.replayed,
    parkedKeys: keys.blocked,
    queued,
    imbalances,
  };
}
