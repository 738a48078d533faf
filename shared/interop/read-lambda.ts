/** Reads what Lambda writes to an event source mapping's failure destination: one document a failed batch. */

import { isDlqError, messageOf } from '../base/dlq-error.js';
import { jsonParser } from '../formats/json-parse.js';
import { type Fields, isFields } from '../formats/objects.js';
import { type KafkaEvent, readSavedEvent } from '../record/event.js';
import { plainSource, type Source } from '../record/source.js';
import { textOrNull, unrecognised, zonedTime } from './checks.js';
import type { ForeignFailure } from './foreign-failure.js';

const members = (value: unknown): Fields => (isFields(value) ? value : {});

/** The payload that Lambda puts in S3 has no `eventSource`, so an event is known by its records. */
export function isLambdaEvent(document: unknown): document is KafkaEvent {
  if (!isFields(document) || !isFields(document.records)) return false;
  const [first] = Object.values(document.records).flat();
  return /kafka/i.test(textOrNull(document.eventSource) ?? '') || (isFields(first) && 'offset' in first);
}

export function eventRecords(event: KafkaEvent): Source[] {
  try {
    return readSavedEvent(event).map(plainSource);
  } catch (error) {
    if (!isDlqError(error)) throw error;
    // Without the record's index, so that equal faults are counted together.
    const fault = messageOf(error).replace(/records\[".*"\]\[\d+\]/s, 'a record');
    throw unrecognised(fault.replace(/^T(.*)\.$/s, 't$1'));
  }
}

export function isLambdaFailure(document: unknown): document is Fields {
  if (!isFields(document)) return false;
  return isFields(document.KafkaBatchInfo) || (isFields(document.requestContext) && 'payload' in document);
}

function batchOf({ payload }: Fields): KafkaEvent {
  if (payload === undefined || payload === null) {
    throw unrecognised(
      'a Lambda failure document without the records, as sent to SQS or SNS. Its KafkaBatchInfo names the offsets, which are still on the source topic until they expire',
    );
  }
  let event: unknown = payload;
  try {
    if (typeof payload === 'string') event = jsonParser()(Buffer.from(payload));
  } catch {
    // Reported below.
  }
  if (isLambdaEvent(event)) return event;
  throw unrecognised('a Lambda failure document whose payload is not a Kafka event');
}

/** Lambda does not say which record of the batch failed, so each becomes a dead letter. */
export function readLambdaFailure(document: Fields): ForeignFailure[] {
  const request = members(document.requestContext);
  const response = members(document.responseContext);
  const thrown = members(document.responsePayload);
  const batch = members(document.KafkaBatchInfo);
  const condition = textOrNull(request.condition) ?? 'BatchFailed';
  const functionError = textOrNull(response.functionError);
  const cluster = textOrNull(batch.eventSourceArn) ?? textOrNull(batch.bootstrapServers);
  const invocations = request.approximateInvokeCount;
  const failedAt = zonedTime(document.timestamp);
  if (failedAt === null && document.timestamp !== undefined) {
    throw unrecognised('a Lambda failure document whose "timestamp" is not ISO 8601 with a zone');
  }
  return eventRecords(batchOf(document)).map((source) => ({
    layout: 'lambda',
    source: { ...source, cluster: source.cluster ?? cluster },
    failedAt,
    errorName: textOrNull(thrown.errorType) ?? condition,
    errorMessage:
      textOrNull(thrown.errorMessage) ??
      `Lambda gave up on the batch: ${condition}${functionError ? ` (function error: ${functionError})` : ''}`,
    stackTrace: Array.isArray(thrown.trace) ? thrown.trace.filter(textOrNull).join('\n') : null,
    step: 'batch',
    retries: Number.isInteger(invocations) ? (invocations as number) - 1 : 0,
    functionVersion: textOrNull(response.executedVersion),
    requestId: textOrNull(request.requestId),
    details: { function: textOrNull(request.functionArn), condition },
  }));
}
