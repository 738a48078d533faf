/** Groups dead letters by fingerprint. */
import type { Envelope } from '../envelope/envelope.js';
import type { ErrorType, Tier } from '../failure/error-types.js';
import type { RecordState } from '../ledger/state.js';
import type { Archive } from '../ports.js';
import { readEnvelopes } from './read-envelopes.js';
import { type ScanOptions, type SelectedRecord, type SummarizedRecord, selectSummaries } from './scan.js';
import { iso, type Selection } from './selection.js';
import { type Summary, summaryOf } from './summary.js';
import { UsualMessage } from './usual-message.js';

export interface Cause {
  fingerprint: string;
  errorType: ErrorType;
  tier: Tier;
  step: string;
  errorName: string;
  /** Its commonest. It may quote a payload; `messagePattern` takes the values out. */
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

export interface CauseOptions extends ScanOptions {
  /** An envelope as it may be shown, as under a mask. */
  shown?(envelope: Envelope): Envelope;
}

interface Tally extends Pick<Cause, 'count' | 'states' | 'step' | 'errorName' | 'message'> {
  first: Summary;
  lastSeen: number;
  usual: UsualMessage;
}

/** Takes records in any order, and can be read while it fills. */
export class CauseTally {
  readonly #tallies = new Map<string, Tally>();

  /** A cause that is made of summaries has no step, error name or message until `readMessages`. */
  add(record: SelectedRecord | SummarizedRecord): void {
    const envelope = 'envelope' in record ? record.envelope : undefined;
    const summary = 'summary' in record ? record.summary : summaryOf(record.envelope);
    let tally = this.#tallies.get(summary.fingerprint);
    if (!tally) {
      const error = {
        step: envelope?.failed_step ?? '',
        errorName: envelope?.error_name ?? '',
        message: envelope?.error_message ?? '',
      };
      tally = {
        ...error,
        count: 0,
        states: {},
        first: summary,
        lastSeen: summary.failedAt,
        usual: new UsualMessage(),
      };
      this.#tallies.set(summary.fingerprint, tally);
    }
    tally.count++;
    tally.states[record.state] = (tally.states[record.state] ?? 0) + 1;
    if (summary.failedAt < tally.first.failedAt) tally.first = summary;
    tally.lastSeen = Math.max(tally.lastSeen, summary.failedAt);
    tally.usual.add(summary, { object: record.object, line: record.line });
  }

  async readMessages(archive: Archive, options: CauseOptions): Promise<void> {
    const tallies = [...this.#tallies.values()];
    const errorOf = (archived: Envelope): Pick<Cause, 'step' | 'errorName' | 'message'> => {
      const { failed_step, error_name, error_message } = options.shown?.(archived) ?? archived;
      return { step: String(failed_step ?? ''), errorName: error_name, message: error_message };
    };
    const errors = await readEnvelopes(
      archive,
      tallies.map(({ usual }) => usual.place()),
      errorOf,
      options,
    );
    for (const [index, tally] of tallies.entries()) Object.assign(tally, errors[index]);
  }

  /** The largest first. */
  causes(): Cause[] {
    const causes = [...this.#tallies.values()].map(
      ({ first, step, errorName, message, count, states, lastSeen }): Cause => ({
        fingerprint: first.fingerprint,
        errorType: first.errorType,
        tier: first.tier,
        step,
        errorName,
        message,
        count,
        states,
        firstSeen: iso(first.failedAt),
        lastSeen: iso(lastSeen),
        firstVersion: first.functionVersion,
        firstId: first.id,
      }),
    );
    return causes.sort((a, b) => b.count - a.count || a.fingerprint.localeCompare(b.fingerprint));
  }
}

export async function topCauses(
  archive: Archive,
  selection: Selection,
  options: CauseOptions,
): Promise<Cause[]> {
  const tally = new CauseTally();
  for await (const records of selectSummaries(archive, selection, options)) {
    for (const record of records) tally.add(record);
  }
  await tally.readMessages(archive, options);
  return tally.causes();
}
