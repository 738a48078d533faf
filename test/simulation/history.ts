/** What an outside observer sees of a run. The checker reads this and nothing else. */

/** What the handler does with a record. */
export type Nature =
  | 'good'
  | 'flaky'
  | 'never-passes'
  | 'hangs'
  | 'not-json'
  | 'refused'
  | 'refused-until-replayed'
  | 'bug'
  | 'exits'
  | 'loops'
  | 'tombstone';

export interface Produced {
  /** `partition@offset` */
  name: string;
  nature: Nature;
  partition: number;
  offset: number;
  timestamp: number;
  /** When the broker has it. */
  at: number;
  key: string | null;
  value: string | null;
  headers: { name: string; value: string | null }[];
}

export interface Call {
  name: string;
  /** `failed` is a passing fault or a timeout. `unfinished` is a death of the process. */
  result: 'succeeded' | 'failed' | 'refused' | 'threw' | 'unfinished';
  isReplay: boolean;
  /** Whether the handler was given the bytes that were produced. */
  isIntact: boolean;
  /** Which function made the call. */
  via: 'kafka' | 'queue';
  /** When it ended, in epoch milliseconds. */
  at: number;
  /** Calls are numbered as they end. */
  ended: number;
}

export interface History {
  ordering: 'invocation' | 'key';
  retries: number;
  publishes: boolean;
  /** A last replay of everything ran after the faults had stopped. */
  wasReplayed: boolean;
  produced: Produced[];
  calls: Call[];
  /** What the broker holds, and the sends that the function was told had failed. */
  topics: { topic: string; value: Buffer | null }[];
  failedSends: string[];
  archive: Map<string, Buffer>;
  /** Records that were in an invocation that something other than a record killed, once for each time. */
  killedWith: string[];
  /** Records that SQS gave up on. */
  redriven: string[];
  /** The function said that it had archived dead letters which the DLQ topic would not get. */
  admittedGap: boolean;
  cost: { messages: number; invocations: number; tableWrites: number };
  /** What is left when everything should have finished. */
  left: { uncommitted: number; queued: number; parkedKeys: number };
}
