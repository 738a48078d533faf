import { type StateKey, type StateStore, TABLES_GROUP } from '../../ports.js';

/**
 * A local run keeps its state in memory, since a pause or a blocked key must not outlive it. What a pipeline
 * knows of its tables must: a replay would otherwise hand an upsert topic to the table that was refused it.
 */
export function withLastingTables(memory: StateStore, lasting: StateStore): StateStore {
  const storeOf = (group: string): StateStore => (group === TABLES_GROUP ? lasting : memory);
  return {
    async get<T>(keys: readonly StateKey[]) {
      const items = await memory.get<T>(keys);
      for (const [index, key] of keys.entries())
        if (key.group === TABLES_GROUP) items[index] = (await lasting.get<T>([key]))[0] ?? null;
      return items;
    },
    put: (key, value, options) => storeOf(key.group).put(key, value, options),
    delete: (key, options) => storeOf(key.group).delete(key, options),
    list: (group) => storeOf(group).list(group),
  };
}
