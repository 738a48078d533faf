/** Reads a topic as it stands now, with no consumer group and so no committed offset. */
import { DlqError } from '../../shared/base/dlq-error.js';
import type { PartitionRange, TopicReader } from '../../shared/ports.js';
import type { Origin, Source } from '../../shared/record/source.js';
import { rangeRecords } from '../../shared/record/topic-range.js';

export const placeOf = ({
  topic,
  partition,
  offset,
}: Pick<Origin, 'topic' | 'partition' | 'offset'>): string =>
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

/** Finds records by their place; null for one that is gone. It keeps a page, since failures come in runs. */
export function recordFinder(reader: TopicReader): (origin: Origin) => Promise<Source | null> {
  const ranges = new Map<string, PartitionRange[] | null>();
  let page = new Map<string, Source>();
  return async (origin) => {
    const { topic, partition, offset } = origin;
    if (!page.has(placeOf(origin))) {
      if (!ranges.has(topic)) ranges.set(topic, await reader.partitions(topic));
      const range = ranges.get(topic)?.find((candidate) => candidate.partition === partition);
      if (!range || BigInt(offset) < BigInt(range.low) || BigInt(offset) >= BigInt(range.high)) return null;
      const { records } = await reader.read(topic, partition, offset);
      page = new Map(records.map((record) => [placeOf(record), record]));
    }
    return page.get(placeOf(origin)) ?? null;
  };
}
