/** Closes the case on dead letters without sending them. The archive keeps them, and the ledger says who and why. */

import { IdIndex } from '../archive/id-index.js';
import { scanFailures, type UnreadableObject } from '../archive/scan.js';
import { iso, type Selection, wrongInput } from '../archive/selection.js';
import { appendEntries, LEDGER_VERSION, type LedgerEntry } from '../ledger/entries.js';
import { objectKeysAmong } from '../ledger/ticket.js';
import type { Stores } from './dependencies.js';
import { NAME_MAX_CHARS, REASON_MAX_CHARS } from './limits.js';
import { requireSelection } from './request.js';

export interface DiscardOptions {
  reason: string;
  by: string;
  dryRun?: boolean;
}

/** Ids: selected = discarded + skipped. */
export interface DiscardReport {
  selected: number;
  discarded: number;
  /** Settled already, or on their way in a replay. */
  skipped: number;
  unreadable: UnreadableObject[];
}

export async function discard(
  { archive, clock }: Pick<Stores, 'archive' | 'clock'>,
  selection: Selection,
  options: DiscardOptions,
): Promise<DiscardReport> {
  const reason = options.reason.trim();
  if (reason === '' || reason.length > REASON_MAX_CHARS) {
    throw wrongInput(
      `A discard needs a reason of 1 to ${REASON_MAX_CHARS} characters, for whoever reads the ledger later.`,
    );
  }
  requireSelection(selection);
  const by = options.by.slice(0, NAME_MAX_CHARS);
  const at = iso(clock.now());
  const [selected, discarded] = [new IdIndex(), new IdIndex()];
  const unreadable: UnreadableObject[] = [];
  const scan = scanFailures(archive, selection, {
    onUnreadable: (object) => unreadable.push(object),
    now: clock.now(),
  });
  for await (const records of scan) {
    const postings = records.flatMap(({ envelope, object, settled, state, history }) => {
      selected.add(envelope.id);
      if (settled || state === 'sent') return [];
      discarded.add(envelope.id);
      const count = Math.max(envelope.replay_count || 0, history.at(-1)?.count ?? 0);
      const entry: LedgerEntry = {
        version: LEDGER_VERSION,
        id: envelope.id,
        event: 'discarded',
        at,
        count,
        by,
        reason,
      };
      return { entry, objects: [object, ...objectKeysAmong(envelope.replay?.objects)] };
    });
    if (!options.dryRun) await appendEntries(archive, postings);
  }
  return {
    selected: selected.size,
    discarded: discarded.size,
    skipped: selected.size - discarded.size,
    unreadable,
  };
}
