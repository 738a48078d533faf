/** What an outside observer sees of a run. The checker reads this and nothing else. Times are epoch milliseconds. */
import type { Outage } from './scenario.js';

/** What the handler does with a record. */
export type Kind =
  | 'good'
  | 'flaky'
  | 'always-fails'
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
  kind: Kind;
  partition: number;
  offset: number;
  timestamp: number;
  /** When the broker has it. */
  at: number;
  key: string | null;
  value: string | null;
  headers: { name: string; value: string | null }[];
}

export interface Invocation {
  via: 'kafka' | 'queue';
  /** Processes are numbered as they start. */
  process: number;
  /** The records in its event. */
  names: string[];
  from: number;
  to: number;
  result: 'returned' | 'threw' | 'died';
  /** One of its calls to S3, SQS, DynamoDB or the broker failed, or its acknowledgement was lost. */
  metFault: boolean;
  /** The call that failed was to the state table. */
  tableFailed?: true;
}

export interface Call {
  name: string;
  /** `failed` is a transient error or a timeout. `rolled back` is another record's fault. `unfinished` is a death of the process. */
  result: 'succeeded' | 'failed' | 'refused' | 'threw' | 'rolled back' | 'unfinished';
  /** The replay's id. */
  replay: string | null;
  /** It did the work of the once-only step. */
  ranStep?: true;
  isReplay: boolean;
  /** Whether the handler was given the bytes that were produced. */
  isIntact: boolean;
  invocation: Invocation;
  /** The records of one call of the handler share this number. */
  batch: number;
  /** When it began, and when it ended. */
  from: number;
  at: number;
  /** Calls are numbered as they end. */
  ended: number;
}

export interface History {
  ordering: 'invocation' | 'key';
  retries: number;
  /** The longest wait that the schedule gives a record after so many failures. */
  longestWait(failures: number): number;
  breaker: { keys: number; backlog: number; maxPause: number } | null;
  functionTimeout: number;
  publishes: boolean;
  outages: Outage[];
  invocations: Invocation[];
  /** A last replay of everything ran after the faults had stopped. */
  wasReplayed: boolean;
  produced: Produced[];
  calls: Call[];
  /** What the broker holds, and the sends that the function was told had failed. */
  topics: { topic: string; value: Buffer | null }[];
  failedSends: string[];
  /** Each object as it was first written, and as it is in the end. */
  archive: Map<string, Buffer>;
  finalArchive: Map<string, Buffer>;
  erasedKey: string | null;
  /** Records that were in an invocation that something other than a record killed, once for each time. */
  killedWith: string[];
  /** Records that reached the retry queue, or may have, more often than was meant. */
  copied: Set<string>;
  automaticReplays: Set<string>;
  /** A batch handler's records may succeed before an earlier one of their key, and then again after it. */
  runsBatches: boolean;
  /** Records that SQS gave up on. */
  redriven: string[];
  /** The function said that it had archived dead letters which the DLQ topic would not get. */
  admittedGap: boolean;
  cost: { messages: number; tableWrites: number };
  /** What is left when everything should have finished. */
  left: { uncommitted: number; queued: number; blockedKeys: number };
}
