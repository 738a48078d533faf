/** Decides whether a failure is in a selection, for the commands, replays and the console alike. */
import type { Envelope } from '../envelope/envelope.js';
import { type EnvelopeTest, FILTER_LIST, type SummaryTest } from './filters.js';
import type { Selection } from './selection.js';
import { factsOf } from './summary.js';

export interface Matcher {
  /** Reads only the fields that the selection filters on. A field that is left out passes. */
  matchesSummary: SummaryTest;
  /** A failure whose summary matches must still pass `matchesEnvelope`. */
  needsEnvelope: boolean;
  /** The whole answer. `decoded` is the record as its formats read it, for a search. */
  matchesEnvelope: EnvelopeTest;
}

function windowTests({ from = -Infinity, to = Infinity, recordTime }: Selection): SummaryTest[] {
  if (from === -Infinity && to === Infinity) return [];
  const within = (time: number | undefined): boolean => time === undefined || (time >= from && time <= to);
  if (recordTime) return [({ timestamp }) => within(timestamp)];
  // The first failure counts too, so that a replay's window also finds what that replay quarantined.
  return [(summary) => within(summary.failedAt) || within(summary.firstFailedAt ?? Number.NaN)];
}

export function matcher(selection: Selection): Matcher {
  const summaryTests = windowTests(selection);
  const envelopeTests: EnvelopeTest[] = [];
  for (const [name, { onSummary, onEnvelope }] of FILTER_LIST) {
    const values = selection[name];
    if (values && onSummary) summaryTests.push(onSummary(values));
    if (values && onEnvelope) envelopeTests.push(onEnvelope(values));
  }
  const matchesSummary: SummaryTest = (summary) => {
    for (const test of summaryTests) if (!test(summary)) return false;
    return true;
  };
  return {
    matchesSummary,
    needsEnvelope: envelopeTests.length > 0,
    matchesEnvelope: (envelope: Envelope, decoded?: string) =>
      (summaryTests.length === 0 || matchesSummary(factsOf(envelope))) &&
      envelopeTests.every((test) => test(envelope, decoded)),
  };
}
