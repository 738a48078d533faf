/** Keeps the queues of blocked keys in the state table. */

import { DlqError } from '../../base/dlq-error.js';
import { DAY } from '../../base/limits.js';
import { sha256 } from '../../base/sha256.js';
import { checkVersion } from '../../envelope/envelope.js';
import type { Ports, StateItem, StateKey, StateStore } from '../../ports.js';
import type { Source } from '../../record/source.js';
import { changeItem } from '../state-table.js';
import type { Tally } from '../waiting/tally.js';
import { type KeyQueue, lengthOf, newQueue } from './key-queue.js';
import { WHOLE_PARTITION } from './rules.js';

const QUEUE_VERSION = 2;
/** A queue is one table item, of at most 400 KB. It has room for the entries of the largest batch. */
const KEY_QUEUE_MAX_BYTES = 390 * 1024;
/** An emptied queue is remembered for longer than SQS keeps a message, so that late duplicates are known. */
const EMPTY_QUEUE_LIFETIME_MS = 15 * DAY;
const HASH_DIGITS = 32;

type StoredQueue = (KeyQueue & { version: typeof QUEUE_VERSION }) | QueueOfVersion1;

/** It lists each waiting record from the head on, with null for one that has left early. */
interface QueueOfVersion1
  extends Pick<KeyQueue, 'epoch' | 'head' | 'dueAt' | 'leaseUntil'>,
    Partial<Pick<KeyQueue, 'headTries' | 'hasCopies'>> {
  version: 1;
  marks: (string | null)[];
  skipped: { from: number; to: number } | null;
}

function fromStored(item: StateItem<StoredQueue> | null | undefined): KeyQueue | null {
  if (!item) return null;
  const stored = item.value;
  checkVersion('blocked key', stored.version, QUEUE_VERSION);
  if (stored.version === QUEUE_VERSION) return stored;
  const { epoch, head, marks, dueAt, leaseUntil, skipped, headTries = 0, hasCopies = false } = stored;
  return {
    ...newQueue(epoch),
    head,
    tail: head + marks.length,
    left: marks.flatMap((mark, index) => (mark === null ? [head + index] : [])),
    skips: skipped ? [[skipped.from, skipped.to]] : [],
    dueAt,
    leaseUntil,
    headTries,
    hasCopies,
  };
}

/** With `tally`, a change of a queue is counted for `dlq waiting`. */
export type KeyQueuePorts = Pick<Ports, 'state' | 'clock'> & { tally?: Tally };

/** A queue as it was last read or written. */
export interface QueueItem {
  queue: KeyQueue | null;
  stored: StateItem<StoredQueue> | null;
}

/** The key is hashed: it may be long or personal. Offsets compare only within a partition, so that is part of it. */
export function queueName({ topic, partition }: Pick<Source, 'topic' | 'partition'>, key: string): string {
  const hash =
    key === WHOLE_PARTITION ? '0'.repeat(HASH_DIGITS) : sha256(Buffer.from(key, 'base64'), HASH_DIGITS);
  return `${topic}/${partition}/${hash}`;
}

export function partitionOf(name: string): Pick<Source, 'topic' | 'partition'> {
  const [topic = '', partition] = name.split('/');
  return { topic, partition: Number(partition) };
}

/** An outage blocks many keys at once, so queues are spread over sixteen of the table's partitions. */
const GROUPS = [...'0123456789abcdef'].map((digit) => `lines-${digit}`);

function stateKey(name: string): StateKey {
  return { group: `lines-${name.at(-1)}`, name };
}

export async function readQueues(state: StateStore, names: readonly string[]): Promise<QueueItem[]> {
  const items = await state.get<StoredQueue>(names.map(stateKey));
  return items.map((stored) => ({ queue: fromStored(stored), stored }));
}

/** Every queue in which a record waits, and whose name starts with `prefix`. Each item that is read spends `budget`. */
export async function* blockedQueues(
  state: StateStore,
  prefix?: string,
  budget = { items: Number.POSITIVE_INFINITY },
): AsyncIterable<{ name: string; queue: KeyQueue }> {
  for (const group of GROUPS) {
    for await (const item of state.list<StoredQueue>(group, prefix)) {
      const queue = fromStored(item);
      if (queue && lengthOf(queue) > 0) yield { name: item.name, queue };
      if (--budget.items <= 0) return;
    }
  }
}

/** Applies `change` atomically, calling it again when another writer was first. The same queue is not written. */
export async function changeQueue<Result extends { queue: KeyQueue | null }>(
  { state, clock, tally }: KeyQueuePorts,
  name: string,
  change: (queue: KeyQueue | null) => Result,
  known?: QueueItem,
): Promise<Result & QueueItem> {
  let result: Result | undefined;
  let before: KeyQueue | null = null;
  const write = (item: QueueItem['stored']): { value: StoredQueue; expiresAt?: number } | null => {
    before = fromStored(item);
    result = change(before);
    const { queue } = result;
    if (!queue || queue === before) return null;
    const value: StoredQueue = { ...queue, version: QUEUE_VERSION };
    if (queue.tail > (before?.tail ?? 0) && JSON.stringify(value).length > KEY_QUEUE_MAX_BYTES) {
      throw new DlqError(
        'LINE_FULL',
        `Too many replayed records wait behind one key (${name}). Lower the replay's rate.`,
      );
    }
    return lengthOf(queue) === 0 ? { value, expiresAt: clock.now() + EMPTY_QUEUE_LIFETIME_MS } : { value };
  };
  const stored = await changeItem(state, stateKey(name), write, known?.stored);
  if (result?.queue && result.queue !== before) {
    const { partition } = partitionOf(name);
    tally?.noteQueue(partition, before, -1);
    tally?.noteQueue(partition, result.queue, 1);
  }
  return { ...(result as Result), stored };
}
