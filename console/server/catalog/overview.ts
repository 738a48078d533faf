/** Counts a view by cause and over time. */
import { DAY, HOUR, MINUTE, SECOND } from '../../../shared/base/limits.js';
import { addCount } from '../../../shared/replay/state/record-status.js';
import { CAUSES_SHOWN, CHART_MAX_BARS, TOPICS_SHOWN, VARIANTS_SHOWN } from '../limits.js';
import type { CauseFacts, CauseSummary, CountedCause, Overview, Reading, StateCounts } from '../protocol.js';
import type { View } from '../view.js';
import type { Catalog } from './catalog.js';
import type { Rows } from './rows.js';
import { keepRows, selectRows } from './select.js';

const BAR_WIDTHS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count * SECOND, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
].sort((a, b) => a - b);

interface Tally {
  cause: number;
  count: number;
  states: StateCounts;
  firstRow: number;
  firstSeen: number;
  lastSeen: number;
}

/** Bars begin and end on round times, so that a dragged window does too. */
function layOutBars(from: number, to: number): Overview['bars'] {
  const least = (to - from) / (CHART_MAX_BARS - 1);
  const width = BAR_WIDTHS.find((round) => round >= least) ?? Math.ceil(least / DAY) * DAY;
  const start = Math.floor(from / width) * width;
  return { start, width, totals: new Array(Math.floor((to - start) / width) + 1).fill(0) };
}

function tallyCauses(rows: Rows, shown: Uint32Array): Tally[] {
  const tallies: (Tally | undefined)[] = new Array(rows.causes.facts.length).fill(undefined);
  for (const row of shown) {
    const [cause, time] = [rows.cause.get(row), rows.failedAt.get(row)];
    tallies[cause] ??= { cause, count: 0, states: {}, firstRow: row, firstSeen: time, lastSeen: time };
    const tally = tallies[cause];
    tally.count++;
    addCount(tally.states, rows.stateOf(row));
    if (time > tally.lastSeen) tally.lastSeen = time;
    if (time < tally.firstSeen) [tally.firstRow, tally.firstSeen] = [row, time];
  }
  return tallies
    .filter((tally) => tally !== undefined)
    .sort((a, b) => b.count - a.count || a.cause - b.cause);
}

/** By cause: the messages of these rows, the commonest first. */
function variantsOf(rows: Rows, shown: Uint32Array): Map<number, CauseSummary['variants']> {
  const { messages } = rows.causes;
  const counts = new Uint32Array(messages.length);
  for (const row of shown) (counts[rows.message.get(row)] as number)++;
  const variants = new Map<number, CauseSummary['variants']>();
  for (const [number, { cause, text }] of messages.entries()) {
    const count = counts[number] as number;
    if (count === 0) continue;
    if (!variants.has(cause)) variants.set(cause, []);
    variants.get(cause)?.push({ message: text, count });
  }
  for (const ofCause of variants.values())
    ofCause.sort((a, b) => b.count - a.count || (a.message < b.message ? -1 : 1));
  return variants;
}

/** The causes of these rows, the largest first, each with its commonest message among them. */
export function countCauses(rows: Rows, shown: Uint32Array): CountedCause[] {
  return Array.from(variantsOf(rows, shown), ([cause, variants]) => ({
    ...(rows.causes.facts[cause] as CauseFacts),
    message: variants[0]?.message ?? '',
    count: variants.reduce((sum, { count }) => sum + count, 0),
  })).sort((a, b) => b.count - a.count);
}

/** Where none of a cause's records is shown, the window's settled ones give it its title, and else its pattern does. */
function titleOfEmptyCause(catalog: Catalog, { selection }: View): CauseFacts | undefined {
  const { rows } = catalog;
  const [settled] = countCauses(rows, selectRows(catalog, selection));
  return settled ?? rows.causes.factsOf(selection.fingerprints?.[0] ?? '');
}

export function overviewOf(
  catalog: Catalog,
  view: View,
  { asOf }: Reading,
  now: number,
): Omit<Overview, 'reading' | 'command' | 'quarantinedAs'> {
  const { rows, firstFailures } = catalog;
  const { from, to, fingerprints } = view.selection;
  const states: StateCounts = {};
  const shown = keepRows(selectRows(catalog, view.selection), (row) => {
    addCount(states, rows.stateOf(row));
    return view.all || !rows.isSettled(row);
  });
  const tallies = tallyCauses(rows, shown);

  const first = tallies.reduce((time, { firstSeen }) => Math.min(time, firstSeen), Infinity);
  const last = tallies.reduce((time, { lastSeen }) => Math.max(time, lastSeen), -Infinity);
  // A quarantined record is also in the window of its first failure, so it can lie past the window's end.
  const end = Math.max(to ?? (from === undefined && shown.length > 0 ? last : now), last);
  const bars = layOutBars(Math.min(from ?? Math.min(first, end - MINUTE), first, end), end);
  const top = tallies.slice(0, CAUSES_SHOWN);
  const trends = new Map(top.map(({ cause }) => [cause, bars.totals.map(() => 0)]));
  for (const row of shown) {
    const bar = Math.floor((rows.failedAt.get(row) - bars.start) / bars.width);
    const trend = trends.get(rows.cause.get(row));
    (bars.totals[bar] as number)++;
    if (trend) (trend[bar] as number)++;
  }

  const variants = variantsOf(rows, shown);
  const start = from ?? -Infinity;
  if (asOf !== null) firstFailures.cover(start, Math.min(to ?? Infinity, asOf));
  const causes = top.map(({ cause, firstRow, ...tally }): CauseSummary => {
    const facts = rows.causes.facts[cause] as CauseFacts;
    const messages = variants.get(cause) ?? [];
    return {
      ...facts,
      ...tally,
      message: messages[0]?.message ?? facts.message,
      variants: messages.slice(0, VARIANTS_SHOWN),
      variantCount: messages.length,
      began: asOf === null ? null : firstFailures.of(facts.fingerprint, start),
      firstVersion: rows.versionOf(firstRow),
      trend: trends.get(cause) as number[],
    };
  });
  return {
    window: { from, to },
    states,
    total: shown.length,
    bars,
    causes,
    causeCount: tallies.length,
    cause: (fingerprints && (causes[0] ?? titleOfEmptyCause(catalog, view))) ?? null,
    errorTypes: [...new Set(rows.causes.facts.map(({ errorType }) => errorType))].filter(Boolean).sort(),
    topics: rows.topics.all.slice(0, TOPICS_SHOWN).sort(),
  };
}
