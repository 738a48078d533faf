/** What the core needs of its surroundings. Lambda, `dlq run`, the test kit and the simulation differ only here. */
import type { RawHeader, Source } from './record/source.js';

export interface ArchivedObject {
  key: string;
  size: number;
}

/** The system of record. Keys are relative to the pipeline's prefix: `dead-letters/error_type=…`. */
export interface Archive {
  /** Where a key really lives, for pointers and messages. A local archive's bucket is its folder. */
  locate(key: string): { bucket: string; key: string };
  /** Writes the whole object or nothing. A rejection may still have written, so writes must be safe to repeat. */
  put(key: string, body: Buffer): Promise<void>;
  /** Null when there is no such object. */
  get(key: string): Promise<Buffer | null>;
  /** Every object whose key starts with `prefix`, in key order. */
  list(prefix: string): AsyncIterable<ArchivedObject>;
  /** The names of the folders directly under `prefix`, which ends in `/`; in order, without slashes. */
  folders(prefix: string): Promise<string[]>;
}

export interface ObjectVersion {
  key: string;
  version: string;
}

/** What `dlq erase` needs, and nothing else may have. */
export interface ErasableArchive extends Archive {
  get(key: string, version?: string): Promise<Buffer | null>;
  /** With no `version`, a store that keeps versions keeps this one as an older one. What is absent is no error. */
  remove(key: string, version?: string): Promise<void>;
  /** What is kept under `prefix` of objects that were overwritten or removed. */
  olderVersions(prefix: string): AsyncIterable<ObjectVersion>;
}

export interface QueueEntry {
  id: string;
  body: string;
  delaySeconds: number;
}

/** The retry queue, with SQS's limits (see `limits.ts`). Callers go through `pipeline/retry-queue/queue-sender.ts`. */
export interface Queue {
  /** One request. It can succeed as a whole and still list entries that were not taken. */
  sendBatch(entries: QueueEntry[]): Promise<{ failed: { id: string; reason: string }[] }>;
  /** Roughly how many messages are visible, delayed or in flight. */
  depth(): Promise<number>;
}

export interface OutgoingMessage {
  topic: string;
  key: Buffer | null;
  value: Buffer | null;
  /** Sent in this order; names may repeat and values may be null. */
  headers: readonly RawHeader[];
  /** Default: where the Java client would put the key. */
  partition?: number | ((partitionCount: number) => number);
  /** Milliseconds since 1970. Default: the time of sending. */
  timestamp?: number;
  /** Messages of one send that share this are all refused when one is too large, or has no topic or partition to go to. */
  bundle?: number;
  /** Of the replayed record that published it, so that an erasure of that id finds a kept output. */
  recordId?: string;
}

export type Refusal = 'too-large' | 'no-topic' | 'denied' | 'invalid';

/** `refused` would be refused again as things stand; `unknown` may or may not have been written. */
export type SendResult =
  | { status: 'sent' }
  | { status: 'refused'; reason: Refusal; error: Error }
  | { status: 'unknown'; error: Error };

export const isSent = ({ status }: SendResult): boolean => status === 'sent';

export interface Producer {
  /**
   * Sends any number of messages to any topics and waits for all replicas. It gives one result a message,
   * within `timeoutMs`, and never rejects. Messages of one partition are written in order, and none is sent
   * after one of its partition whose result is `unknown`.
   */
  send(messages: readonly OutgoingMessage[], timeoutMs: number): Promise<SendResult[]>;
}

/** A committed offset with its metadata, in a group that has no members. It changes only with a transaction. */
export interface Mark {
  offset: string;
  /** Up to `MARK_MAX_CHARS` of ASCII. */
  metadata: string;
}

/** A broker's default `offset.metadata.max.bytes`. */
export const MARK_MAX_CHARS = 4096;

/** A transactional producer, and where it keeps its mark. */
export interface WriterName {
  transactionalId: string;
  groupId: string;
  topic: string;
  partition: number;
}

/** Good for one `commit`, since a late request of one transaction could otherwise end the next. */
export interface Transaction {
  /** As the writer's last commit left it. Null before the first, once it has expired, and once its topic is deleted. */
  readonly mark: Mark | null;
  /**
   * Commits the messages and the mark together, if every result is `sent`. Any other result names a message that is
   * in the way, and then nothing is committed. After a rejection it may or may not be: begin again, and read the mark.
   * The code is `KAFKA_FENCED` when the writer has begun again elsewhere.
   */
  commit(messages: readonly OutgoingMessage[], mark: Mark, timeoutMs: number): Promise<SendResult[]>;
}

export interface Transactions {
  /** Fences the writer's earlier transactions, and aborts one that is open. Nothing is held open until `commit`. */
  begin(writer: WriterName, timeoutMs: number): Promise<Transaction>;
  /** Fences nobody, and so may miss a commit that is under way or has just ended. */
  readMark(writer: WriterName, timeoutMs: number): Promise<Mark | null>;
}

export interface PartitionRange {
  partition: number;
  /** The first offset still held, and the offset after the last committed one. */
  low: string;
  high: string;
}

export interface TopicPage {
  records: Source[];
  /** Where to go on. It moves past transaction markers and aborted records, so a page may be empty. */
  next: string;
}

/** Reads committed records in pages, without joining a group or committing an offset. */
export interface TopicReader {
  /** Null when there is no such topic. */
  partitions(topic: string): Promise<PartitionRange[] | null>;
  /** The first offset at or after `timestamp`, else the partition's end. */
  offsetAt(topic: string, partition: number, timestamp: number): Promise<string>;
  read(topic: string, partition: number, from: string): Promise<TopicPage>;
}

export interface PartitionOffset {
  partition: number;
  offset: string;
}

export interface NewTopic {
  topic: string;
  partitions: number;
  /** Default: the cluster's. */
  replicationFactor?: number | undefined;
  configs?: Record<string, string> | undefined;
}

/** What a deploy does to topics and consumer groups. */
export interface TopicAdmin {
  /** Null when there is no such topic. */
  describeTopic(topic: string): Promise<{ partitions: number } | null>;
  topicConfigs(topic: string): Promise<Record<string, string>>;
  /** False when the topic existed. */
  createTopic(topic: NewTopic): Promise<boolean>;
  /** Rejects unless the caller may write to the topic. It writes nothing. */
  proveWrite(topic: string): Promise<void>;
  /** Only the partitions that have a committed offset. */
  groupOffsets(groupId: string, topic: string): Promise<PartitionOffset[]>;
  commit(groupId: string, topic: string, offsets: readonly PartitionOffset[]): Promise<void>;
}

export interface StateKey {
  group: string;
  name: string;
}

/** The schemas of the tables that a pipeline writes, and the owners of its upsert topics. */
export const TABLES_GROUP = 'tables';

export interface StateItem<T> {
  value: T;
  /** Opaque, and new on every write. */
  revision: string;
}

export interface StateWrite {
  /** Write only over this revision; null: only where there is no item. Left out: always. */
  ifRevision?: string | null;
  /** Epoch milliseconds. An expired item counts as absent in reads and in conditions. */
  expiresAt?: number;
}

/** A small, strongly consistent store of JSON values, private to one pipeline. Never the only copy of a record. */
export interface StateStore {
  /** One answer a key, in order, for any number of keys. */
  get<T>(keys: readonly StateKey[]): Promise<(StateItem<T> | null)[]>;
  /** The new revision, or null when the condition did not hold. */
  put<T>(key: StateKey, value: T, options?: StateWrite): Promise<string | null>;
  /** False when the condition did not hold. */
  delete(key: StateKey, options?: { ifRevision?: string }): Promise<boolean>;
  /** A group's items whose names start with `prefix`, in name order. */
  list<T>(group: string, prefix?: string): AsyncIterable<StateItem<T> & { name: string }>;
}

export interface Clock {
  /** Epoch milliseconds. A local clock skips ahead over waits. */
  now(): number;
  /** Milliseconds of running time, for timeouts and latency. It never skips. */
  elapsed(): number;
  /** Waits by `now()`. Even for 0, the event loop gets a turn. */
  sleep(ms: number): Promise<void>;
  /** Calls back after `ms` of `elapsed()`, unless the returned function is called first. */
  setTimer(ms: number, callback: () => void): () => void;
}

/** Takes embedded-metric documents and log entries; each becomes one line of JSON. */
export interface Telemetry {
  emit(document: Record<string, unknown>): void;
}

/** Learns how the process died, by means that outlive it. */
export interface CrashNotes {
  /** Starts noting a death under `token`. The returned function stops it. */
  watch(token: string): () => void;
  /** What was seen, as a phrase that follows "the process", or null. */
  causeOfDeath(token: string): Promise<string | null>;
}

/** One attempt of one replay. A resume is a new attempt. */
export interface AttemptRef {
  replay: string;
  attempt: number;
}

/** Runs a replay's attempts: in this process, or as executions of the state machine. */
export interface ReplayLauncher {
  /** The name under which an attempt will run. It rejects, before anything is written, if the attempt could not. */
  prepare(ref: AttemptRef, request: { toTopic?: string }): Promise<string>;
  /** Returns once the attempt has begun. */
  launch(ref: AttemptRef): Promise<void>;
  /** Null where it cannot be known, as for a process on another machine. */
  isAlive(runner: string, ref: AttemptRef): Promise<boolean | null>;
}

export interface Ports {
  archive: Archive;
  queue: Queue;
  /** Null where there is no broker: dead letters then go to the archive alone. */
  producer: Producer | null;
  state: StateStore;
  clock: Clock;
  /** In [0, 1). */
  random(): number;
  telemetry: Telemetry;
  crashNotes: CrashNotes;
}

export interface MappingStatus {
  /** Creating, Enabling, Enabled, Disabling, Disabled, Updating or Deleting. */
  state: string;
  /** Such as `OK`, `No records processed`, or `PROBLEM: …`. A queue's mapping has none. */
  lastResult: string | null;
  /** Epoch milliseconds. */
  modifiedAt: number | null;
  /** It reads through a share group, which keeps no partition's order. */
  isQueueMode?: boolean;
}

/** Lambda's event source mappings. */
export interface Mappings {
  /** Null when there is no such mapping. */
  get(id: string): Promise<MappingStatus | null>;
  /** Starts the change. False where Lambda is busy with another one. */
  setEnabled(id: string, enabled: boolean): Promise<boolean>;
}

/** Makes and removes the mappings of the topics that match a pipeline's `topicPattern`. */
export interface TopicMappings {
  /** Every Kafka mapping that calls the pipeline's consumer, whoever made it. */
  list(): Promise<{ topic: string; groupId: string; mappingId: string }[]>;
  /** Gives the new mapping's id. */
  create(topic: string, groupId: string, enabled: boolean): Promise<string>;
  /** Applies the pipeline's present settings. Like `delete`, false where Lambda is busy with another change. */
  update(id: string, enabled: boolean): Promise<boolean>;
  delete(id: string): Promise<boolean>;
}

/** An enabled rule that asks for no tag. The pipeline tags nothing, so other rules cover none of its objects. */
export interface LifecycleRule {
  prefix: string;
  expiresInDays?: number | undefined;
  /** It deletes all older versions in time. A rule that spares the newest few does not. */
  expiresVersions?: boolean;
  storageClasses: string[];
}

export interface QueueFacts {
  visible: number;
  delayed: number;
  inFlight: number;
  hasRedrive: boolean;
}

export interface AlarmTopicFacts {
  subscriptions: { protocol: string; confirmed: boolean }[];
  keyId: string | null;
  /** The access policy, as JSON. */
  policy: string | null;
}

/** A security group's rule for TCP. Its peers are security groups' ids, IPv4 ranges and prefix lists' ids. */
export interface FirewallRule {
  fromPort: number;
  toPort: number;
  peers: string[];
}

/** What decides whether Lambda's poller reaches the brokers of an MSK cluster, whose network it shares. */
export interface PollerFacts {
  /** The ways in that the cluster offers, and the kind of secret that the mapping has. */
  offered: ('mtls' | 'scram' | 'iam' | 'tls' | 'plaintext')[];
  secret: 'mtls' | 'scram' | null;
  securityGroupIds: string[];
  subnetRanges: string[];
  inbound: FirewallRule[];
  outbound: FirewallRule[];
}

/** What `dlq doctor` and `dlq status` ask of AWS. It changes nothing, and passes AWS's errors on. */
export interface Inspector {
  lifecycleRules(bucket: string): Promise<LifecycleRule[]>;
  /** Also where versioning is suspended, since the versions from before stay. */
  keepsVersions(bucket: string): Promise<boolean>;
  queue(url: string): Promise<QueueFacts>;
  tableStatus(table: string): Promise<string>;
  /** Null where the function has none of its own. */
  reservedConcurrency(functionName: string): Promise<number | null>;
  alarmTopic(arn: string): Promise<AlarmTopicFacts>;
  /** The names of the alarms that start with `prefix` and are firing. */
  firingAlarms(prefix: string): Promise<string[]>;
  /** Null where the mapping is gone, or does not read an MSK cluster. */
  poller(mappingId: string): Promise<PollerFacts | null>;
}
