/** Exactly-once delivery for a command that publishes to a real broker, and has a folder for its table. */
import type { ExactlyOnceSetup } from '../shared/pipeline/runtime.js';
import type { StateKey, StateStore, Transactions } from '../shared/ports.js';

/** `name` is the same for the commands that must not repeat each other's outputs. */
export function localExactlyOnce(
  transactions: Transactions,
  { pipeline, state }: { pipeline: string; state: StateStore },
  name: string,
): ExactlyOnceSetup {
  const prefix = `dlq.${pipeline}.${name}`;
  const own = (key: StateKey): StateKey => ({ ...key, group: `${prefix}/${key.group}` });
  return {
    transactions,
    prefix,
    retryMarkTopic: null,
    receipts: {
      get: (keys) => state.get(keys.map(own)),
      put: (key, value, options) => state.put(own(key), value, options),
    },
    archiveRetentionDays: null,
    isQueueDurable: false,
  };
}
