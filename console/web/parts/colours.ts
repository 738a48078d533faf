import { CHART_CAUSES } from '../../server/limits.js';
import type { Overview } from '../../server/protocol.js';

/** They differ in lightness as well as hue, and stand out from both backgrounds. The last is for all other causes. */
export const COLOURS = ['#4a7fe0', '#ee9b3c', '#2fa89a', '#d8608c', '#9373db', '#a9b23e', '#8d96a3'];
export const OTHER_SLOT = CHART_CAUSES;

/** By fingerprint. It outlives a view, so that a cause keeps its colour when the window changes. */
const lastSlots = new Map<string, number>();

/** A place in `COLOURS` for each cause. */
export function slotsOf({ causes, reading }: Overview): number[] {
  const top = causes.slice(0, CHART_CAUSES);
  const free = new Set(Array.from({ length: CHART_CAUSES }, (_, slot) => slot));
  const kept = top.map(({ fingerprint }) => {
    const slot = lastSlots.get(fingerprint);
    return slot !== undefined && free.delete(slot) ? slot : undefined;
  });
  const unused = [...free];
  return causes.map(({ fingerprint }, rank) => {
    if (rank >= CHART_CAUSES) return OTHER_SLOT;
    const slot = kept[rank] ?? (unused.shift() as number);
    // The ranks of a window that is half read are no ranks to keep.
    if (reading.complete) lastSlots.set(fingerprint, slot);
    return slot;
  });
}
