import type { Output } from '../pipeline/options.js';
import { bytesOf, headersOf, valueBytes } from '../pipeline/run/output.js';
import { type KafkaEvent, writeKafkaEvent } from '../record/event.js';
import { toBase64, toStoredHeaders } from '../record/source.js';

export interface TestRecord {
  /** Text and bytes go as they are, null is a tombstone, and anything else goes as JSON. */
  value: unknown;
  key?: Output['key'];
  headers?: Output['headers'];
  /** Default: `test`. */
  topic?: string;
  /** Default: 0. */
  partition?: number;
  /** Default: one more than the partition's previous record, from 0. */
  offset?: number | string;
  /** Epoch milliseconds. Default: now. */
  timestamp?: number;
}

const CLUSTER = 'arn:aws:kafka:us-east-1:123456789012:cluster/test/00000000-0000-0000-0000-000000000000-1';

/**
 * The event in which Lambda would deliver these records.
 *
 * @example kafkaEvent([{ key: 'a', value: { total: 3 } }, { value: 'not JSON' }]);
 */
export function kafkaEvent(records: readonly TestRecord[]): KafkaEvent {
  const nextOffsets = new Map<string, bigint>();
  const now = Date.now();
  const sources = records.map((record, index) => {
    if (record?.value === undefined) {
      throw new TypeError(
        `kafkaEvent() takes records such as { key, value }, and record ${index} has no value. Give null for a tombstone`,
      );
    }
    const { topic = 'test', partition = 0, timestamp = now } = record;
    const offset = BigInt(record.offset ?? nextOffsets.get(`${topic}/${partition}`) ?? 0);
    nextOffsets.set(`${topic}/${partition}`, offset + 1n);
    return {
      cluster: CLUSTER,
      topic,
      partition,
      offset: String(offset),
      timestamp,
      timestamp_type: 'CREATE_TIME',
      key: toBase64(bytesOf('a key', record.key)),
      value: toBase64(valueBytes(record.value)),
      headers: toStoredHeaders(headersOf(record.headers)),
    };
  });
  return writeKafkaEvent(sources);
}
