/** Kafka records as tools save them: Lambda's events, and the JSON of kcat and rpk. */

import { isUtf8 } from 'node:buffer';
import { jsonParser } from '../../shared/formats/json-parse.js';
import { isFields } from '../../shared/formats/objects.js';
import { textOrNull, unrecognised } from '../../shared/interop/checks.js';
import { NO_TIMESTAMP, timestampType } from '../../shared/interop/foreign-failure.js';
import { eventRecords, isLambdaEvent } from '../../shared/interop/read-lambda.js';
import type { KafkaEventRecord } from '../../shared/record/event.js';
import type { Source, StoredHeader } from '../../shared/record/source.js';

type Members = Record<string, unknown>;

/** kcat puts a record's bytes into JSON strings unchanged. Each byte past ASCII then stands as U+DC00 plus itself. */
const STAND_INS = 0xdc00;
const STAND_IN_RUNS = /([\udc80-\udcff]+)/u;

const parse = jsonParser();

function isDumpedRecord(document: unknown): document is Members {
  if (!isFields(document) || typeof document.topic !== 'string') return false;
  const hasBytes = ['payload', 'value', 'key', 'headers'].some((name) => name in document);
  return hasBytes && 'partition' in document && 'offset' in document;
}

/** Parses JSON exactly. Bytes that are not UTF-8 are an error, except in kcat's output. */
export function parseDocument(bytes: Buffer): unknown {
  if (!isUtf8(bytes)) {
    const escaped = bytes
      .toString('latin1')
      .replace(/[\x80-\xff]/g, (byte) => `\\u${(STAND_INS + byte.charCodeAt(0)).toString(16)}`);
    try {
      const document = parse(Buffer.from(escaped));
      if ([document].flat().every((item) => isDumpedRecord(item) && 'payload' in item)) return document;
    } catch {
      // The parse below says where, in the file's own bytes.
    }
  }
  return parse(bytes);
}

function bytesOf(text: string): Buffer {
  const pieces = text
    .split(STAND_IN_RUNS)
    .map((piece, index) => Buffer.from(piece, index % 2 === 0 ? 'utf8' : 'latin1'));
  return Buffer.concat(pieces);
}

function base64Of(field: unknown): string | null {
  if (field === undefined || field === null) return null;
  if (typeof field === 'string') return bytesOf(field).toString('base64');
  throw unrecognised(
    'a record that was decoded when it was saved, so its bytes are gone. Save it without decoding, or read the topic',
  );
}

/** Names and values in turn (kcat), a map of values or of lists of them (kcat too), or key-value pairs (rpk). */
function headerPairs(headers: unknown): unknown[][] {
  if (isFields(headers)) {
    return Object.entries(headers).flatMap(([name, values]) => [values].flat().map((value) => [name, value]));
  }
  if (!Array.isArray(headers)) return headers === undefined || headers === null ? [] : [[]];
  if (headers.every(isFields)) return headers.map((header) => [header.key, header.value]);
  return headers.length % 2 ? [[]] : headers.flatMap((name, at) => (at % 2 ? [] : [[name, headers[at + 1]]]));
}

function storedHeader([name, value]: unknown[]): StoredHeader {
  if (typeof name === 'string' && typeof (value ?? '') === 'string') {
    return { name: bytesOf(name).toString(), value: base64Of(value) };
  }
  throw unrecognised('a record whose "headers" are not names with their values');
}

function wholeNumber(value: unknown, name: string): string {
  if (typeof value !== 'object' && /^\d{1,19}$/.test(String(value))) return String(BigInt(String(value)));
  throw unrecognised(`a record whose "${name}" is not a whole number`);
}

function textRecord(record: Members): Source {
  if (record.payload_error || record.key_error) {
    throw unrecognised('a record that kcat could not decode and left out. Save it without -s');
  }
  // kcat writes a tombstone's payload as null, so one that is absent was taken out.
  if ('ts' in record && !('payload' in record))
    throw unrecognised('a record of kcat\'s without its "payload"');
  const time = record.ts ?? record.timestamp ?? NO_TIMESTAMP.timestamp;
  return {
    cluster: null,
    topic: record.topic as string,
    partition: Number(wholeNumber(record.partition, 'partition')),
    offset: wholeNumber(record.offset, 'offset'),
    ...(time === NO_TIMESTAMP.timestamp
      ? NO_TIMESTAMP
      : {
          timestamp: Number(wholeNumber(time, 'ts' in record ? 'ts' : 'timestamp')),
          timestamp_type: timestampType(textOrNull(record.tstype ?? record.timestampType)),
        }),
    key: base64Of(record.key),
    value: base64Of('payload' in record ? record.payload : record.value),
    headers: headerPairs(record.headers).map(storedHeader),
  };
}

/** A record lifted out of a Lambda event, whose key and value are base64 and not text. */
function isEventRecord(record: Members): boolean {
  if ('payload' in record || isFields(record.value)) return false;
  const [header] = Array.isArray(record.headers) ? record.headers : [];
  return isFields(header)
    ? Object.values(header).some(Array.isArray) || !('key' in header)
    : 'timestampType' in record;
}

/** The records that a document holds; null when it is not a dump of records. */
export function dumpedRecords(document: unknown): Source[] | null {
  if (isLambdaEvent(document)) return eventRecords(document);
  if (!isDumpedRecord(document)) return null;
  if (!isEventRecord(document)) return [textRecord(document)];
  return eventRecords({
    eventSource: 'aws:kafka',
    records: { '': [document as unknown as KafkaEventRecord] },
  });
}

/** Whether a dump holds the character that a text tool leaves in place of bytes that it could not read. */
export function mayBeMangled(document: unknown): boolean {
  if (!isDumpedRecord(document)) return false;
  return [document.key, document.payload, document.value].some(
    (field) => typeof field === 'string' && bytesOf(field).includes('\ufffd'),
  );
}
