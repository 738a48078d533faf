/**
 * A partition's summary names its blocked keys, so that a batch need not look up every key. It may name a key that
 * is free, and never misses one that is blocked. Only the consumer takes names off, and only over the revision that
 * it read before it found their queues empty.
 */
import type { StateItem, StateKey, StateStore } from '../../ports.js';
import { changeItem, checkedValue, ITEM_VERSION } from '../state-table.js';
import { blockedQueues } from './key-queue-store.js';

/** So many fit the 4 KB of one read unit. */
export const NAMES_MAX = 100;

export interface Summary {
  version: typeof ITEM_VERSION;
  /** The last part of each queue's name. Null where there are too many, or nobody has listed them: any key may be blocked. */
  blocked: string[] | null;
}

export const SUMMARIES_GROUP = 'partitions';

export const summaryKey = (partition: string): StateKey => ({ group: SUMMARIES_GROUP, name: partition });

function summaryOf(queues: readonly string[] | null): Summary {
  const names = queues && [...new Set(queues.map((queue) => queue.slice(queue.lastIndexOf('/') + 1)))];
  return { version: ITEM_VERSION, blocked: names && names.length <= NAMES_MAX ? names : null };
}

/** The queues that it names. Null where any key may be blocked. */
export function namedQueues(partition: string, item: StateItem<Summary> | null): string[] | null {
  return checkedValue('partition summary', item)?.blocked?.map((name) => `${partition}/${name}`) ?? null;
}

/** It writes even if they are named already, so that a removal under way fails. */
export async function addToSummary(
  state: StateStore,
  partition: string,
  queues: readonly string[],
): Promise<void> {
  await changeItem<Summary>(state, summaryKey(partition), (item) => {
    const named = namedQueues(partition, item);
    return { value: summaryOf(named && [...named, ...queues]) };
  });
}

/** Does nothing if the summary has changed since `read`. */
export async function replaceSummary(
  state: StateStore,
  partition: string,
  read: StateItem<Summary> | null,
  queues: readonly string[],
): Promise<void> {
  await state.put(summaryKey(partition), summaryOf(queues), { ifRevision: read?.revision ?? null });
}

/** Null where there are too many for a summary. */
export async function listBlocked(state: StateStore, partition: string): Promise<string[] | null> {
  const queues: string[] = [];
  for await (const { name } of blockedQueues(state, `${partition}/`))
    if (queues.push(name) > NAMES_MAX) return null;
  return queues;
}
