import { DlqError } from '../dlq-error.js';
import type { LedgerEntry } from '../ledger/entries.js';
import { inLedgerOrder, type RecordState } from '../ledger/standing.js';
import type { Archive } from '../ports.js';
import { type ScanOptions, type SelectedRecord, scanFailures } from './scan.js';
import { parseId, type Selection } from './selection.js';

export interface FoundRecord {
  /** The failure that stands for the record: its latest unsettled one, else its latest. */
  current: SelectedRecord;
  state: RecordState;
  /** Every copy, in the dead letters and then in quarantine, oldest first. */
  failures: SelectedRecord[];
  /** Of all copies, oldest first. */
  history: LedgerEntry[];
}

/** Looks for an id, or the beginning of one, in both areas. A window makes that quicker. Null when there is none. */
export async function findRecord(
  archive: Archive,
  id: string,
  options: Pick<ScanOptions, 'onUnreadable' | 'signal' | 'now'> & Pick<Selection, 'from' | 'to'>,
): Promise<FoundRecord | null> {
  const ids = [parseId(id, 'The id')];
  const failures: SelectedRecord[] = [];
  for (const quarantined of [false, true]) {
    const selection = { from: options.from, to: options.to, ids, quarantined };
    for await (const records of scanFailures(archive, selection, options)) failures.push(...records);
  }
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
