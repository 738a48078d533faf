/** A plan points to an object and a line. For a source record, these are a stretch of its partition and a place there. */

import type { RecordPlace } from '../../archive/scan.js';
import { returningReplay } from '../../ledger/ticket.js';
import { recordId } from '../../record/id.js';
import type { Place } from '../../record/place.js';
import type { Source } from '../../record/source.js';

/** A line has 32 bits. */
const STRETCH = 1e9;

export function placeOf({ topic, partition, offset }: Place): RecordPlace {
  const line = Number(offset) % STRETCH;
  return { object: `${topic}/${partition}/${Number(offset) - line}`, line };
}

export function positionAt({ object, line }: RecordPlace): Place {
  const [topic = '', partition, start] = object.split('/');
  return { topic, partition: Number(partition), offset: String(Number(start) + line) };
}

/** A copy that a replay published is its original again, and the two must not both run. */
export function idOf(source: Source, pipeline: string): string {
  return returningReplay(source, pipeline)?.id ?? recordId(source);
}
