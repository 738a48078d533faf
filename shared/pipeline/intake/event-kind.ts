/** Tells the two kinds of event apart. */
import type { SQSEvent } from 'aws-lambda';
import { DlqError } from '../../base/dlq-error.js';
import { isKafkaEvent, type KafkaEvent } from '../../record/event.js';

interface AnyEvent {
  eventSource?: unknown;
  source?: unknown;
  Records?: { eventSource?: unknown; EventSource?: unknown }[];
}

function unknownEvent(event: AnyEvent | null): DlqError {
  const record = event?.Records?.[0];
  const source = event?.eventSource ?? record?.eventSource ?? record?.EventSource ?? event?.source;
  const what =
    typeof source === 'string'
      ? `an event from ${JSON.stringify(source.slice(0, 100))}`
      : 'an event with no "eventSource"';
  return new DlqError(
    'UNKNOWN_EVENT',
    `This handler was given ${what}. It takes Kafka events ("aws:kafka" or "SelfManagedKafka") and those of its own retry queue.`,
  );
}

/** Throws for any other event. */
export function recognise(
  event: unknown,
): { origin: 'kafka'; event: KafkaEvent } | { origin: 'queue'; event: SQSEvent } {
  if (isKafkaEvent(event)) return { origin: 'kafka', event };
  const other = event as AnyEvent | null;
  if (Array.isArray(other?.Records) && other.Records.every((record) => record?.eventSource === 'aws:sqs'))
    return { origin: 'queue', event: other as SQSEvent };
  throw unknownEvent(other);
}
