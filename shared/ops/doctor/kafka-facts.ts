/** What `dlq doctor` asks the function in the brokers' network, and what comes back. All of it is plain JSON. */
import type { Mark, WriterName } from '../../ports.js';

export interface KafkaQuestion {
  topics: string[];
  groups: { groupId: string; topic: string }[];
}

export type Answer<T> = { value: T } | { error: { code: string; message: string } };

export interface BrokerFacts {
  broker: string;
  problem: 'dns' | 'port' | 'listener' | 'tls' | 'credentials' | 'secret' | 'throttled' | null;
  /** With a problem, it holds the fix too. */
  message: string;
}

export interface TopicFacts {
  partitions: number;
  replicationFactor: number;
  configs: Record<string, string>;
}

export interface GroupFacts {
  members: { clientId: string; host: string }[];
  /** Only those partitions for which the group has committed an offset. */
  partitions: { partition: number; committed: string; low: string; high: string }[];
  /** The records in the other partitions, which a mapping reads from their start. Absent from older deployments. */
  unstarted?: number;
}

export function lagOf({ partitions, unstarted = 0 }: GroupFacts): number {
  const lags = partitions.map(({ committed, high }) => Math.max(0, Number(BigInt(high) - BigInt(committed))));
  return lags.reduce((sum, lag) => sum + lag, unstarted);
}

export interface KafkaFacts {
  brokers: BrokerFacts[];
  /** In the question's order. Null where no broker answers. A topic's value is null where it does not exist. */
  cluster: { topics: Answer<TopicFacts | null>[]; groups: Answer<GroupFacts>[] } | null;
}

export interface PartitionLag {
  topic: string;
  partition: number;
  /** The next that the pipeline will read, and the partition's end. */
  offset: string;
  end: string;
  lag: number;
  /** The age of the first unread record. Null where it has no timestamp, or was not read in time. */
  lagMs: number | null;
}

/** Of a partition that has a mark. */
export interface MarkFacts {
  writer: WriterName;
  mark: Mark;
  /** Null where the group has no offset. */
  committed: string | null;
}
