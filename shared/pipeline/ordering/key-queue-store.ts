/** Keeps the queues of blocked keys in the state table. */

import { DlqError } from '../../base/dlq-error.js';
import { sha256 } from '../../base/sha256.js';
import { checkVersion } from '../../envelope/envelope.js';
import type { Ports, StateItem, StateKey, StateStore } from '../../ports.js';
import type { Source } from '../../record/source.js';
import { CONTENDED_WRITE_TRIES, EMPTY_QUEUE_LIFETIME_MS, KEY_QUEUE_MAX_BYTES } from '../limits.js';
import { checkedValue, ITEM_VERSION } from '../state-table.js';
import { type KeyQueue, lengthOf, newQueue } from './key-queue.js';

const QUEUE_VERSION = 2;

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

const ORDERING_KEY: StateKey = { group: 'pipeline', name: 'ordering' };

/** Whether the handler, when it last ran, had `ordering: 'key'`. A replay joins the key queues if so. */
export async function usesKeyOrdering(state: StateStore): Promise<boolean> {
  const [item] = await state.get<{ version: number; ordering: string }>([ORDERING_KEY]);
  return checkedValue('ordering setting', item)?.ordering === 'key';
}

export async function storeOrdering(state: StateStore, ordering: 'invocation' | 'key'): Promise<void> {
  await state.put(ORDERING_KEY, { version: ITEM_VERSION, ordering });
}

/** The key is hashed: it may be long or personal. Offsets compare only within a partition, so that is part of it. */
export function queueName({ topic, partition, key }: Source): string {
  return `${topic}/${partition}/${sha256(Buffer.from(key ?? '', 'base64'), 32)}`;
}

/** Every key of a batch is looked up, so queues are spread over sixteen of the table's partitions. */
const GROUPS = [...'0123456789abcdef'].map((digit) => `lines-${digit}`);

function stateKey(name: string): StateKey {
  return { group: `lines-${name.at(-1)}`, name };
}

export async function readQueues(state: StateStore, names: readonly string[]): Promise<(KeyQueue | null)[]> {
  return (await state.get<StoredQueue>(names.map(stateKey))).map(fromStored);
}

/** Every queue in which a record waits. */
export async function* blockedQueues(state: StateStore): AsyncIterable<{ name: string; queue: KeyQueue }> {
  for (const group of GROUPS) {
    for await (const item of state.list<StoredQueue>(group)) {
      const queue = fromStored(item);
      if (queue && lengthOf(queue) > 0) yield { name: item.name, queue };
    }
  }
}

/** Applies `change` atomically, calling it again when another writer was first. The same queue is not written. */
export async function changeQueue<Result extends { queue: KeyQueue | null }>(
  { state, clock }: Pick<Ports, 'state' | 'clock'>,
  name: string,
  change: (queue: KeyQueue | null) => Result,
): Promise<Result> {
  for (let tries = 0; tries < CONTENDED_WRITE_TRIES; tries++) {
    const [item] = await state.get<StoredQueue>([stateKey(name)]);
    const before = fromStored(item);
    const result = change(before);
    const { queue } = result;
    if (!queue || queue === before) return result;
    const stored: StoredQueue = { ...queue, version: QUEUE_VERSION };
    if (queue.tail > (before?.tail ?? 0) && JSON.stringify(stored).length > KEY_QUEUE_MAX_BYTES) {
      throw new DlqError(
        'LINE_FULL',
        `Too many replayed records wait behind one key (${name}). Lower the replay's rate.`,
      );
    }
    const expiry = lengthOf(queue) === 0 && { expiresAt: clock.now() + EMPTY_QUEUE_LIFETIME_MS };
    if (await state.put(stateKey(name), stored, { ifRevision: item?.revision ?? null, ...expiry }))
      return result;
  }
  throw new DlqError('STATE_CONTENDED', `Too many writers are changing the blocked key ${name} at once.`);
}
