/** Makes each record's state durable. A record that is not proven safe here is delivered again. */
import { logTrouble } from '../log.js';
import type { BlockedKeys } from '../ordering/blocked-keys.js';
import type { Leases } from '../ordering/leases.js';
import type { Task } from '../task.js';
import type { Waits } from '../waiting/waits.js';
import { throwIfAny } from './dead-letter-writer.js';
import { type SettleScope, storeFinished } from './outcomes.js';

/**
 * Throws unless every record is safe. Dead letters come first: a key queue takes the batch's finished
 * records as settled.
 */
export async function settleFromKafka(
  scope: SettleScope,
  tasks: readonly Task[],
  blockedKeys: BlockedKeys,
  waits: Waits,
): Promise<void> {
  throwIfAny(await storeFinished(scope, tasks));
  waits.label(tasks);
  throwIfAny(await blockedKeys.block(tasks));
  const waiting = tasks.filter((task) => task.isWaiting);
  if (waiting.length > 0) throwIfAny(await waits.send(waiting));
}

/** Gives the records whose messages must not be acknowledged. */
export async function settleFromQueue(
  scope: SettleScope,
  tasks: readonly Task[],
  leases: Leases,
  waits: Waits,
): Promise<Map<Task, unknown>> {
  const unsafe = await storeFinished(scope, tasks);
  waits.label(tasks);
  await leases.release(unsafe);
  const waiting = tasks.filter((task) => task.isWaiting && !unsafe.has(task) && leases.needsMessage(task));
  for (const [task, cause] of await waits.send(waiting)) unsafe.set(task, cause);
  if (unsafe.size > 0) {
    const [cause] = unsafe.values();
    // A copy that gave way to one of these must not mark their message as finished.
    const ids = new Set(Array.from(unsafe.keys(), ({ id }) => id));
    for (const task of tasks) if (task.is('duplicate') && ids.has(task.id)) unsafe.set(task, cause);
    logTrouble(scope.runtime, 'Records stay on the queue, to be delivered again', cause, unsafe.size);
  }
  return unsafe;
}
