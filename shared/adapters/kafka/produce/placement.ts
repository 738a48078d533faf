/** Gives each message its partition, and finds those that a broker would refuse, before anything is written. */
import { DlqError, messageOf } from '../../../base/dlq-error.js';
import { groupBy } from '../../../base/group-by.js';
import { MIB, MINUTE } from '../../../base/limits.js';
import type { OutgoingMessage, SendResult } from '../../../ports.js';
import type { Cluster } from '../connection/cluster.js';
import { loneBatchBytes, messageBytes } from '../protocol/batch-writer.js';
import { noSuchTopic } from '../protocol/broker-errors.js';
import type { PartitionMetadata } from '../protocol/responses.js';
import { PartitionQueue, resultOf } from './partition-queue.js';
import { partitionOf } from './partitioner.js';

/** A broker hangs up on a request past 100 MiB without saying why, so such a message is refused here. */
const MESSAGE_MAX_BYTES = 96 * MIB;
/** A lowered limit is seen within this long. A raised one is seen at once. */
const SIZE_LIMIT_MAX_AGE_MS = MINUTE;

const sizeLimits = new WeakMap<Cluster, Map<string, { bytes: number; at: number }>>();

/** A topic's `max.message.bytes`. Where the caller may not read it, the broker alone refuses. */
async function sizeLimit(cluster: Cluster, topic: string, largest: number): Promise<number> {
  const limits = sizeLimits.get(cluster) ?? new Map();
  sizeLimits.set(cluster, limits);
  const known = limits.get(topic);
  if (known && largest <= known.bytes && Date.now() - known.at < SIZE_LIMIT_MAX_AGE_MS) return known.bytes;
  const configs = await cluster.topicConfigs(topic, ['max.message.bytes']).catch(() => undefined);
  const bytes = Math.min(Number(configs?.['max.message.bytes'] ?? MESSAGE_MAX_BYTES), MESSAGE_MAX_BYTES);
  limits.set(topic, { bytes, at: Date.now() });
  return bytes;
}

function choosePartition(
  { topic, key, partition }: OutgoingMessage,
  count: number,
  forKeyless: number,
): number {
  if (partition === undefined) return key === null ? forKeyless : partitionOf(key, count);
  const chosen = typeof partition === 'function' ? partition(count) : partition;
  if (Number.isInteger(chosen) && chosen >= 0 && chosen < count) return chosen;
  throw new DlqError(
    'NO_SUCH_PARTITION',
    `The topic ${topic} has no partition ${chosen}: its partitions are 0 to ${count - 1}.`,
  );
}

/** As in the Java client, messages without a key stay together, on a partition that has a leader. */
function stickyPartition(partitions: readonly PartitionMetadata[]): number {
  const led = partitions.filter(({ leader }) => leader >= 0);
  return led[Math.floor(Math.random() * led.length)]?.partitionId ?? 0;
}

/** Gives the queues that have messages. A message that is in none has its result in `results`. */
export async function placeMessages(
  cluster: Cluster,
  messages: readonly OutgoingMessage[],
  results: SendResult[],
): Promise<PartitionQueue[]> {
  const sizes = messages.map(messageBytes);
  const places: (PartitionQueue | undefined)[] = new Array(messages.length);
  const refusedBundles = new Map<number | undefined, SendResult>();
  const messageAt = (index: number): OutgoingMessage => messages[index] as OutgoingMessage;
  const batchBytesAt = (index: number): number => loneBatchBytes(sizes[index] as number);

  function refuse(index: number, result: SendResult): void {
    const { bundle } = messageAt(index);
    results[index] = result;
    if (bundle !== undefined && !refusedBundles.has(bundle)) refusedBundles.set(bundle, result);
  }

  async function placeTopic(topic: string, indexes: number[]): Promise<PartitionQueue[]> {
    const partitions = await cluster.retrying(() => cluster.partitions(topic));
    if (!partitions) throw noSuchTopic(topic);
    const bundled = indexes.filter((index) => messageAt(index).bundle !== undefined);
    const largest = bundled.reduce((most, index) => Math.max(most, batchBytesAt(index)), 0);
    const limit = largest > 0 ? await sizeLimit(cluster, topic, largest) : MESSAGE_MAX_BYTES;
    const queues = partitions.map((_, partition) => new PartitionQueue(topic, partition, results));
    const forKeyless = stickyPartition(partitions);
    for (const index of indexes) {
      const bytes = batchBytesAt(index);
      if (bytes > limit) {
        const message = `A message of ${bytes} bytes is larger than the ${limit} that the topic ${topic} takes.`;
        refuse(index, {
          status: 'refused',
          reason: 'too-large',
          error: new DlqError('KAFKA_ERROR', message),
        });
        continue;
      }
      try {
        places[index] = queues[choosePartition(messageAt(index), queues.length, forKeyless)];
      } catch (cause) {
        const error = cause instanceof Error ? cause : new Error(messageOf(cause));
        refuse(index, { status: 'refused', reason: 'invalid', error });
      }
    }
    return queues;
  }

  const byTopic = groupBy([...messages.keys()], (index) => messageAt(index).topic);
  const queues = await Promise.all(
    [...byTopic].map(([topic, indexes]) =>
      placeTopic(topic, indexes).catch((error) => {
        const result = resultOf(error);
        for (const index of indexes) refuse(index, result);
        return [];
      }),
    ),
  );
  messages.forEach((message, index) => {
    const refusal = refusedBundles.get(message.bundle);
    if (refusal) results[index] ??= refusal;
    else places[index]?.add(message, index, sizes[index] as number);
  });
  return queues.flat().filter((queue) => !queue.isDone);
}
