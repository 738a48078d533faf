/**
 * A group that `dlq seek` moves back starts a new run of the partition. Whatever keeps work from happening twice
 * (marks, receipts, the inbox, idempotency keys) knows a record by its id and its run, so it all happens once more.
 */
import type { StateKey, StateStore } from '../ports.js';
import type { Partition } from './intake/kafka-batch.js';
import { checkedValue, ITEM_VERSION, type Read } from './state-table.js';
import type { Task } from './task.js';

export interface StoredRun {
  version: typeof ITEM_VERSION;
  run: string;
}

export const runKey = (topic: string, partition: number): StateKey => ({
  group: `runs/${topic}/${partition}`,
  name: 'run',
});

/** Gives a partition's records the run that they are in. */
export function runRead({ tasks }: Partition): Read {
  const { topic, partition } = (tasks[0] as Task).source;
  const learn: Read['learn'] = (item) => {
    const run = checkedValue<StoredRun>('run of a partition', item)?.run;
    if (run !== undefined) for (const task of tasks) task.update({ run });
  };
  return { key: runKey(topic, partition), learn };
}

/** Call it while the pipeline is paused, and before the group is moved. */
export async function startNewRun(
  state: StateStore,
  topic: string,
  partition: number,
  run: string,
): Promise<void> {
  await state.put<StoredRun>(runKey(topic, partition), { version: ITEM_VERSION, run });
}
