/** Dead letters over time, stacked by cause. Dragging, or the arrow keys, select a window. */
import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type uPlot from 'uplot';
import { CHART_CAUSES } from '../../server/limits.js';
import type { Overview } from '../../server/protocol.js';
import { go, linkWith } from '../address.js';
import { onThemeChange } from '../theme.js';
import { dateTime, formatCount, iso, plain, span } from '../words.js';
import { COLOURS, OTHER_SLOT, slotsOf } from './colours.js';
import { type BarRange, clearMarks, createPlot, stackedData } from './plot.js';

const TIP_GAP_PIXELS = 24;
const STEPS: Record<string, number> = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity };

export function Swatch({ slot }: { slot: number | undefined }): VNode {
  return <i class="swatch" style={{ background: COLOURS[slot ?? OTHER_SLOT] }} />;
}

function Tip({ overview, bar, plot }: { overview: Overview; bar: number; plot: uPlot }): VNode {
  const { bars, causes } = overview;
  const slots = slotsOf(overview);
  const x = plot.over.offsetLeft + plot.valToPos(bars.start + (bar + 0.5) * bars.width, 'x');
  const side =
    x < plot.width / 2
      ? { left: `${x + TIP_GAP_PIXELS}px` }
      : { right: `${plot.width - x + TIP_GAP_PIXELS}px` };
  const lines = causes.slice(0, CHART_CAUSES).map(({ message, trend }, rank) => ({
    label: plain(message),
    slot: slots[rank],
    count: trend[bar] ?? 0,
  }));
  const total = bars.totals[bar] ?? 0;
  const others = lines.reduce((rest, { count }) => rest - count, total);
  return (
    <div class="tip" style={side} role="status">
      <div>
        <strong>{dateTime(bars.start + bar * bars.width)} UTC</strong>
        <b>{formatCount(total)}</b>
      </div>
      {[...lines, { label: 'Other causes', slot: OTHER_SLOT, count: others }]
        .filter(({ count }) => count > 0)
        .map(({ label, slot, count }) => (
          <div key={slot}>
            <Swatch slot={slot} />
            <span>{label}</span>
            <b>{formatCount(count)}</b>
          </div>
        ))}
    </div>
  );
}

export function Chart({ overview, height }: { overview: Overview; height: number }): VNode {
  const element = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  const latest = useRef(overview);
  const anchor = useRef<number>(null);
  const [bar, setBar] = useState<number | null>(null);
  latest.current = overview;

  function select([first, last]: BarRange): void {
    const { start, width } = latest.current.bars;
    go(linkWith({ from: iso(start + first * width), to: iso(start + (last + 1) * width - 1) }));
  }

  useLayoutEffect(() => {
    const box = element.current as HTMLElement;
    const made = createPlot(box, height, {
      bars: () => latest.current.bars,
      onPoint: setBar,
      onSelect: select,
    });
    const resizing = new ResizeObserver(() => made.setSize({ width: box.clientWidth, height }));
    const listening = new AbortController();
    plot.current = made;
    resizing.observe(box);
    onThemeChange(() => made.redraw(false), listening.signal);
    return () => {
      listening.abort();
      resizing.disconnect();
      made.destroy();
    };
  }, [height]);
  useLayoutEffect(() => plot.current?.setData(stackedData(overview)), [overview, height]);

  function onKeyDown(event: KeyboardEvent): void {
    const chart = plot.current as uPlot;
    const { start, width, totals } = overview.bars;
    const present = Math.min(bar ?? Infinity, totals.length - 1);
    const rangeTo = (end: number): BarRange => [
      Math.min(anchor.current ?? end, end),
      Math.max(anchor.current ?? end, end),
    ];
    const position = (bars: number): number => chart.valToPos(start + bars * width, 'x');
    const step = STEPS[event.key];
    if (step !== undefined) {
      event.preventDefault();
      anchor.current = event.shiftKey ? (anchor.current ?? present) : null;
      const next = Math.max(0, Math.min(totals.length - 1, present + step));
      const [first, last] = rangeTo(next);
      const left = position(first);
      chart.setCursor({ left: position(next + 0.5), top: 0 });
      chart.setSelect(
        { left, width: position(last + 1) - left, top: 0, height: chart.over.clientHeight },
        false,
      );
    } else if (event.key === 'Enter') {
      select(rangeTo(present));
      leave();
    }
  }

  function leave(): void {
    anchor.current = null;
    if (plot.current) clearMarks(plot.current);
  }

  return (
    <figure class="chart">
      <div
        ref={element}
        role="application"
        // biome-ignore lint/a11y/noNoninteractiveTabindex: it takes the arrow keys
        tabIndex={0}
        aria-label="Dead letters over time. The arrow keys move, Shift extends, and Enter selects a window."
        onKeyDown={onKeyDown}
        onBlur={leave}
      />
      {plot.current && bar !== null && bar < overview.bars.totals.length && (
        <Tip overview={overview} bar={bar} plot={plot.current} />
      )}
      <figcaption>A bar is {span(overview.bars.width)}, in UTC. Drag to select a window.</figcaption>
    </figure>
  );
}
