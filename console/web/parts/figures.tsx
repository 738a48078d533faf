/** Small pieces that several views show. */
import type { ComponentChildren, VNode } from 'preact';
import type { RecordState } from '../../../shared/ledger/state.js';
import type { CauseSummary } from '../../server/protocol.js';
import { ago, dateTime, formatCount, plain, STATE_NAMES } from '../words.js';
import { COLOURS } from './colours.js';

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

/** Until the objects outside the window have been looked through, its own first and last records are all that is known. */
export function Seen({ lifetime: { first, version, last, hasFirst, hasLast } }: CauseSummary): VNode {
  return (
    <>
      First seen {dateTime(first)} UTC ({ago(first)})
      {hasFirst ? version && ` in version ${plain(version)}` : ' or earlier'} · last seen <Ago time={last} />
      {!hasLast && ' or later'}
    </>
  );
}

export function Figure({ count, label, tone = '' }: { count: number; label: string; tone?: string }): VNode {
  return (
    <div class={`figure ${count > 0 ? tone : 'faint'}`}>
      <b>{formatCount(count)}</b> <span>{label}</span>
    </div>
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
