/** What an outside observer sees of a run. The checkers read this and nothing else. Times are epoch milliseconds. */
import { gunzipSync } from 'node:zlib';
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
  | 'output-too-large'
  | 'tombstone';

/** These say that a dependency is unavailable, and nothing about the record. */
export const UNAVAILABLE: readonly unknown[] = ['no connection', 'throttled'];
export type TransientError = 'no connection' | 'throttled' | 'server error' | 'reset';

export type Ordering = 'key' | 'partition' | 'strict' | 'invocation';

export interface Produced {
  /** `partition@offset`, and a `'` for each time that the topic was made again before it. */
  name: string;
  id: string;
  /** Its place among all records. */
  index: number;
  generation: number;
  partition: number;
  offset: number;
  timestamp: number;
  /** When the broker has it. */
  at: number;
  key: string | null;
  value: string | null;
  headers: { name: string; value: string | null }[];
  /** What it is about: its key, or the row that it changes. */
  subject: string | null;
  kind: Kind;
  error: TransientError;
  /** How many tries a flaky record fails, and how long a try takes. */
  fails: number;
  takes: number;
  callsApi: boolean;
  deletes: boolean;
  /** Once it is committed, its group is stopped for a while and moved back by so many records. */
  rewind?: { by: number; takes: number };
}

export interface Invocation {
  via: 'kafka' | 'queue';
  /** Processes are numbered as they start. */
  process: number;
  codeVersion: string;
  /** The records in its event. */
  names: string[];
  from: number;
  to: number;
  result: 'returned' | 'threw' | 'died' | 'restarted';
  /** One of its calls to S3, SQS, DynamoDB or the broker failed, or its acknowledgement was lost. */
  metFault: boolean;
  /** The call that failed was to the state table. */
  tableFailed?: true;
  tableCalls: number;
}

export interface Call {
  name: string;
  /** `failed` is a transient error or a timeout. `rolled back` is another record's fault. `unfinished` is a death of the process. */
  result: 'succeeded' | 'failed' | 'refused' | 'threw' | 'rolled back' | 'unfinished';
  route: string;
  step?: string;
  error?: TransientError | 'timeout' | 'refused' | 'bug';
  /** It had the call to itself, or the handler named it as the one that failed. */
  isAlone: boolean;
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

export interface Output {
  topic: string;
  name: string;
  isReplay: boolean;
  /** The `batch` of the call that published it. */
  batch: number;
}

/** A line of the archive, with the name of its record and the key of its object. */
export type Line = Record<string, any> & { name: string; object: string };

export interface History {
  ordering: Ordering;
  /** What replays were told to do with stale records, by the handler or the operator. */
  stale: 'skip' | 'send';
  isChangeData: boolean;
  isExactlyOnce: boolean;
  retries: number;
  /** The schedule's wait after so many failures, without its jitter. */
  waitAfter(failures: number): number;
  breaker: { keys: number; backlog: number; maxPause?: number } | null;
  /** The handler's limit, in records a second. */
  rate: number | null;
  /** Of the source topic. */
  retention: number;
  functionTimeout: number;
  publishes: boolean;
  /** A batch handler's records may succeed before an earlier one of their key, and then again after it. */
  runsBatches: boolean;
  /** The dependency has a quota, or takes time for each record of a call. */
  isSinkLimited: boolean;
  outages: Outage[];
  /** While the group was stopped to be moved back, with the records that it then read again. */
  rewinds: { from: number; to: number; names: string[] }[];
  /** A last replay of everything ran after the faults had stopped. */
  wasReplayed: boolean;
  produced: Produced[];
  /** When each record's offset was first committed. */
  committedAt: Map<string, number>;
  invocations: Invocation[];
  calls: Call[];
  /** The user's table in the end: for each row, the record that wrote it last. */
  store: Map<string, string>;
  /** What a `read_committed` reader finds, in the order in which the broker took it. */
  outputs: Output[];
  /** The ids on the DLQ topic. */
  onDlqTopic: Set<string>;
  /** The sends that the function was told had failed. */
  failedSends: string[];
  /** Each object as it was first written, and as it is in the end. */
  archive: Map<string, Buffer>;
  finalArchive: Map<string, Buffer>;
  /** The lines of `archive`. */
  letters: Line[];
  quarantined: Line[];
  ledger: Line[];
  erasedKey: string | null;
  firstErasureAt: number;
  /** Records that were in an invocation that something other than a record killed, once for each time. */
  killedWith: string[];
  /** Records that reached the retry queue, or may have, more often than was meant. */
  copied: Set<string>;
  automaticReplays: Set<string>;
  /** When a step of a replay failed, or its process died. */
  failedReplaySteps: number[];
  /** Records that SQS gave up on. */
  redriven: string[];
  /** The function said that it had archived dead letters which the DLQ topic would not get. */
  admittedGap: boolean;
  cost: { messages: number; tableWrites: number; tableReads: number };
  /** What is left when everything should have finished. */
  left: { uncommitted: number; queued: number; blockedKeys: number };
}

export function lettersIn(archive: History['archive'], area: string): any[] {
  return [...archive]
    .filter(([key]) => key.startsWith(`${area}/`))
    .flatMap(([, body]) => gunzipSync(body).toString().split('\n').filter(Boolean))
    .map((line) => JSON.parse(line));
}
