/** How long Kafka keeps a pipeline's records, which bounds a pause. The deploy stores it. */
import type { StateKey, StateStore } from '../ports.js';
import { ITEM_VERSION } from './state-table.js';

export const RETENTION_KEY: StateKey = { group: 'pipeline', name: 'retention' };

export interface SourceRetention {
  version: typeof ITEM_VERSION;
  /** Of the topic that keeps records for the shortest time. Null where they are kept for ever. */
  ms: number | null;
}

/** @param ms Infinite where records are kept for ever. */
export async function writeRetention(state: StateStore, ms: number): Promise<void> {
  const retention: SourceRetention = { version: ITEM_VERSION, ms: Number.isFinite(ms) ? ms : null };
  await state.put(RETENTION_KEY, retention);
}
