import Encoder from 'kafkajs/src/protocol/encoder.js';
import type { BrokerConnection } from '../connection/broker-connection.js';
import { ERROR_CODES } from '../protocol/responses.js';

export interface PartitionBatch {
  topic: string;
  partition: number;
  bytes: Buffer;
}

const ALL_REPLICAS = -1;
/** Room for a topic's name and the fields around a batch, so that the buffer is allocated once. */
const FRAME_BYTES = 300;

/** Writes one batch to each of some partitions, and gives each one's error code. */
export async function produce(
  connection: BrokerConnection,
  batches: readonly PartitionBatch[],
  timeoutMs: number,
): Promise<number[]> {
  const encode = (): Encoder => {
    const topics = [...new Set(batches.map(({ topic }) => topic))];
    const request = new Encoder(batches.reduce((sum, { bytes }) => sum + bytes.length + FRAME_BYTES, 0));
    request
      .writeString(null)
      .writeInt16(ALL_REPLICAS)
      .writeInt32(Math.ceil(timeoutMs))
      .writeInt32(topics.length);
    for (const topic of topics) {
      const own = batches.filter((batch) => batch.topic === topic);
      request.writeString(topic).writeInt32(own.length);
      for (const { partition, bytes } of own) request.writeInt32(partition).writeBytes(bytes);
    }
    return request;
  };
  const answer = await connection.call('Produce', { acks: ALL_REPLICAS }, { encode, timeoutMs });
  return batches.map(({ topic, partition }) => {
    const partitions = answer.topics.find(({ topicName }) => topicName === topic)?.partitions;
    // A batch that the answer leaves out is not proven written.
    return (
      partitions?.find((entry) => entry.partition === partition)?.errorCode ?? ERROR_CODES.leaderNotAvailable
    );
  });
}
