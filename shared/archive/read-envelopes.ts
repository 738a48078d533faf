import pMap from 'p-map';
import { messageOf } from '../base/dlq-error.js';
import { groupBy } from '../base/group-by.js';
import type { Envelope } from '../envelope/envelope.js';
import type { Archive } from '../ports.js';
import { objectLines, parseLine } from './archive-object.js';
import { OBJECTS_AT_ONCE } from './limits.js';
import type { RecordPlace, ScanOptions } from './scan.js';

/**
 * What `take` makes of the envelope at each place, in order: for the error text that a summary lacks. It is
 * undefined where the record has gone since.
 */
export async function readEnvelopes<T>(
  archive: Archive,
  places: readonly RecordPlace[],
  take: (envelope: Envelope) => T,
  { onUnreadable }: Pick<ScanOptions, 'onUnreadable'>,
): Promise<(T | undefined)[]> {
  const taken = new Map<RecordPlace, T>();
  const readObject = async ([key, members]: [string, RecordPlace[]]): Promise<void> => {
    try {
      const lines = [...objectLines(await archive.get(key))];
      for (const place of members) {
        const envelope = parseLine(lines[place.line] ?? Buffer.alloc(0));
        if (envelope) taken.set(place, take(envelope));
      }
    } catch (error) {
      onUnreadable({ key, reason: messageOf(error) });
    }
  };
  await pMap(
    groupBy(places, ({ object }) => object),
    readObject,
    { concurrency: OBJECTS_AT_ONCE },
  );
  return places.map((place) => taken.get(place));
}
