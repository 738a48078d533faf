/** Closes the case on dead letters without sending them, and opens it again. The ledger says who and why. */
import { appendEntries, LEDGER_VERSION, type LedgerEntry } from '../ledger/entries.js';
import { objectsOf } from '../ledger/ticket.js';
import type { Ports } from '../ports.js';
import { IdIndex } from './id-index.js';
import { NAME_MAX_CHARS, REASON_MAX_CHARS } from './limits.js';
import { type ScanOptions, type SelectedRecord, scanFailures, type UnreadableObject } from './scan.js';
import { iso, requireSelection, type Selection, wrongInput } from './selection.js';

type Stores = Pick<Ports, 'archive' | 'clock'>;

export interface ReopenOptions extends Pick<ScanOptions, 'decode'> {
  reason?: string;
  by: string;
  dryRun?: boolean;
}

export interface DiscardOptions extends ReopenOptions {
  reason: string;
}

interface Counts {
  selected: number;
  skipped: number;
  unreadable: UnreadableObject[];
}

/** Ids: selected = discarded + skipped, which are settled already or on their way in a replay. */
export interface DiscardReport extends Counts {
  discarded: number;
}

/** Ids: selected = reopened + skipped, which were not discarded. */
export interface ReopenReport extends Counts {
  reopened: number;
}

/** `action` begins the sentence of the error, such as "A discard". */
export function checkedReason(typed: string, action: string): string {
  const reason = typed.trim();
  if (reason !== '' && reason.length <= REASON_MAX_CHARS) return reason;
  throw wrongInput(
    `${action} needs a reason of 1 to ${REASON_MAX_CHARS} characters, for whoever reads of it later.`,
  );
}

/** An entry for the record's present replay and reopening, so that it outranks all that it follows. */
function entryAfter(
  { envelope, history }: SelectedRecord,
  event: 'discarded' | 'reopened',
  details: Pick<LedgerEntry, 'at' | 'by' | 'reason'>,
): LedgerEntry {
  const last = history.at(-1);
  const count = Math.max(envelope.replay_count || 0, last?.count ?? 0);
  const reopens = (last?.reopens ?? 0) + Number(event === 'reopened');
  return {
    version: LEDGER_VERSION,
    id: envelope.id,
    event,
    count,
    ...details,
    ...(reopens > 0 && { reopens }),
  };
}

/** Writes `event` for each selected failure that `applies` to, and beside the dead letters that it was replayed from. */
async function record(
  { archive, clock }: Stores,
  selection: Selection,
  event: 'discarded' | 'reopened',
  { reason, by, dryRun, decode }: ReopenOptions,
  applies: (record: SelectedRecord) => boolean,
): Promise<Counts & { changed: number }> {
  const now = clock.now();
  const details = { at: iso(now), by: by.slice(0, NAME_MAX_CHARS), reason };
  const [selected, changed] = [new IdIndex(), new IdIndex()];
  const unreadable: UnreadableObject[] = [];
  const onUnreadable = (object: UnreadableObject): void => void unreadable.push(object);
  for await (const failures of scanFailures(archive, selection, { onUnreadable, now, decode })) {
    const postings = failures.flatMap((failure) => {
      selected.add(failure.envelope.id);
      if (!applies(failure)) return [];
      changed.add(failure.envelope.id);
      return { entry: entryAfter(failure, event, details), objects: objectsOf(failure) };
    });
    if (!dryRun) await appendEntries(archive, postings);
  }
  return {
    selected: selected.size,
    changed: changed.size,
    skipped: selected.size - changed.size,
    unreadable,
  };
}

export async function discard(
  stores: Stores,
  selection: Selection,
  options: DiscardOptions,
): Promise<DiscardReport> {
  const reason = checkedReason(options.reason, 'A discard');
  requireSelection(selection);
  const isOpen = ({ settled, state }: SelectedRecord): boolean => !settled && state !== 'sent';
  const { selected, changed, ...rest } = await record(
    stores,
    selection,
    'discarded',
    { ...options, reason },
    isOpen,
  );
  return { selected, discarded: changed, ...rest };
}

/** A record goes back to what it was before its discard: open, or in quarantine. */
export async function reopen(
  stores: Stores,
  selection: Selection,
  given: ReopenOptions,
): Promise<ReopenReport> {
  const options = {
    ...given,
    reason: given.reason === undefined ? undefined : checkedReason(given.reason, 'A reopening'),
  };
  requireSelection(selection);
  const isDiscarded = ({ state }: SelectedRecord): boolean => state === 'discarded';

  const inQuarantine = new Set<string>();
  const { selected, changed, ...rest } = await record(stores, selection, 'reopened', options, (failure) => {
    const wasQuarantined =
      failure.area === 'dead-letters' && failure.history.some(({ event }) => event === 'quarantined');
    const isOrWasDiscarded = isDiscarded(failure) || failure.history.at(-1)?.event === 'reopened';
    if (wasQuarantined && isOrWasDiscarded) inQuarantine.add(failure.envelope.id);
    return isDiscarded(failure);
  });
  // It is the copy in quarantine that a replay would send.
  if (inQuarantine.size > 0) {
    const copies = { quarantined: true, ids: [...inQuarantine] };
    rest.unreadable.push(...(await record(stores, copies, 'reopened', options, isDiscarded)).unreadable);
  }
  return { selected, reopened: changed, ...rest };
}
