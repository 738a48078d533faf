/** Reads a file of Lambda events, or of dead letters as `dlq export` and the archive hold them. */

import { parseLine } from '../../../shared/archive/archive-object.js';
import { isDlqError } from '../../../shared/dlq-error.js';
import {
  isKafkaEvent,
  type KafkaEvent,
  type KafkaEventRecord,
  readKafkaEvent,
} from '../../../shared/record/event.js';
import type { Source } from '../../../shared/record/source.js';
import { unreadable } from '../../input/user-file.js';
import type { Terminal } from '../../terminal.js';
import { Batcher } from './batches.js';
import { jsonDocuments } from './json-documents.js';

const BASE64 = /^[\w+/-]*={0,2}$/;
const isByte = (byte: unknown): boolean =>
  typeof byte === 'number' && Number.isInteger(byte) && byte >= -128 && byte <= 255;
const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function isHeader(header: unknown): boolean {
  const isValue = (value: unknown): boolean =>
    value === null || typeof value === 'string' || (Array.isArray(value) && value.every(isByte));
  return isObject(header) && Object.values(header).every(isValue);
}

/** What Lambda never sends and a person may type. The pipeline would read it as other bytes, without a word. */
function typingFault(record: KafkaEventRecord): string | null {
  for (const part of ['key', 'value'] as const) {
    const text = record[part] ?? '';
    if (!BASE64.test(text) || text.length % 4 === 1) {
      return `has a "${part}" that is not base64. Encode it, or give plain values with --values FILE`;
    }
  }
  return (record.headers ?? []).every(isHeader) ? null : 'has a header that is not like {"name": [104, 105]}';
}

/** The pipeline takes an offset past 2^53 as text. */
function withExactOffsets(event: KafkaEvent): KafkaEvent {
  for (const record of Object.values(event.records ?? {}).flat()) {
    if (typeof record?.offset === 'bigint') record.offset = String(record.offset);
  }
  return event;
}

function checked(event: KafkaEvent, path: string): KafkaEvent {
  readKafkaEvent(withExactOffsets(event));
  for (const [name, records] of Object.entries(event.records)) {
    for (const [index, record] of records.entries()) {
      const fault = typingFault(record);
      if (fault) throw unreadable(path, `records[${JSON.stringify(name)}][${index}] ${fault}`);
    }
  }
  return event;
}

function whatItIs(value: unknown): string {
  if (isObject(value)) {
    if ('requestContext' in value)
      return 'is a record of an on-failure destination. Take it in with "dlq import"';
    if ('Records' in value) return "is another service's Lambda event, not Kafka's";
    if ('records' in value) return 'needs "eventSource": "aws:kafka" or "SelfManagedKafka"';
  }
  return "is not Lambda's Kafka event. For a file with one record's value a line, use --values FILE";
}

export async function* fileEvents(path: string, terminal: Terminal): AsyncGenerator<KafkaEvent> {
  const deadLetters = new Batcher();
  let isEmpty = true;
  for await (const { line, value } of jsonDocuments(path, terminal)) {
    isEmpty = false;
    try {
      for (const item of Array.isArray(value) ? value : [value]) {
        if (isKafkaEvent(item)) {
          yield* [...deadLetters.flush(), checked(item, path)];
        } else if (isObject(item) && 'source' in item && 'error_type' in item) {
          yield* deadLetters.add(parseLine(Buffer.from(JSON.stringify(item)))?.source as Source);
        } else {
          throw unreadable(path, `the JSON at line ${line} ${whatItIs(item)}`);
        }
      }
    } catch (error) {
      if (!isDlqError(error) || error.code === 'UNREADABLE_FILE') throw error;
      throw unreadable(
        path,
        `the JSON that starts at line ${line} is wrong. ${error.message.replace(/\.$/, '')}`,
      );
    }
  }
  if (isEmpty) throw unreadable(path, 'it is empty');
  yield* deadLetters.flush();
}
