/** Groups dead letters by fingerprint. */
import type { Envelope } from '../envelope/envelope.js';
import type { ErrorType, Tier } from '../failure/error-types.js';
import type { RecordState } from '../ledger/state.js';
import type { Archive } from '../ports.js';
import { readEnvelopes } from './read-envelopes.js';
import { type ScanOptions, type SummarizedRecord, selectSummaries } from './scan.js';
import { iso, type Selection } from './selection.js';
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
  /** In place of a record's own error message, as for a mask. */
  messageOf?(envelope: Envelope): string;
}

interface Tally extends Pick<Cause, 'count' | 'states'> {
  first: SummarizedRecord;
  usual: UsualMessage;
  lastSeen: number;
}

/** The largest first. */
export async function topCauses(
  archive: Archive,
  selection: Selection,
  options: CauseOptions,
): Promise<Cause[]> {
  const errorOf = (envelope: Envelope): { name: string; message: string } => ({
    name: envelope.error_name,
    message: options.messageOf?.(envelope) ?? envelope.error_message,
  });
  const byFingerprint = new Map<string, Tally>();
  for await (const records of selectSummaries(archive, selection, options)) {
    for (const record of records) {
      const { fingerprint, failedAt } = record.summary;
      const tally = byFingerprint.get(fingerprint) ?? {
        count: 0,
        states: {},
        first: record,
        usual: new UsualMessage(),
        lastSeen: failedAt,
      };
      if (tally.count++ === 0) byFingerprint.set(fingerprint, tally);
      tally.states[record.state] = (tally.states[record.state] ?? 0) + 1;
      if (failedAt < tally.first.summary.failedAt) tally.first = record;
      tally.usual.add(record);
      tally.lastSeen = Math.max(tally.lastSeen, failedAt);
    }
  }
  const tallies = [...byFingerprint.values()];
  const errors = await readEnvelopes(
    archive,
    tallies.map(({ usual }) => usual.place()),
    errorOf,
    options,
  );
  const causes = tallies.map(
    ({ first: { summary }, count, states, lastSeen }, index): Cause => ({
      fingerprint: summary.fingerprint,
      errorType: summary.errorType,
      tier: summary.tier,
      step: summary.step,
      errorName: errors[index]?.name ?? '',
      message: errors[index]?.message ?? '',
      count,
      states,
      firstSeen: iso(summary.failedAt),
      lastSeen: iso(lastSeen),
      firstVersion: summary.functionVersion,
      firstId: summary.id,
    }),
  );
  return causes.sort((a, b) => b.count - a.count || a.fingerprint.localeCompare(b.fingerprint));
}
