/** Finds a record by its topic, partition and offset. */

import { scanSummaries } from '../../../shared/archive/scan.js';
import type { Selection } from '../../../shared/archive/selection.js';
import { DlqError } from '../../../shared/base/dlq-error.js';
import type { Archive, TopicReader } from '../../../shared/ports.js';
import { type Place, placeName } from '../../../shared/record/place.js';
import { plainSource, type Source } from '../../../shared/record/source.js';
import { scanOptions } from '../../archive/reading.js';
import type { BrokerOptions } from '../../broker-options.js';
import { withReader } from '../../input/connections.js';
import type { Target } from '../../target.js';
import type { Terminal } from '../../terminal.js';

/** The id of the latest dead letter there. A topic that was made again can have had several. */
export async function deadLetterAt(
  archive: Archive,
  { topic, partition, offset }: Place,
  window: Pick<Selection, 'from' | 'to'>,
  terminal: Terminal,
): Promise<string | undefined> {
  for (const quarantined of [false, true]) {
    const selection = { ...window, topics: [topic], quarantined };
    for await (const records of scanSummaries(archive, selection, {
      ...scanOptions(terminal),
      order: 'newest',
    })) {
      const found = records.find(
        ({ summary }) => summary.partition === partition && summary.offset === offset,
      );
      if (found) return found.summary.id;
    }
  }
  return undefined;
}

function notThere(place: Place, more: string): DlqError {
  return new DlqError('NO_SUCH_RECORD', `No dead letter is at ${placeName(place)}${more}.`);
}

async function readRecord(reader: TopicReader, place: Place): Promise<Source> {
  const { topic, partition, offset } = place;
  const ranges = await reader.partitions(topic);
  const range = ranges?.find((each) => each.partition === partition);
  if (!range) throw notThere(place, `, and the broker has no such ${ranges ? 'partition' : 'topic'}`);
  const [low, high] = [BigInt(range.low), BigInt(range.high)];
  if (BigInt(offset) < low || BigInt(offset) >= high)
    throw notThere(
      place,
      `, and the partition holds ${low < high ? `only offsets ${low} to ${high - 1n}` : 'no record'}`,
    );
  const record = (await reader.read(topic, partition, offset)).records.find((each) => each.offset === offset);
  if (record) return plainSource(record);
  throw notThere(
    place,
    ', and no record either: it was compacted away or aborted, or the offset marks a transaction',
  );
}

export async function sourceRecordAt(
  target: Target,
  place: Place,
  options: BrokerOptions,
  terminal: Terminal,
): Promise<Source> {
  return withReader(target.kind === 'local' ? options : {}, target, terminal, (reader) => {
    if (!reader) throw notThere(place, '. To read the record from its topic, add --brokers');
    return readRecord(reader, place);
  });
}
