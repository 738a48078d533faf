/** Small pieces that several views show. */
import type { ComponentChildren, VNode } from 'preact';
import type { RecordState } from '../../../../shared/ledger/standing.js';
import type { Overview } from '../../protocol.js';
import { ALL_TIME, linkWith, type Params } from '../address.js';
import { ago, dateTime, formatCount, plural, STATE_NAMES, windowInWords } from '../words.js';
import { COLOURS } from './colours.js';
import { Empty, isBusy, Waiting } from './states.js';

export const STATE_TONES: Record<RecordState, string> = {
  open: '',
  sent: 'info',
  resolved: 'good',
  published: 'good',
  quarantined: 'bad',
  discarded: 'faint',
};

const TREND_BARS = 30;
const TREND_HEIGHT = 22;

export function StateBadge({ state }: { state: RecordState }): VNode {
  return <span class={`badge ${STATE_TONES[state]}`}>{STATE_NAMES[state]}</span>;
}

export function Ago({ time }: { time: number }): VNode {
  return <time title={`${dateTime(time, true)} UTC`}>{ago(time)}</time>;
}

export function Figure({ count, label, tone = '' }: { count: number; label: string; tone?: string }): VNode {
  return (
    <div class={`figure ${count > 0 ? tone : 'faint'}`}>
      <b>{formatCount(count)}</b> <span>{label}</span>
    </div>
  );
}

/** The window's records by state. The state that needs attention comes first, and is shown even at zero. */
export function StateFigures({
  overview: { states, reading },
  params,
}: {
  overview: Overview;
  params: Params;
}): VNode {
  const first: RecordState = params.quarantined ? 'quarantined' : 'open';
  const others = (Object.keys(STATE_NAMES) as RecordState[]).filter(
    (state) => state !== first && states[state],
  );
  return (
    <>
      {[first, ...others].map((state) => (
        <Figure
          key={state}
          count={states[state] ?? 0}
          label={STATE_NAMES[state] + (reading.complete ? '' : ' so far')}
          tone={STATE_TONES[state]}
        />
      ))}
    </>
  );
}

export function Trend({ counts, slot }: { counts: number[]; slot: number | undefined }): VNode {
  const perBar = Math.ceil(counts.length / TREND_BARS);
  const sums = Array.from({ length: Math.ceil(counts.length / perBar) }, (_, bar) =>
    counts.slice(bar * perBar, (bar + 1) * perBar).reduce((a, b) => a + b, 0),
  );
  const most = Math.max(...sums);
  const shape = (sum: number, bar: number): string =>
    sum === 0 ? '' : `M${bar} ${TREND_HEIGHT}h.8v-${Math.max(1.5, (TREND_HEIGHT * sum) / most)}h-.8z`;
  return (
    <svg
      class="trend"
      viewBox={`0 0 ${sums.length} ${TREND_HEIGHT}`}
      preserveAspectRatio="none"
      role="img"
      aria-label="Its count over the window"
    >
      <path d={sums.map(shape).join('')} fill={COLOURS[slot ?? 0]} />
    </svg>
  );
}

export function Panel({ title, children }: { title: string; children: VNode }): VNode {
  return (
    <section class="panel" aria-label={title}>
      <header class="bar">
        <h2>{title}</h2>
      </header>
      <div class="panel-body">{children}</div>
    </section>
  );
}

export function Facts({ facts }: { facts: [label: string, value: ComponentChildren][] }): VNode {
  return (
    <dl class="facts">
      {facts
        .filter(([, value]) => value)
        .map(([label, value]) => (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

/** Says why a view is empty, and what else there is to look at. "None" is said only once all has been read. */
export function NoRecords({ overview, params }: { overview: Overview; params: Params }): VNode | null {
  const { reading, states, window } = overview;
  if (isBusy(reading)) return <Waiting error={undefined} what="Reading the archive" />;
  if (!reading.complete) return null;
  const settled = Object.values(states).reduce((a, b) => a + b, 0);
  const isFiltered = params.type || params.topic;
  const nothing = params.quarantined ? 'Nothing in quarantine' : 'No dead letters';
  return (
    <Empty
      title={settled > 0 ? 'Nothing here is open' : `${nothing}${isFiltered ? ' with these filters' : ''}`}
    >
      <p>Window: {windowInWords(window)}.</p>
      <p class="links">
        {settled > 0 && <a href={linkWith({ all: '1' })}>Show {plural(settled, 'settled record')}</a>}
        {states.quarantined && !params.quarantined && (
          <a href={linkWith({ quarantined: '1' })}>Open the quarantine</a>
        )}
        {isFiltered && <a href={linkWith({ type: undefined, topic: undefined })}>Clear the filters</a>}
        {(window.from ?? window.to) !== undefined && (
          <a href={linkWith({ from: ALL_TIME, to: undefined })}>Look at all time</a>
        )}
      </p>
    </Empty>
  );
}
