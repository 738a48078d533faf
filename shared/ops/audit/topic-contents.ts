/** Reads which dead letters a DLQ topic holds. */

import { DlqError } from '../../base/dlq-error.js';
import { dlqMessageId } from '../../envelope/dlq-message.js';
import type { TopicReader } from '../../ports.js';
import type { Place } from '../../record/place.js';
import { rangeRecords } from '../../record/topic-range.js';

export interface TopicContents {
  /** Where each id was first seen, and when that was written. */
  found: Map<string, Place & { timestamp: number }>;
  /** The topic's retention has removed messages, which may be from as late as this. */
  holdsSince: number;
}

/** A dead letter is written at or after its failure, so every one that failed since `from` is found. */
export async function readTopicContents(
  reader: TopicReader,
  topics: readonly string[],
  from: number | undefined,
  now: number,
): Promise<TopicContents> {
  const letters: TopicContents = { found: new Map(), holdsSince: Number.NEGATIVE_INFINITY };
  for (const topic of topics) {
    const partitions = await reader.partitions(topic);
    if (!partitions) {
      throw new DlqError(
        'NO_SUCH_TOPIC',
        `The DLQ topic ${topic} does not exist. Run "dlq doctor" for how to make it again.`,
      );
    }
    for (const { partition, low, high } of partitions) {
      const offset = from === undefined ? low : await reader.offsetAt(topic, partition, from);
      let oldest: number | undefined;
      for await (const message of rangeRecords(reader, topic, { partition, low: offset, high })) {
        oldest ??= message.timestamp;
        const id = dlqMessageId(message);
        if (id === null || letters.found.has(id)) continue;
        letters.found.set(id, { topic, partition, offset: message.offset, timestamp: message.timestamp });
      }
      if (low !== '0' && offset === low) letters.holdsSince = Math.max(letters.holdsSince, oldest ?? now);
    }
  }
  return letters;
}
