/** Counts a view by cause and over time. */
import { DAY, HOUR, MINUTE, SECOND } from '../../../shared/limits.js';
import { addCount } from '../../../shared/replay/state/marks.js';
import { CAUSES_SHOWN, CHART_MAX_BARS, TOPICS_SHOWN } from '../limits.js';
import type { CauseFacts, CauseSummary, Overview, StateCounts } from '../protocol.js';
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
  const tallies: (Tally | undefined)[] = new Array(rows.causes.length).fill(undefined);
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

export function overviewOf(catalog: Catalog, view: View, now: number): Omit<Overview, 'reading' | 'command'> {
  const { rows } = catalog;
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

  const summary = ({ cause, firstRow, ...tally }: Tally): CauseSummary => ({
    ...(rows.causes[cause] as CauseFacts),
    ...tally,
    firstVersion: rows.versions.all[rows.version.get(firstRow)] as string,
    trend: trends.get(cause) as number[],
  });
  return {
    window: { from, to },
    states,
    total: shown.length,
    bars,
    causes: top.map(summary),
    causeCount: tallies.length,
    cause: rows.causes.find(({ fingerprint }) => fingerprint === fingerprints?.[0]) ?? null,
    errorTypes: [...new Set(rows.causes.map(({ errorType }) => errorType))].filter(Boolean).sort(),
    topics: rows.topics.all.slice(0, TOPICS_SHOWN).sort(),
  };
}
