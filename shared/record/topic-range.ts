import { DlqError } from '../base/dlq-error.js';
import type { PartitionRange, TopicReader } from '../ports.js';
import type { Source } from './source.js';

/** Every record from `low` up to `high`, or an error: an empty page is never taken for the end. */
export async function* rangeRecords(
  reader: TopicReader,
  topic: string,
  { partition, low, high }: PartitionRange,
): AsyncGenerator<Source> {
  for (let from = low; BigInt(from) < BigInt(high); ) {
    const { records, next } = await reader.read(topic, partition, from);
    for (const record of records) if (BigInt(record.offset) < BigInt(high)) yield record;
    if (BigInt(next) <= BigInt(from)) {
      throw new DlqError(
        'TOPIC_STALLED',
        `The broker gives nothing at ${topic} partition ${partition} offset ${from}, though the partition ends at ${high}. Run the command again.`,
      );
    }
    from = next;
  }
}
