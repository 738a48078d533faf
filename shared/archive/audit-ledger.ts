/** Checks the ledger against the outcomes that it should hold and the quarantine that it speaks of. */
import { archiveObjects } from '../envelope/archive-layout.js';
import type { Envelope } from '../envelope/envelope.js';
import { gzipLines } from '../envelope/gzip-lines.js';
import { TIER_OF } from '../failure/error-types.js';
import { appendEntries, LEDGER_VERSION, type LedgerEntry } from '../ledger/entries.js';
import { erasedIds } from '../ledger/erasures.js';
import { firstFailureTime, objectsOf, replayTrail } from '../ledger/ticket.js';
import type { Ports } from '../ports.js';
import { IdIndex } from './id-index.js';
import { type SelectedRecord, scanFailures, type UnreadableObject } from './scan.js';
import { iso, type Selection } from './selection.js';

export interface LedgerFinding {
  id: string;
  replay: string | undefined;
  /** When it was sent, or quarantined. */
  at: string;
}

export interface LedgerAudit {
  /** Ids that a replay has touched. */
  replayed: number;
  sentWithoutOutcome: LedgerFinding[];
  quarantinedWithoutObject: LedgerFinding[];
  unreadable: UnreadableObject[];
}

export interface LedgerAuditOptions {
  /** What happened more recently may still be on the retry queue, as a retry or a deferred write. */
  graceMs: number;
  /** Reopens what has no outcome, and writes what is missing from the quarantine again, from its dead letter. */
  repair?: boolean;
}

const copyName = (id: string, count: number): string => `replay ${count} of ${id}`;

/** The stack trace and the attempts went with the object. The bytes are those from before any fix. */
function rebuiltCopy(record: SelectedRecord, { failure, count, replay = 'unknown' }: LedgerEntry): Envelope {
  const { error_location: _location, ...envelope } = record.envelope;
  const firstFailedAt = firstFailureTime(envelope);
  const trail = replayTrail({ id: replay, count, saw: objectsOf(record), firstFailedAt });
  const tier = (failure && TIER_OF[failure.error_type]) ?? envelope.tier;
  return {
    ...envelope,
    ...failure,
    tier,
    stack_trace: null,
    attempts: [],
    replay_count: count,
    replay: trail,
  };
}

/** The window is on the dead letters' `failed_at`. With `repair`, the findings are those that were repaired. */
export async function auditLedger(
  { archive, clock }: Pick<Ports, 'archive' | 'clock'>,
  window: Pick<Selection, 'from' | 'to'>,
  { graceMs, repair }: LedgerAuditOptions,
): Promise<LedgerAudit> {
  const now = clock.now();
  const unreadable = new Map<string, UnreadableObject>();
  const options = {
    now,
    onUnreadable: (object: UnreadableObject) => void unreadable.set(object.key, object),
  };
  const copies = new IdIndex();
  for await (const records of scanFailures(archive, { quarantined: true }, options)) {
    for (const { envelope } of records) copies.add(copyName(envelope.id, envelope.replay_count));
  }

  const erased = await erasedIds(archive);
  const replayed = new IdIndex();
  const unanswered = new Map<string, LedgerFinding>();
  const missing = new Map<string, LedgerFinding>();
  const check = async (records: SelectedRecord[]): Promise<void> => {
    const reopened = [];
    const rebuilt = [];
    for (const record of records) {
      const last = record.history.at(-1);
      if (last?.replay === undefined || erased.has(last.id)) continue;
      const { id, replay, at, count, event } = last;
      replayed.add(id);
      if (graceMs > 0 && Date.parse(at) > now - graceMs) continue;
      if (event === 'sent') {
        unanswered.set(id, { id, replay, at });
        const entry: LedgerEntry = {
          version: LEDGER_VERSION,
          id,
          event: 'failed',
          at: iso(now),
          count,
          replay,
          reason: 'no outcome came',
        };
        reopened.push({ entry, objects: objectsOf(record) });
      } else if (event === 'quarantined' && copies.isNew(copyName(id, count))) {
        missing.set(id, { id, replay, at });
        rebuilt.push(rebuiltCopy(record, last));
      }
    }
    if (!repair) return;
    await appendEntries(archive, reopened);
    for (const { key, envelopes } of archiveObjects('quarantine', rebuilt)) {
      await archive.put(key, await gzipLines(envelopes.map((envelope) => JSON.stringify(envelope))));
    }
  };
  // The quarantine first: a copy that is rebuilt from an earlier copy must also settle that one when it is replayed.
  for (const quarantined of [true, false]) {
    for await (const records of scanFailures(archive, { ...window, quarantined }, options))
      await check(records);
  }
  return {
    replayed: replayed.size,
    sentWithoutOutcome: [...unanswered.values()],
    quarantinedWithoutObject: [...missing.values()],
    unreadable: [...unreadable.values()],
  };
}
