import { MIB, SECOND } from '../../base/limits.js';
import { GUARD_WINDOW, PART_RECORDS } from '../limits.js';
import type { PartRow } from '../state/parts.js';
import type { PlannedRun } from '../state/run.js';
import { isGuarded } from './guard.js';
import type { Slice } from './slice.js';

/** Records go in slices of a fraction of a second's worth, so that the pace is even and a cancel is prompt. */
const SLICE_MIN_MS = 200;
/** Where sending a slice takes about as long as it is worth, slices grow, up to this. */
const SLICE_MAX_MS = 2 * SECOND;
const SLICE_MAX_RECORDS = 500;
/** With no rate, a slice grows to this share of what has gone before, so that a climb is caught while it is small. */
const SLICE_MAX_SHARE = 0.05;
const SLICE_MAX_BYTES = 16 * MIB;

/** A local handler finishes its slice before a cancel takes effect, so a slice is about this much of its work. */
const LOCAL_SLICE_MS = 5 * SECOND;
const LOCAL_SLICE_MIN_RECORDS = 10;

export interface LastSlice {
  records: number;
  ms: number;
}

function mostRecords(run: PlannedRun, partNumber: number, lastSliceMs: number): number {
  const { rate } = run.request;
  if (rate !== null) {
    // Twice the sending, because waiting for room and for a turn takes calls of its own.
    const worthMs = Math.min(SLICE_MAX_MS, Math.max(SLICE_MIN_MS, 2 * lastSliceMs));
    return Math.ceil((rate * worthMs) / SECOND);
  }
  const goneBefore = (partNumber - run.plan.canaryParts) * PART_RECORDS;
  return isGuarded(run) ? Math.max(GUARD_WINDOW, goneBefore * SLICE_MAX_SHARE) : SLICE_MAX_RECORDS;
}

/** How many of the records that are `due` go next. */
export function sliceLength(
  run: PlannedRun,
  due: Slice,
  last: LastSlice | undefined,
  runsAtOnce: boolean,
): number {
  const { partNumber, part, indexes } = due;
  let most = Math.min(indexes.length, SLICE_MAX_RECORDS, mostRecords(run, partNumber, last?.ms ?? 0));
  const inTime = last ? (last.records * LOCAL_SLICE_MS) / last.ms : 0;
  if (runsAtOnce) most = Math.min(most, Math.max(LOCAL_SLICE_MIN_RECORDS, inTime));
  let length = 0;
  for (let bytes = 0; length < most && bytes < SLICE_MAX_BYTES; length++) {
    bytes += (part.rows[indexes[length] as number] as PartRow).bytes;
  }
  return length;
}
