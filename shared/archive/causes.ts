/** Groups dead letters by fingerprint. */
import type { ErrorType, Tier } from '../failure/error-types.js';
import type { RecordState } from '../ledger/standing.js';
import type { Archive } from '../ports.js';
import { type ScanOptions, type SelectedRecord, selectBatches } from './scan.js';
import type { Selection } from './selection.js';

export interface Cause {
  fingerprint: string;
  errorType: ErrorType;
  tier: Tier;
  step: string;
  errorName: string;
  /** Of the first record. It may quote a payload; `messagePattern` takes the values out. */
  message: string;
  count: number;
  states: Partial<Record<RecordState, number>>;
  /** ISO times. */
  firstSeen: string;
  lastSeen: string;
  /** The function version and the id of the first record. */
  firstVersion: string;
  firstId: string;
}

/** Takes records in any order, and can be read while it fills. */
export class CauseTally {
  readonly #causes = new Map<string, Cause>();

  add({ envelope, state }: Pick<SelectedRecord, 'envelope' | 'state'>): void {
    const { fingerprint, failed_at } = envelope;
    let cause = this.#causes.get(fingerprint);
    if (!cause || failed_at < cause.firstSeen) {
      cause = {
        fingerprint,
        errorType: envelope.error_type,
        tier: envelope.tier,
        step: envelope.failed_step,
        errorName: envelope.error_name,
        message: envelope.error_message,
        count: cause?.count ?? 0,
        states: cause?.states ?? {},
        firstSeen: failed_at,
        lastSeen: cause?.lastSeen ?? failed_at,
        firstVersion: envelope.function_version,
        firstId: envelope.id,
      };
      this.#causes.set(fingerprint, cause);
    }
    cause.count++;
    cause.states[state] = (cause.states[state] ?? 0) + 1;
    if (failed_at > cause.lastSeen) cause.lastSeen = failed_at;
  }

  /** The largest first. */
  causes(): Cause[] {
    return [...this.#causes.values()].sort(
      (a, b) => b.count - a.count || a.fingerprint.localeCompare(b.fingerprint),
    );
  }
}

export async function topCauses(
  archive: Archive,
  selection: Selection,
  options: ScanOptions,
): Promise<Cause[]> {
  const tally = new CauseTally();
  for await (const records of selectBatches(archive, selection, options)) {
    for (const record of records) tally.add(record);
  }
  return tally.causes();
}
