/**
 * Copies of blocked records, in the state table. SQS delivers a key's messages in any order, so a long queue would
 * drain only as fast as the right message happened to arrive. With copies, whoever runs the head runs on through
 * the records behind it, and their own messages find them settled. Losing a copy only makes that slower.
 */
import pMap from 'p-map';
import { DAY } from '../../base/limits.js';
import type { StateStore } from '../../ports.js';
import type { Source } from '../../record/source.js';
import { PARALLEL_REQUESTS } from '../limits.js';
import { packed } from '../retry-queue/queue-sender.js';
import { type QueuedRecord, queuedRecord, taskFrom } from '../retry-queue/queued-record.js';
import { checkedValue, ITEM_VERSION } from '../state-table.js';
import type { Task } from '../task.js';
import type { Position } from './key-queue.js';

interface Copies {
  version: typeof ITEM_VERSION;
  records: QueuedRecord[];
}

type QueueId = Pick<Position, 'queue' | 'epoch'>;

/** One table item. A larger record has no copy, and runs when its own message comes. */
const COPIES_MAX_BYTES = 100 * 1024;
/** As long as SQS keeps the records themselves. */
const COPIES_LIFETIME_MS = 14 * DAY;
const SEQUENCE_DIGITS = 12;
const PARALLEL = { concurrency: PARALLEL_REQUESTS };

export const positionOf = (task: Task): Position => task.progress.position as Position;

const groupOf = ({ queue, epoch }: QueueId): string => `copies/${queue}/${epoch}`;

/** A name starts with it, so that items list in order. The rest keeps one from replacing a different one. */
const lastSequenceIn = (itemName: string): number => Number.parseInt(itemName, 10);

/** Takes records of one queue, in order. */
export async function storeCopies(state: StateStore, tasks: readonly Task[], now: number): Promise<void> {
  const pieces = tasks
    .map((task) => ({ task, record: queuedRecord(task) }))
    .map((piece) => ({ ...piece, bytes: Buffer.byteLength(JSON.stringify(piece.record)) }))
    .filter(({ bytes }) => bytes <= COPIES_MAX_BYTES);
  await pMap(
    packed(pieces, Number.POSITIVE_INFINITY, COPIES_MAX_BYTES),
    async (pack) => {
      const last = positionOf(pack.at(-1)?.task as Task);
      const first = positionOf(pack[0]?.task as Task);
      const name = `${String(last.sequence).padStart(SEQUENCE_DIGITS, '0')}-${first.sequence}-${pack.length}`;
      const copies: Copies = { version: ITEM_VERSION, records: pack.map(({ record }) => record) };
      await state.put({ group: groupOf(last), name }, copies, { expiresAt: now + COPIES_LIFETIME_MS });
      for (const { task } of pack) task.update({ position: { ...positionOf(task), copiedAt: now } });
    },
    PARALLEL,
  );
}

/** The copies of the records from `from` to `to`, by sequence number, and the names of the items that were read. */
export async function readCopies(
  state: StateStore,
  id: QueueId,
  from: number,
  to: number,
): Promise<{ tasks: Map<number, Task>; items: string[] }> {
  const tasks = new Map<number, Task>();
  const items: string[] = [];
  for await (const item of state.list<Copies>(groupOf(id))) {
    items.push(item.name);
    for (const record of checkedValue('copy of a blocked record', item)?.records ?? []) {
      const task = taskFrom(record, record.source as Source, 0);
      const { sequence } = positionOf(task);
      if (sequence < from || sequence > to) continue;
      task.adoptSteps(tasks.get(sequence));
      tasks.set(sequence, task);
    }
    if (lastSequenceIn(item.name) >= to) break;
  }
  return { tasks, items };
}

/** Removes those of the items whose records have all left the queue. */
export async function removeCopies(
  state: StateStore,
  id: QueueId,
  items: readonly string[],
  head: number,
): Promise<void> {
  const used = items.filter((name) => lastSequenceIn(name) < head);
  await pMap(used, (name) => state.delete({ group: groupOf(id), name }), PARALLEL);
}
