/** The writers' transactional ids, and where their marks are. Brokers store these names, so they never change. */
import type { WriterName } from '../../ports.js';

/** Each needs a group, of which MSK Serverless allows 500 in all. */
const RETRY_WRITERS = 8;

/** Commits what one partition's batches publish. */
export function streamWriter(prefix: string, topic: string, partition: number): WriterName {
  return {
    transactionalId: `${prefix}.stream.${topic}.${partition}`,
    groupId: `${prefix}.stream`,
    topic,
    partition,
  };
}

/** Commits what the retries and replays of a source partition publish. It is not the stream's, so neither fences the other. */
export function retryWriter(prefix: string, markTopic: string, sourcePartition: number): WriterName {
  const name = `${prefix}.retry.${Math.abs(sourcePartition) % RETRY_WRITERS}`;
  return { transactionalId: name, groupId: name, topic: markTopic, partition: 0 };
}

export function retryWriters(prefix: string, markTopic: string): WriterName[] {
  return Array.from({ length: RETRY_WRITERS }, (_, partition) => retryWriter(prefix, markTopic, partition));
}
