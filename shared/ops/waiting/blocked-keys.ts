/** Lists blocked keys, each with the record that it waits for. A key is stored as a hash, so that record names it. */

import { iso } from '../../archive/selection.js';
import { type KeyQueue, lengthOf } from '../../pipeline/ordering/key-queue.js';
import { blockedQueues, partitionOf, readQueues } from '../../pipeline/ordering/key-queue-store.js';
import { namedQueues, SUMMARIES_GROUP, type Summary } from '../../pipeline/ordering/summary.js';
import type { Ports, StateStore } from '../../ports.js';
import { placeName } from '../../record/place.js';

/** So that the answer comes at once, however many keys are blocked or have been. */
const QUEUES_READ = 1000;

export interface BlockedKey {
  /** Its topic, partition and hash, as `dlq audit` names it. */
  name: string;
  /** With the first. Those of a parked key are dead letters. */
  records: number;
  fingerprint: string | null;
  /** Its first record, such as `payments-0@3`. Null while that one has not been tried. */
  waitsFor: string | null;
  nextAt: string | null;
  /** The id of the dead letter that it is parked behind, under `ordering: 'strict'`. */
  deadLetter: string | null;
}

function blockedKey(name: string, queue: KeyQueue): BlockedKey {
  const { first, parked, dueAt } = queue;
  return {
    name,
    records: lengthOf(queue),
    fingerprint: first?.label.fingerprint ?? null,
    waitsFor: first ? placeName({ ...partitionOf(name), offset: first.offset }) : null,
    nextAt: parked ? null : iso(dueAt),
    deadLetter: parked?.id ?? null,
  };
}

/** The partitions' summaries name the keys, unless there are too many. Then the first that the table lists must do. */
async function readSome(state: StateStore, most: number): Promise<{ keys: BlockedKey[]; isAll: boolean }> {
  const names: string[] = [];
  let isNamed = true;
  for await (const item of state.list<Summary>(SUMMARIES_GROUP)) {
    const named = namedQueues(item.name, item);
    names.push(...(named ?? []));
    isNamed &&= named !== null;
  }
  const queues = await readQueues(state, names.slice(0, most));
  const keys = new Map<string, BlockedKey>();
  for (const [index, { queue }] of queues.entries()) {
    const name = names[index] as string;
    if (queue && lengthOf(queue) > 0) keys.set(name, blockedKey(name, queue));
  }
  const budget = { items: most };
  if (!isNamed)
    for await (const { name, queue } of blockedQueues(state, '', budget))
      keys.set(name, blockedKey(name, queue));
  return { keys: [...keys.values()], isAll: names.length <= most && budget.items > 0 };
}

export async function listBlockedKeys(
  { state }: Pick<Ports, 'state'>,
  most: number,
  fingerprint?: string,
): Promise<{ keys: BlockedKey[]; hasMore: boolean }> {
  if (most === 0) return { keys: [], hasMore: false };
  const { keys, isAll } = await readSome(state, Math.max(most, QUEUES_READ));
  const wanted = keys
    .filter((key) => fingerprint === undefined || key.fingerprint === fingerprint)
    .sort((a, b) => Number(!a.deadLetter) - Number(!b.deadLetter) || b.records - a.records);
  return { keys: wanted.slice(0, most), hasMore: !isAll || wanted.length > most };
}
