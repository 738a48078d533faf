/** Makes each record's state durable. A record that is not proven safe here is delivered again. */
import type { Partition } from '../intake/kafka-batch.js';
import { partitionName } from '../intake/kafka-batch.js';
import { logTrouble } from '../log.js';
import { byKey, eachQueue, joinQueue } from '../ordering/joining.js';
import { join, kafkaEntry, noteBatch } from '../ordering/key-queue.js';
import type { Leases } from '../ordering/leases.js';
import { requeue } from '../retry-queue/requeue.js';
import type { StateTable } from '../state-table.js';
import type { Task } from '../task.js';
import { throwIfAny } from './dead-letter-writer.js';
import { type SettleScope, storeFinished } from './outcomes.js';

const isWaiting = (task: Task): boolean => task.isWaiting;

/** Where key order is kept: the table that holds the key queues, and the whole batch that the records are from. */
export interface KeyOrder {
  table: StateTable;
  partitions: readonly Partition[];
}

function joinKeyQueues(
  { runtime }: SettleScope,
  { table, partitions }: KeyOrder,
  waiting: readonly Task[],
): Promise<Map<Task, unknown>> {
  return eachQueue(byKey(waiting), (name, tasks) => {
    const all = (partitions.find((other) => other.name === partitionName(tasks[0] as Task)) as Partition)
      .tasks;
    const entryOf = ({ source, id }: Task): string => kafkaEntry(source.offset, id);
    const finished = all.filter((task) => !task.isWaiting && task.source.key === tasks[0]?.source.key);
    const batchStart = all[0]?.source.offset as string;
    return table.required(() =>
      joinQueue(runtime, name, tasks, (queue, dueAt) =>
        join(noteBatch(queue, batchStart, finished.map(entryOf)), tasks.map(entryOf), dueAt),
      ),
    );
  });
}

/**
 * Throws unless every record is safe. Dead letters come first: a key queue takes the batch's finished
 * records as settled.
 */
export async function settleFromKafka(
  scope: SettleScope,
  tasks: readonly Task[],
  keyOrder: KeyOrder | null,
): Promise<void> {
  throwIfAny(await storeFinished(scope, tasks));
  const waiting = tasks.filter(isWaiting);
  if (waiting.length === 0) return;
  if (keyOrder) throwIfAny(await joinKeyQueues(scope, keyOrder, waiting));
  throwIfAny(await requeue(scope.runtime, waiting.filter(isWaiting), scope.timeLeft, scope.dropHeaders));
}

/** Gives the records whose messages must not be acknowledged. */
export async function settleFromQueue(
  scope: SettleScope,
  tasks: readonly Task[],
  leases: Leases,
): Promise<Map<Task, unknown>> {
  const { runtime, timeLeft, dropHeaders } = scope;
  const unsafe = await storeFinished(scope, tasks);
  await leases.release(unsafe);
  const waiting = tasks.filter((task) => task.isWaiting && !unsafe.has(task) && leases.needsMessage(task));
  for (const [task, cause] of await requeue(runtime, waiting, timeLeft, dropHeaders)) unsafe.set(task, cause);
  if (unsafe.size > 0) {
    const [cause] = unsafe.values();
    logTrouble(runtime, 'Records stay on the queue, to be delivered again', cause, unsafe.size);
  }
  return unsafe;
}
