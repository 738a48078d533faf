/**
 * A partition's crash marker: written before a batch runs and removed when the invocation ends. To find one for the
 * same batch means that the process died. A consumer that is caught up writes none.
 */
import type { StateKey } from '../../ports.js';
import type { Source } from '../../record/source.js';
import type { Invocation } from '../invocation.js';
import { FRESH_MS, FUTURE_TOLERANCE_MS, MARKER_LIFETIME_MS } from '../limits.js';
import { idOf, type Task } from '../task.js';

export interface BatchMarker {
  version: 1;
  /** The id of the partition's first record, which stays first however Lambda cuts a redelivery. */
  first: string;
  /** Offsets up to here are settled, and do not run again. */
  settledThrough: string | null;
  /** The chunk that was running ends here. */
  chunkThrough: string | null;
  /** Records convicted just before offset `next`, with no survivor since. */
  streak: { killers: number; next: string; codeVersion: string } | null;
}

/** One partition's records in a batch, in order. */
export interface Partition {
  tasks: Task[];
  marker: BatchMarker;
  /** This batch was delivered before, and that invocation did not end. */
  hasCrashed: boolean;
}

/** A batch that keeps coming back grows old, so a fresh one need not be watched. */
export function isFresh({ timestamp }: Source, now: number): boolean {
  return timestamp >= now - FRESH_MS && timestamp <= now + FUTURE_TOLERANCE_MS;
}

export function markerKey(tasks: readonly Task[]): StateKey {
  const { topic, partition } = (tasks[0] as Task).source;
  return { group: 'batches', name: `${topic}/${partition}` };
}

/** A transaction's marker takes up an offset between two records. */
const STREAK_GAP = 1n;

export function partitionOf(tasks: Task[], stored: BatchMarker | undefined, codeVersion: string): Partition {
  const first = tasks[0] as Task;
  const gap = stored?.streak ? BigInt(first.source.offset) - BigInt(stored.streak.next) : null;
  const goesOn =
    gap !== null && gap >= 0n && gap <= STREAK_GAP && stored?.streak?.codeVersion === codeVersion;
  const streak = goesOn ? (stored?.streak ?? null) : null;
  if (stored?.first === idOf(first)) return { tasks, marker: { ...stored, streak }, hasCrashed: true };
  const marker: BatchMarker = {
    version: 1,
    first: idOf(first),
    settledThrough: null,
    chunkThrough: null,
    streak,
  };
  return { tasks, marker, hasCrashed: false };
}

export async function saveMarker(invocation: Invocation, { tasks, marker }: Partition): Promise<void> {
  const { state, clock } = invocation.runtime;
  const expiresAt = clock.now() + MARKER_LIFETIME_MS;
  await invocation.ifStateIsUp(() => state.put(markerKey(tasks), marker, { expiresAt }));
}

export async function removeMarker(invocation: Invocation, { tasks }: Partition): Promise<void> {
  await invocation.tryState(() => invocation.runtime.state.delete(markerKey(tasks)));
}
