/** Reads a topic as it stands now, with no consumer group and so no committed offset. */

import { DlqError } from '../../shared/base/dlq-error.js';
import type { PartitionRange, TopicReader } from '../../shared/ports.js';
import type { Place } from '../../shared/record/place.js';
import type { Source } from '../../shared/record/source.js';
import { rangeRecords } from '../../shared/record/topic-range.js';

export const placeOf = ({ topic, partition, offset }: Place): string =>
  `${topic} partition ${partition} offset ${offset}`;

export async function partitionsOf(reader: TopicReader, topic: string): Promise<PartitionRange[]> {
  const ranges = await reader.partitions(topic);
  if (ranges) return ranges;
  throw new DlqError('NO_SUCH_TOPIC', `There is no topic ${topic} on this cluster. Check its name.`);
}

/** Each partition from its first message at or after `from`, in epoch milliseconds. */
export async function* topicRecords(
  reader: TopicReader,
  topic: string,
  from?: number,
): AsyncGenerator<Source> {
  for (const range of await partitionsOf(reader, topic)) {
    const low = from === undefined ? range.low : await reader.offsetAt(topic, range.partition, from);
    yield* rangeRecords(reader, topic, { ...range, low });
  }
}
