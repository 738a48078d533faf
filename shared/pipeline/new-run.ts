/**
 * A group that `dlq seek` moves back starts a new run of the partition. Whatever keeps work from happening twice
 * (marks, receipts, the inbox, idempotency keys) knows a record by its id and its run, so it all happens once more.
 */
import type { StateKey, StateStore } from '../ports.js';
import { ITEM_VERSION } from './state-table.js';

export interface StoredRun {
  version: typeof ITEM_VERSION;
  run: string;
}

export const runKey = (topic: string, partition: number): StateKey => ({
  group: `runs/${topic}/${partition}`,
  name: 'run',
});

/** Call it while the pipeline is paused, and before the group is moved. */
export async function startNewRun(
  state: StateStore,
  topic: string,
  partition: number,
  run: string,
): Promise<void> {
  await state.put<StoredRun>(runKey(topic, partition), { version: ITEM_VERSION, run });
}
