/** Keeps the queues of blocked keys in the state table. */

import { DlqError } from '../../base/dlq-error.js';
import { sha256 } from '../../base/sha256.js';
import type { Ports, StateItem, StateKey, StateStore } from '../../ports.js';
import type { Source } from '../../record/source.js';
import { CONTENDED_WRITE_TRIES, EMPTY_QUEUE_LIFETIME_MS, KEY_QUEUE_MAX_BYTES } from '../limits.js';
import { checkedValue, ITEM_VERSION } from '../state-table.js';
import type { KeyQueue } from './key-queue.js';

/** A queue under its stored names. */
interface StoredQueue extends Omit<KeyQueue, 'entries' | 'overdue' | 'headTries' | 'hasCopies'> {
  version: typeof ITEM_VERSION;
  marks: KeyQueue['entries'];
  call: { ticket: number; count: number; at: number } | null;
  headTries?: number;
  hasCopies?: boolean;
}

function toStored({ entries, overdue, ...same }: KeyQueue): StoredQueue {
  const call = overdue && { ticket: overdue.sequence, count: overdue.checks, at: overdue.at };
  return { version: ITEM_VERSION, ...same, marks: entries, call };
}

function fromStored(item: StateItem<StoredQueue> | null | undefined): KeyQueue | null {
  const stored = checkedValue('blocked key', item);
  if (!stored) return null;
  const { version: _, marks, call, ...same } = stored;
  const overdue = call && { sequence: call.ticket, checks: call.count, at: call.at };
  return { headTries: 0, hasCopies: false, ...same, entries: marks, overdue };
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
      if (queue?.entries.length) yield { name: item.name, queue };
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
    const stored = toStored(queue);
    const waiting = before?.entries.length ?? 0;
    if (queue.entries.length > waiting && JSON.stringify(stored).length > KEY_QUEUE_MAX_BYTES) {
      throw new DlqError(
        'LINE_FULL',
        `${waiting} records already wait behind one key (${name}). Its partition goes on when they have moved.`,
      );
    }
    const expiry = queue.entries.length === 0 && { expiresAt: clock.now() + EMPTY_QUEUE_LIFETIME_MS };
    if (await state.put(stateKey(name), stored, { ifRevision: item?.revision ?? null, ...expiry }))
      return result;
  }
  throw new DlqError('STATE_CONTENDED', `Too many writers are changing the blocked key ${name} at once.`);
}
