import { DlqError } from '../base/dlq-error.js';
import type { LedgerEntry } from '../ledger/entries.js';
import { inLedgerOrder, type RecordState } from '../ledger/state.js';
import type { Archive } from '../ports.js';
import { CLOCK_SLACK_MS } from './limits.js';
import { type ScanOptions, type SelectedRecord, scanFailures } from './scan.js';
import { parseId, type Selection } from './selection.js';

/** A prefix this long, as `dlq list` prints it, fits one id among millions, so a search may end at the first. */
const UNIQUE_ID_CHARS = 12;

export interface FoundRecord {
  /** The failure that stands for the record: its latest unsettled one, else its latest. */
  current: SelectedRecord;
  state: RecordState;
  /** Every copy, in the dead letters and then in quarantine, oldest first. */
  failures: SelectedRecord[];
  /** Of all copies, oldest first. */
  history: LedgerEntry[];
}

/** An id stands for one timestamp, and a record fails after it was written, unless that timestamp is plainly wrong. */
function earliestFailure({ envelope }: SelectedRecord): number {
  const earliest = envelope.source.timestamp - CLOCK_SLACK_MS;
  return earliest <= Date.parse(envelope.failed_at) ? earliest : -Infinity;
}

/** Looks for an id, or the beginning of one, in both areas and newest first. Null when there is none. */
export async function findRecord(
  archive: Archive,
  id: string,
  options: Pick<ScanOptions, 'onUnreadable' | 'signal' | 'now'> & Pick<Selection, 'from' | 'to'>,
): Promise<FoundRecord | null> {
  const ids = [parseId(id, 'The id')];
  let earliest = -Infinity;
  const notBefore = (): number => earliest;
  const search = async (quarantined: boolean): Promise<SelectedRecord[]> => {
    const selection = { from: options.from, to: options.to, ids, quarantined };
    const found: SelectedRecord[] = [];
    for await (const records of scanFailures(archive, selection, {
      ...options,
      order: 'newest',
      notBefore,
    })) {
      found.push(...records);
      if (id.length >= UNIQUE_ID_CHARS) earliest = earliestFailure(records[0] as SelectedRecord);
    }
    return found.reverse();
  };
  const failures = (await Promise.all([search(false), search(true)])).flat();
  const distinct = [...new Set(failures.map(({ envelope }) => envelope.id))];
  if (distinct.length > 1) {
    const examples = distinct.slice(0, 3).join(', ');
    throw new DlqError(
      'AMBIGUOUS_ID',
      `${distinct.length} ids begin with ${ids[0]}, such as ${examples}. Give more of the id.`,
    );
  }
  const current = failures.findLast(({ settled }) => !settled) ?? failures.at(-1);
  if (!current) return null;
  return {
    current,
    state: current.state,
    failures,
    history: inLedgerOrder(failures.flatMap(({ history }) => history)),
  };
}
