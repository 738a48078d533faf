/** Closes the case on dead letters without sending them, and opens it again. The ledger says who and why. */
import { appendEntries, LEDGER_VERSION, type LedgerEntry } from '../ledger/entries.js';
import { objectsOf } from '../ledger/ticket.js';
import { releaseDeadLetters } from '../pipeline/ordering/strict.js';
import type { Ports } from '../ports.js';
import { IdIndex } from './id-index.js';
import { NAME_MAX_CHARS, REASON_MAX_CHARS } from './limits.js';
import { type ScanOptions, type SelectedRecord, scanFailures, type UnreadableObject } from './scan.js';
import { iso, requireSelection, type Selection, wrongInput } from './selection.js';

/** With `state`, a key that waits behind a discarded record goes on. */
type Stores = Pick<Ports, 'archive' | 'clock'> & Partial<Pick<Ports, 'state'>>;

/** Who makes a change, and why. */
export interface Author {
  reason?: string;
  by: string;
}

/** A dry run, and the means to do what it showed. Records that come to match after it are left alone. */
export interface Plan<Report> {
  dryRun: Report;
  carryOut(author: Author): Promise<Report>;
}

export interface PlanOptions extends Pick<ScanOptions, 'decode' | 'signal'> {
  /** Called once for each record that the dry run counts. */
  onPlanned?(record: SelectedRecord): void;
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
export function checkedReason(typed: string | undefined, action: string): string {
  const reason = typed?.trim() ?? '';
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

interface Pass extends PlanOptions {
  /** Left out in a dry run. */
  author?: Author;
  applies(record: SelectedRecord): boolean;
}

/** Writes `event` for each selected failure that `applies` to, and beside the dead letters that it was replayed from. */
async function record(
  { archive, clock, state }: Stores,
  selection: Selection,
  event: 'discarded' | 'reopened',
  { author, applies, decode, signal, onPlanned }: Pass,
): Promise<{ changed: IdIndex; counts: Counts }> {
  const now = clock.now();
  const details = { at: iso(now), by: author?.by.slice(0, NAME_MAX_CHARS), reason: author?.reason };
  const [selected, changed] = [new IdIndex(), new IdIndex()];
  const unreadable: UnreadableObject[] = [];
  const onUnreadable = (object: UnreadableObject): void => void unreadable.push(object);
  for await (const failures of scanFailures(archive, selection, { onUnreadable, now, decode, signal })) {
    const postings = failures.flatMap((failure) => {
      selected.add(failure.envelope.id);
      if (!applies(failure)) return [];
      if (changed.isNew(failure.envelope.id)) onPlanned?.(failure);
      return { entry: entryAfter(failure, event, details), objects: objectsOf(failure) };
    });
    if (!author) continue;
    await appendEntries(archive, postings);
    // Also those that were discarded before, so that a command which was cut off here is finished by repeating it.
    const closed = failures.filter((failure) => applies(failure) || isDiscarded(failure));
    if (state && event === 'discarded')
      await releaseDeadLetters(
        { state, clock },
        closed.map(({ envelope }) => envelope),
      );
  }
  return { changed, counts: { selected: selected.size, skipped: selected.size - changed.size, unreadable } };
}

const isOpen = ({ settled, state }: SelectedRecord): boolean => !settled && state !== 'sent';
const isDiscarded = ({ state }: SelectedRecord): boolean => state === 'discarded';

export async function planDiscard(
  stores: Stores,
  selection: Selection,
  { decode, ...options }: PlanOptions = {},
): Promise<Plan<DiscardReport>> {
  requireSelection(selection);
  const planned = await record(stores, selection, 'discarded', { ...options, decode, applies: isOpen });
  return {
    dryRun: { ...planned.counts, discarded: planned.changed.size },
    async carryOut({ reason, by }): Promise<DiscardReport> {
      const { changed, counts } = await record(stores, selection, 'discarded', {
        decode,
        author: { by, reason: checkedReason(reason, 'A discard') },
        applies: (failure) => isOpen(failure) && planned.changed.has(failure.envelope.id),
      });
      return { ...counts, discarded: changed.size };
    },
  };
}

/** A record goes back to what it was before its discard: open, or in quarantine. */
export async function planReopen(
  stores: Stores,
  selection: Selection,
  { decode, ...options }: PlanOptions = {},
): Promise<Plan<ReopenReport>> {
  requireSelection(selection);
  const planned = await record(stores, selection, 'reopened', { ...options, decode, applies: isDiscarded });
  async function carryOut({ reason, by }: Author): Promise<ReopenReport> {
    const author = { by, reason: reason ? checkedReason(reason, 'A reopening') : undefined };
    const inQuarantine = new Set<string>();
    const applies = (failure: SelectedRecord): boolean => {
      const { area, history, envelope } = failure;
      const isPlanned = isDiscarded(failure) && planned.changed.has(envelope.id);
      const wasQuarantined = area === 'dead-letters' && history.some(({ event }) => event === 'quarantined');
      // A reopening that was interrupted has yet to reach the quarantine.
      if (wasQuarantined && (isPlanned || history.at(-1)?.event === 'reopened'))
        inQuarantine.add(envelope.id);
      return isPlanned;
    };
    const { changed, counts } = await record(stores, selection, 'reopened', { decode, author, applies });
    // It is the copy in quarantine that a replay would send.
    if (inQuarantine.size > 0) {
      const copies = { quarantined: true, ids: [...inQuarantine] };
      const there = await record(stores, copies, 'reopened', { author, applies: isDiscarded });
      counts.unreadable.push(...there.counts.unreadable);
    }
    return { ...counts, reopened: changed.size };
  }
  return { dryRun: { ...planned.counts, reopened: planned.changed.size }, carryOut };
}
