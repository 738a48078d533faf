/** Counts a view by cause and over time. */
import { UsualMessage } from '../../../shared/archive/usual-message.js';
import { DAY, HOUR, MINUTE, SECOND } from '../../../shared/base/limits.js';
import { addCount } from '../../../shared/replay/state/record-status.js';
import { CAUSES_SHOWN } from '../limits.js';
import type { CauseSummary, CountedCause, Overview, Reading, StateCounts } from '../protocol.js';
import type { View } from '../view.js';
import type { Reader } from './reader.js';
import type { Row } from './row.js';

/** More bars than this are too thin to point at. */
const CHART_MAX_BARS = 120;
const TOPICS_SHOWN = 100;
const BAR_WIDTHS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count * SECOND, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
].sort((a, b) => a - b);

interface Tally {
  fingerprint: string;
  count: number;
  states: StateCounts;
  first: number;
  last: number;
  usual: UsualMessage<Row>;
}

/** Bars begin and end on round times, so that a dragged window does too. */
function layOutBars(from: number, to: number): Overview['bars'] {
  const least = (to - from) / (CHART_MAX_BARS - 1);
  const width = BAR_WIDTHS.find((round) => round >= least) ?? Math.ceil(least / DAY) * DAY;
  const start = Math.floor(from / width) * width;
  return { start, width, totals: new Array(Math.floor((to - start) / width) + 1).fill(0) };
}

export function countStates(rows: readonly Row[]): StateCounts {
  const states: StateCounts = {};
  for (const { state } of rows) addCount(states, state);
  return states;
}

/** The largest first. */
function tallyCauses(rows: readonly Row[]): Tally[] {
  const tallies = new Map<string, Tally>();
  for (const row of rows) {
    const { fingerprint } = row.kind;
    let tally = tallies.get(fingerprint);
    if (!tally) {
      tally = { fingerprint, count: 0, states: {}, first: Infinity, last: 0, usual: new UsualMessage() };
      tallies.set(fingerprint, tally);
    }
    tally.count++;
    addCount(tally.states, row.state);
    tally.first = Math.min(tally.first, row.failedAt);
    tally.last = Math.max(tally.last, row.failedAt);
    tally.usual.add(row, row);
  }
  return [...tallies.values()].sort(
    (a, b) => b.count - a.count || a.fingerprint.localeCompare(b.fingerprint),
  );
}

/** The largest causes of these rows, each with its commonest message among them. */
export function countCauses({ texts }: Reader, rows: readonly Row[], most: number): Promise<CountedCause[]> {
  const largest = tallyCauses(rows).slice(0, most);
  return Promise.all(
    largest.map(async ({ usual, count }) => ({ ...(await texts.causeOf(usual.place())), count })),
  );
}

export async function overviewOf(
  reader: Reader,
  { selection, all }: View,
  { asOf }: Reading,
  now: number,
): Promise<Omit<Overview, 'reading' | 'command' | 'quarantinedAs'>> {
  const { catalog, texts } = reader;
  const { from, to, fingerprints: [fingerprint] = [] } = selection;
  const selected = catalog.select(selection);
  const states = countStates(selected);
  const shown = all ? selected : selected.filter(({ settled }) => !settled);
  const tallies = tallyCauses(shown);

  const first = tallies.reduce((time, tally) => Math.min(time, tally.first), Infinity);
  const last = tallies.reduce((time, tally) => Math.max(time, tally.last), -Infinity);
  // A quarantined record is also in the window of its first failure, so it can lie past the window's end.
  const end = Math.max(to ?? (from === undefined && shown.length > 0 ? last : now), last);
  const bars = layOutBars(Math.min(from ?? Math.min(first, end - MINUTE), first, end), end);
  const top = tallies.slice(0, CAUSES_SHOWN);
  const trends = new Map(top.map((tally) => [tally.fingerprint, bars.totals.map(() => 0)]));
  for (const { failedAt, kind } of shown) {
    const bar = Math.floor((failedAt - bars.start) / bars.width);
    const trend = trends.get(kind.fingerprint);
    (bars.totals[bar] as number)++;
    if (trend) (trend[bar] as number)++;
  }

  const lifetimeOf = catalog.lifetimes.around(selection, asOf);
  const summarize = async ({ usual, first, last, ...tally }: Tally): Promise<CauseSummary> => ({
    ...(await texts.causeOf(usual.place())),
    ...tally,
    hasVariants: usual.hasVariants,
    lifetime: lifetimeOf(tally.fingerprint) ?? { first, last, version: '', hasFirst: false, hasLast: false },
    trend: trends.get(tally.fingerprint) as number[],
  });
  const causes = await Promise.all(top.map(summarize));
  // Where none of a cause's records is shown, the window's settled ones give it its title, and else its pattern does.
  const cause =
    fingerprint &&
    (causes[0] ?? (await countCauses(reader, selected, 1))[0] ?? (await texts.describe(fingerprint)));
  const kinds = [...catalog.kinds.values()];
  return {
    window: { from, to },
    states,
    total: shown.length,
    bars,
    causes,
    causeCount: tallies.length,
    cause: cause || null,
    errorTypes: [...new Set(kinds.map(({ errorType }) => errorType))].sort(),
    topics: [...new Set(kinds.map(({ topic }) => topic))].slice(0, TOPICS_SHOWN).sort(),
  };
}
