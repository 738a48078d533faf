import Encoder from 'kafkajs/src/protocol/encoder.js';
import { groupBy } from '../../../base/group-by.js';
import type { BrokerConnection } from '../connection/broker-connection.js';
import { ERROR_CODES } from '../protocol/responses.js';

export interface PartitionBatch {
  topic: string;
  partition: number;
  bytes: Buffer;
}

const ALL_REPLICAS = -1;

/** The request's body, in pieces, so that the batches are not copied. */
function bodyOf(
  batches: readonly PartitionBatch[],
  timeoutMs: number,
  transactionalId: string | null,
): Buffer[] {
  const byTopic = groupBy(batches, ({ topic }) => topic);
  const head = new Encoder()
    .writeString(transactionalId)
    .writeInt16(ALL_REPLICAS)
    .writeInt32(Math.ceil(timeoutMs));
  const pieces = [head.writeInt32(byTopic.size).buffer];
  for (const [topic, own] of byTopic) {
    pieces.push(new Encoder().writeString(topic).writeInt32(own.length).buffer);
    for (const { partition, bytes } of own)
      pieces.push(new Encoder().writeInt32(partition).writeInt32(bytes.length).buffer, bytes);
  }
  return pieces;
}

/** Writes one batch to each of some partitions, and gives each one's error code. */
export async function produce(
  connection: BrokerConnection,
  batches: readonly PartitionBatch[],
  timeoutMs: number,
  transactionalId: string | null = null,
): Promise<number[]> {
  const body = bodyOf(batches, timeoutMs, transactionalId);
  const answer = await connection.call('Produce', { acks: ALL_REPLICAS }, { body, timeoutMs });
  return batches.map(({ topic, partition }) => {
    const partitions = answer.topics.find(({ topicName }) => topicName === topic)?.partitions;
    // A batch that the answer leaves out is not proven written.
    return (
      partitions?.find((entry) => entry.partition === partition)?.errorCode ?? ERROR_CODES.leaderNotAvailable
    );
  });
}
