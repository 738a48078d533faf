import { type StateStore, TABLES_GROUP } from '../../ports.js';

/**
 * A local run keeps its state in memory, since a pause or a blocked key must not outlive it. What a YAML pipeline
 * knows of its tables must: a replay would otherwise hand an upsert topic to the table that was refused it.
 */
export function withLastingTables(memory: StateStore, lasting: StateStore): StateStore {
  const storeOf = (group: string | undefined): StateStore => (group === TABLES_GROUP ? lasting : memory);
  return {
    get: (keys) => storeOf(keys[0]?.group).get(keys),
    put: (key, value, options) => storeOf(key.group).put(key, value, options),
    delete: (key, options) => storeOf(key.group).delete(key, options),
    list: (group) => storeOf(group).list(group),
  };
}
