/** Checks that a pipeline's stores tell one story: archive and DLQ topic, ledger and outcomes, lines and queue. */

import { auditLedger, type LedgerFinding } from '../../archive/audit-ledger.js';
import { AREAS } from '../../envelope/archive-layout.js';
import { QUEUED_GRACE_MS } from './limits.js';
import { auditParkedKeys } from './parked-keys.js';
import { auditSinks, type SinkAudit } from './sinks.js';
import type { AuditOptions, AuditWorld, Imbalance } from './world.js';

export interface Audit {
  /** Nothing is out of balance, or all of it was repaired. */
  balanced: boolean;
  /** Null where there is no DLQ topic. */
  sinks: Omit<SinkAudit, 'imbalances'> | null;
  replayed: number;
  parkedKeys: number;
  /** Messages on the retry queue. An owed write among them will close a gap by itself. */
  queued: number;
  imbalances: Imbalance[];
}

export async function audit(world: AuditWorld, options: AuditOptions): Promise<Audit> {
  const { kafka } = world;
  const { repair, ...window } = options;
  const queued = await world.queueDepth();
  // The sinks first: a letter that comes back from the topic whole need not be rebuilt from the ledger.
  const areas: SinkAudit[] = [];
  if (kafka) for (const area of AREAS) areas.push(await auditSinks(world, kafka, area, options));
  const ledger = await auditLedger(world, window, { graceMs: queued > 0 ? QUEUED_GRACE_MS : 0, repair });
  const keys = await auditParkedKeys(world, queued, repair);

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
    parkedKeys: keys.parked,
    queued,
    imbalances,
  };
}
