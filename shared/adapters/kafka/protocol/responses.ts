/** The fields that the adapters read of each answer, under kafkajs' names. */
import type { Address } from '../access.js';

interface Coded {
  errorCode: number;
}

interface PartitionOffset extends Coded {
  partition: number;
  offset: string;
}

export interface PartitionMetadata {
  partitionId: number;
  /** -1 while there is none. */
  leader: number;
  replicas: number[];
}

export interface FetchedPartition extends Coded {
  /** The offset after the last committed record. */
  lastStable: string;
  aborted: { producerId: string; firstOffset: string }[];
  /** Record batches, of which the last may be cut off. */
  batches: Buffer;
}

export interface Responses {
  ApiVersions: { apiVersions: { apiKey: number; maxVersion: number }[] };
  Metadata: {
    brokers: (Address & { nodeId: number })[];
    controllerId: number;
    topicMetadata: {
      topic: string;
      topicErrorCode: number;
      isInternal: boolean;
      partitionMetadata: PartitionMetadata[];
    }[];
  };
  Produce: { topics: { topicName: string; partitions: (Coded & { partition: number })[] }[] };
  /** A throttled fetch has no partition. */
  Fetch: { partition: FetchedPartition | undefined; clientSideThrottleTime: number };
  ListOffsets: { responses: { partitions: PartitionOffset[] }[] };
  CreateTopics: { topicErrors: (Coded & { errorMessage: string | null })[] };
  DescribeConfigs: {
    resources: (Coded & { configEntries: { configName: string; configValue: string | null }[] })[];
  };
  GroupCoordinator: Coded & { coordinator: Address };
  DescribeGroups: {
    groups: (Coded & {
      state: string;
      members: { memberId: string; clientId: string; clientHost: string }[];
    })[];
  };
  OffsetFetch: Coded & { responses: { partitions: (PartitionOffset & { metadata: string | null })[] }[] };
  OffsetCommit: { responses: { partitions: Coded[] }[] };
  InitProducerId: Coded & { producerId: string; producerEpoch: number };
  AddPartitionsToTxn: { errors: { topic: string; partitionErrors: Coded[] }[] };
  AddOffsetsToTxn: Coded;
  TxnOffsetCommit: { topics: { partitions: Coded[] }[] };
  EndTxn: Coded;
}

export const ERROR_CODES = {
  unknownTopicOrPartition: 3,
  leaderNotAvailable: 5,
  invalidTopic: 17,
  unknownMember: 25,
  topicDenied: 29,
  groupDenied: 30,
  topicExists: 36,
  notAttempted: 55,
} as const;

export const READ_COMMITTED = 1;

/** Where the fields of a record batch (magic 2) lie. */
export const BATCH = {
  baseOffset: 0,
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  firstTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  producerEpoch: 51,
  firstSequence: 53,
  count: 57,
  records: 61,
} as const;

export const BATCH_MAGIC = 2;
