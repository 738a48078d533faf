/**
 * Under strict order, the records behind a dead letter become dead letters of type `KEY_BLOCKED`: its followers.
 * This reads, from the archive alone, which of them may run.
 */
import { type SummarizedRecord, scanSummaries } from '../../archive/scan.js';
import type { Selection } from '../../archive/selection.js';
import type { RecordState } from '../../ledger/state.js';
import type { Stores } from '../dependencies.js';

const DONE: readonly RecordState[] = ['resolved', 'published', 'discarded'];

export const isDone = ({ state }: SummarizedRecord): boolean => DONE.includes(state);
export const isFollower = ({ summary }: SummarizedRecord): boolean => summary.errorType === 'KEY_BLOCKED';

const keyOf = ({ summary }: SummarizedRecord): string =>
  `${summary.partition} ${summary.keyHash} ${summary.topic}`;

/** The dead letters of each key that has an open follower, in offset order. */
export async function blockedKeys({
  archive,
  clock,
}: Pick<Stores, 'archive' | 'clock'>): Promise<SummarizedRecord[][]> {
  // A replay meets the same unreadable objects in its own selection, and names them.
  const scan = (selection: Selection): AsyncIterable<SummarizedRecord[]> =>
    scanSummaries(archive, selection, { onUnreadable() {}, now: clock.now() });
  const keys = new Map<string, Map<string, SummarizedRecord>>();
  const topics = new Set<string>();
  for await (const letters of scan({ errorTypes: ['KEY_BLOCKED'] })) {
    for (const letter of letters.filter(({ state }) => state === 'open')) {
      keys.set(keyOf(letter), new Map());
      topics.add(letter.summary.topic);
    }
  }
  if (keys.size === 0) return [];
  for await (const letters of scan({ topics: [...topics] })) {
    for (const letter of letters) {
      const byId = keys.get(keyOf(letter));
      const known = byId?.get(letter.summary.id);
      if (!known || isDone(known) || !isDone(letter)) byId?.set(letter.summary.id, letter);
    }
  }
  return Array.from(keys.values(), (byId) =>
    [...byId.values()].sort((a, b) => Number(a.summary.offset) - Number(b.summary.offset)),
  );
}

/**
 * Those of one key's open followers that are `wanted` and can run now, in order: all that lies before them, back to
 * the dead letter that blocked the key, is done or among them. `before` is the last that is done.
 */
export function runnableFollowers(
  letters: readonly SummarizedRecord[],
  wanted: (letter: SummarizedRecord, before: SummarizedRecord | undefined) => boolean,
): SummarizedRecord[] {
  const runnable: SummarizedRecord[] = [];
  let isStopped = false;
  let before: SummarizedRecord | undefined;
  for (const letter of letters) {
    if (!isFollower(letter)) isStopped = false;
    if (isDone(letter)) before = letter;
    else if (!isStopped && isFollower(letter) && letter.state === 'open' && wanted(letter, before))
      runnable.push(letter);
    else isStopped = true;
  }
  return runnable;
}

/** The ids of the followers that are first in their keys, since what lay before them was discarded after this time. */
export async function freedSince(stores: Pick<Stores, 'archive' | 'clock'>, time: number): Promise<string[]> {
  const isFreed = (before: SummarizedRecord | undefined): boolean =>
    before?.state === 'discarded' && Date.parse(before.history.at(-1)?.at ?? '') >= time;
  return (await blockedKeys(stores)).flatMap(
    (letters) => runnableFollowers(letters, (_, before) => isFreed(before))[0]?.summary.id ?? [],
  );
}
