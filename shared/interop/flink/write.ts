/** A dead letter as a row of the error table. */

import type { Envelope, StoredSource } from '../../envelope/envelope.js';
import type { ErrorType } from '../../failure/error-types.js';
import { type Payload, toBytes } from '../../record/source.js';
import type { ErrorKey, ErrorRow } from './table.js';

/** Consumers and dashboards come to rely on these: add to them, and never renumber. */
const ERROR_CODES: Record<ErrorType, number> = {
  JSON_PARSE_FAILURE: 1,
  DESERIALIZATION_FAILURE: 2,
  SCHEMA_VALIDATION_FAILURE: 3,
  BUSINESS_RULE_VIOLATION: 4,
  MAX_RETRIES_EXCEEDED: 5,
  PUBLISH_FAILURE: 6,
  IMPORTED: 7,
  UNKNOWN_FAILURE: 8,
  POISON_MESSAGE: 9,
  UNROUTED: 10,
  KEY_BLOCKED: 11,
};

export function errorRow(
  envelope: Envelope<StoredSource>,
  payload: Payload,
): { key: ErrorKey; value: ErrorRow } {
  const { source } = envelope;
  return {
    key: { error_timestamp: Date.parse(envelope.failed_at) },
    value: {
      error_code: ERROR_CODES[envelope.error_type],
      error_reason: envelope.error_type,
      error_message: envelope.error_message,
      error_details: [
        ['id', envelope.id],
        ['tier', envelope.tier],
        ['error_name', envelope.error_name],
        ['failed_step', envelope.failed_step],
        ['fingerprint', envelope.fingerprint],
        ['retry_count', String(envelope.retry_count)],
        ['stack_trace', envelope.stack_trace],
      ],
      processor: 'kafka-lambda-dlq',
      statement_name: envelope.pipeline,
      affected_type: 'TOPIC',
      affected_catalog: null,
      affected_database: source.cluster,
      affected_name: source.topic,
      source_record: {
        topic: source.topic,
        partition: source.partition,
        offset: BigInt(source.offset),
        timestamp: source.timestamp < 0 ? null : Math.trunc(source.timestamp),
        timestamp_type: source.timestamp_type,
        headers: [...new Map(payload.headers.map(({ name, value }) => [name, toBytes(value)]))],
        key: toBytes(payload.key),
        value: toBytes(payload.value),
      },
    },
  };
}
