import type { PartitionRange, TopicReader } from '../ports.js';
import type { Origin, Source } from './source.js';

/** Where a record lies in Kafka. */
export type Place = Pick<Origin, 'topic' | 'partition' | 'offset'>;

/** Such as `orders-0@42`, which the commands also take. */
export const placeName = ({ topic, partition, offset }: Place): string => `${topic}-${partition}@${offset}`;

/** Finds records by their place; null for one that is gone. It keeps a page, since they are asked for in runs. */
export function recordFinder(reader: TopicReader): (place: Place) => Promise<Source | null> {
  const ranges = new Map<string, PartitionRange[] | null>();
  let page = new Map<string, Source>();
  const isHeld = ({ topic, partition, offset }: Place): boolean => {
    const range = ranges.get(topic)?.find((each) => each.partition === partition);
    return range !== undefined && BigInt(offset) >= BigInt(range.low) && BigInt(offset) < BigInt(range.high);
  };
  return async (place) => {
    const { topic, partition, offset } = place;
    if (!page.has(placeName(place))) {
      // What was held may have expired since. What was gone stays gone.
      if (!ranges.has(topic) || isHeld(place)) ranges.set(topic, await reader.partitions(topic));
      if (!isHeld(place)) return null;
      const { records } = await reader.read(topic, partition, offset);
      page = new Map(records.map((record) => [placeName(record), record]));
    }
    return page.get(placeName(place)) ?? null;
  };
}
