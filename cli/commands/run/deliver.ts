import type { LocalLambda } from '../../../shared/adapters/local/local-lambda.js';
import { DlqError } from '../../../shared/base/dlq-error.js';
import type { KafkaEvent } from '../../../shared/record/event.js';

/** Delivers an event, and refuses a handler that would let its records count as done without running them. */
export async function deliverChecked(lambda: LocalLambda, event: KafkaEvent): Promise<void> {
  const before = lambda.counts.received;
  await lambda.deliver(event);
  const hasRecords = Object.values(event.records).some((records) => records.length > 0);
  if (!hasRecords || lambda.counts.received > before) return;
  throw new DlqError(
    'NOT_A_CONSUMER',
    'The handler returned without running the records. Export what consumer() returns; a wrapper must await it and pass on both the event and the context.',
  );
}
