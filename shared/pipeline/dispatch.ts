/** Tells the two kinds of event apart. */
import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { DlqError } from '../dlq-error.js';
import { isKafkaEvent, readKafkaEvent } from '../record/event.js';
import type { Runtime } from '../runtime.js';
import type { Config } from './config.js';
import { handleKafkaBatch } from './intake/kafka-batch.js';
import { handleQueueBatch } from './intake/queue-batch.js';
import { Invocation } from './invocation.js';

interface AnyEvent {
  eventSource?: unknown;
  source?: unknown;
  Records?: { eventSource?: unknown; EventSource?: unknown }[];
}

function isQueueEvent(event: AnyEvent | null): event is SQSEvent {
  return Array.isArray(event?.Records) && event.Records.every((record) => record?.eventSource === 'aws:sqs');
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

export async function handleEvent(
  config: Config,
  event: unknown,
  lambda: Context,
  runtime: () => Runtime,
): Promise<SQSBatchResponse | undefined> {
  if (isKafkaEvent(event)) {
    const records = readKafkaEvent(event);
    await handleKafkaBatch(new Invocation(runtime(), config, lambda, 'kafka'), records);
    return undefined;
  }
  const other = event as AnyEvent | null;
  if (!isQueueEvent(other)) throw unknownEvent(other);
  return handleQueueBatch(new Invocation(runtime(), config, lambda, 'queue'), other);
}
