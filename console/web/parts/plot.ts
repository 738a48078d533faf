/** Stacked bars on a canvas, drawn by uPlot. */
import uPlot from 'uplot';
import { DAY, MINUTE } from '../../../shared/base/limits.js';
import type { Overview } from '../../server/protocol.js';
import { dateTime } from '../words.js';
import { COLOURS, OTHER_SLOT, slotsOf } from './colours.js';

/** Bar numbers, both included. */
export type BarRange = [first: number, last: number];

const GRID = { stroke: 'rgb(128 136 150 / 0.18)', width: 1 };
const FONT = '11px system-ui, sans-serif';
/** A shorter drag is a click. */
const DRAG_MIN_PIXELS = 4;
const TOUCH_DRAG_MIN_PIXELS = 10;
/** uPlot hides a cursor that is placed here. */
const OUTSIDE = -10;
const COUNT_STEPS = [1, 10, 100, 1e3, 1e4, 1e5, 1e6].flatMap((power) => [power, 2 * power, 5 * power]);
const compact = new Intl.NumberFormat('en', { notation: 'compact' });

/** Each series is the running total up to its colour. The tallest is drawn first, and the others over it. */
export function stackedData(overview: Overview): uPlot.AlignedData {
  const { bars, causes } = overview;
  const slots = slotsOf(overview);
  let below = bars.totals.map(() => 0);
  const layers = COLOURS.map((_, slot) => {
    const own = causes[slots.indexOf(slot)]?.trend;
    const tops = slot === OTHER_SLOT ? bars.totals : below.map((sum, bar) => sum + (own?.[bar] ?? 0));
    const layer = tops.map((top, bar) => (top === below[bar] ? null : top));
    below = tops;
    return layer;
  });
  return [bars.totals.map((_, bar) => bars.start + (bar + 0.5) * bars.width), ...layers.reverse()];
}

function timeLabels(_plot: uPlot, times: number[], _axis: number, _space: number, step: number): string[] {
  return times.map((time, index) => {
    const [day = '', clock = ''] = dateTime(time).split(' ');
    if (step >= DAY) return day;
    const isNewDay = index === 0 || time % DAY < step;
    return `${step < MINUTE ? clock : clock.slice(0, 5)}${isNewDay ? `\n${day}` : ''}`;
  });
}

export interface PlotEvents {
  bars(): Overview['bars'];
  onPoint(bar: number | null): void;
  onSelect(range: BarRange): void;
}

/** uPlot's own drag knows no finger, and jumps to the plot's end when the mouse strays over its edge. */
function followPointer(plot: uPlot): void {
  const { over } = plot;
  let start = 0;
  const leftOf = ({ clientX }: PointerEvent): number =>
    Math.max(0, Math.min(over.clientWidth, clientX - over.getBoundingClientRect().left));
  const mark = (event: PointerEvent, isFinal: boolean): void => {
    if (!over.hasPointerCapture(event.pointerId)) return;
    const end = leftOf(event);
    const least = event.pointerType === 'touch' ? TOUCH_DRAG_MIN_PIXELS : DRAG_MIN_PIXELS;
    const width = Math.abs(end - start) < least ? 0 : Math.abs(end - start);
    plot.setCursor({ left: isFinal && width > 0 ? OUTSIDE : end, top: 0 });
    plot.setSelect({ left: Math.min(start, end), width, top: 0, height: over.clientHeight }, isFinal);
  };
  over.addEventListener('pointerdown', (event) => {
    start = leftOf(event);
    if (event.button === 0) over.setPointerCapture(event.pointerId);
  });
  over.addEventListener('pointermove', (event) => mark(event, false));
  over.addEventListener('pointerup', (event) => mark(event, true));
  // The browser has taken the gesture for scrolling.
  over.addEventListener('pointercancel', () => clearMarks(plot));
}

export function clearMarks(plot: uPlot): void {
  plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
  plot.setCursor({ left: OUTSIDE, top: OUTSIDE });
}

export function createPlot(element: HTMLElement, height: number, events: PlotEvents): uPlot {
  const stroke = (): string => getComputedStyle(element).color;
  const paths = uPlot.paths.bars?.({ size: [0.84, 48], gap: 0 });
  const barAt = (plot: uPlot, left: number): number => {
    const { start, width, totals } = events.bars();
    return Math.max(0, Math.min(totals.length - 1, Math.floor((plot.posToVal(left, 'x') - start) / width)));
  };
  const extent = (): [number, number] => {
    const { start, width, totals } = events.bars();
    return [start, start + width * totals.length];
  };
  const options: uPlot.Options = {
    width: element.clientWidth,
    height,
    ms: 1,
    tzDate: (time) => uPlot.tzDate(new Date(time), 'Etc/UTC'),
    padding: [8, 28, 0, 0],
    legend: { show: false },
    cursor: {
      y: false,
      points: { show: false },
      bind: { mousedown: () => null, dblclick: () => null },
    },
    scales: { x: { range: extent }, y: { range: (_plot, _least, most) => [0, Math.max(1, most) * 1.05] } },
    axes: [
      {
        stroke,
        font: FONT,
        size: 38,
        space: 84,
        gap: 2,
        grid: { show: false },
        ticks: { ...GRID, size: 5 },
        values: timeLabels,
      },
      {
        stroke,
        font: FONT,
        size: 44,
        grid: GRID,
        ticks: { show: false },
        incrs: COUNT_STEPS,
        values: (_plot, counts) => counts.map(compact.format),
      },
    ],
    series: [{}, ...COLOURS.toReversed().map((fill) => ({ fill, width: 0, paths, points: { show: false } }))],
    hooks: {
      ready: [followPointer],
      setCursor: [
        (plot) =>
          events.onPoint((plot.cursor.left ?? -1) < 0 ? null : barAt(plot, plot.cursor.left as number)),
      ],
      setSelect: [
        (plot) => {
          const { left, width } = plot.select;
          plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
          if (width > 0) events.onSelect([barAt(plot, left), barAt(plot, left + width)]);
        },
      ],
    },
  };
  return new uPlot(options, [[], ...COLOURS.map(() => [])], element);
}
