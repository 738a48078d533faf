/** Why a record waits. `REASONS` in `ops/waiting/waiting.ts` has the words for each. */
export type Reason =
  'retry' | 'retry-after' | 'shared' | 'unavailable' | 'widespread' | 'crash' | 'paused' | 'turn';

/** Travels with a waiting record, and says where it is counted. It is stored. Times are epoch milliseconds. */
export interface WaitLabel {
  /** Of its latest failure; null if it has had none. */
  fingerprint: string | null;
  reason: Reason;
  /** When it first waited, when this wait began, and when this wait ends. */
  since: number;
  at: number;
  dueAt: number;
}
