/** The headers that Kafka Connect and Spring Kafka would have added to a failed record. */

import type { Envelope, StoredSource } from '../envelope/envelope.js';
import { javaTimestampType, type RawHeader, textHeader } from '../record/source.js';
import { CONNECT, SPRING } from './header-dialects.js';

/** Connect's consumers switch on its own names for stages. */
function connectStage({ tier, failed_step, error_type }: Envelope<StoredSource>): string {
  if (error_type === 'PUBLISH_FAILURE') return 'KAFKA_PRODUCE';
  if (tier !== 'SCHEMA_INVALID') return 'TASK_PUT';
  return failed_step.includes('key') ? 'KEY_CONVERTER' : 'VALUE_CONVERTER';
}

/** Both tools always write a trace, and a fault in the data has none. */
function stackOf(envelope: Envelope<StoredSource>): string {
  return envelope.stack_trace ?? `${envelope.error_name}: ${envelope.error_message}`;
}

export function connectHeaders(envelope: Envelope<StoredSource>): RawHeader[] {
  return Object.entries({
    topic: envelope.source.topic,
    partition: String(envelope.source.partition),
    offset: envelope.source.offset,
    'connector.name': envelope.pipeline,
    'task.id': '0',
    stage: connectStage(envelope),
    'class.name': envelope.failed_step,
    'exception.class.name': envelope.error_name,
    'exception.message': envelope.error_message,
    'exception.stacktrace': stackOf(envelope),
  }).map(([name, text]) => textHeader(CONNECT + name, text));
}

function bigEndian(name: string, bytes: 4 | 8, number: bigint): RawHeader {
  const value = Buffer.alloc(8);
  value.writeBigInt64BE(BigInt.asIntN(64, number));
  return { name, value: value.subarray(8 - bytes) };
}

export function springHeaders(envelope: Envelope<StoredSource>): RawHeader[] {
  const { source } = envelope;
  const exception = `${SPRING}${connectStage(envelope) === 'KEY_CONVERTER' ? 'key-' : ''}exception-`;
  return [
    textHeader(`${exception}fqcn`, envelope.error_name),
    textHeader(`${exception}message`, envelope.error_message),
    textHeader(`${exception}stacktrace`, stackOf(envelope)),
    textHeader(`${SPRING}original-topic`, source.topic),
    bigEndian(`${SPRING}original-partition`, 4, BigInt(source.partition)),
    bigEndian(`${SPRING}original-offset`, 8, BigInt(source.offset)),
    bigEndian(`${SPRING}original-timestamp`, 8, BigInt(Math.trunc(source.timestamp))),
    textHeader(`${SPRING}original-timestamp-type`, javaTimestampType(source.timestamp_type)),
  ];
}
