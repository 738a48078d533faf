/** Reads Lambda's Kafka event, from MSK or a self-managed cluster. */
import { DlqError } from '../base/dlq-error.js';
import { isBase64 } from './base64.js';
import type { SchemaMetadata, Source, StoredHeader } from './source.js';

/** One entry, whose value is signed bytes. How Lambda sends a null is not documented, so other forms are read too. */
export type EventHeader = Record<string, number[] | string | null>;

export interface KafkaEventRecord {
  topic: string;
  partition: number;
  offset: number | string;
  timestamp: number;
  timestampType?: string;
  key?: string | null;
  value?: string | null;
  headers?: EventHeader[] | null;
  keySchemaMetadata?: SchemaMetadata | null;
  valueSchemaMetadata?: SchemaMetadata | null;
}

export interface KafkaEvent {
  eventSource: string;
  eventSourceArn?: string;
  bootstrapServers?: string;
  records: Record<string, KafkaEventRecord[]>;
}

const KAFKA_SOURCES = new Set<unknown>(['aws:kafka', 'SelfManagedKafka', 'aws:SelfManagedKafka']);

/** Kafka's own value for a record that has no timestamp. */
const NO_TIMESTAMP = -1;

export function isKafkaEvent(event: unknown): event is KafkaEvent {
  return KAFKA_SOURCES.has((event as Partial<KafkaEvent> | null | undefined)?.eventSource);
}

function storedHeaders(headers: readonly EventHeader[]): StoredHeader[] {
  const stored: StoredHeader[] = [];
  for (const header of headers) {
    for (const name in header) {
      const value = header[name];
      // Buffer.from wraps a signed byte to its unsigned twin.
      stored.push({ name, value: value == null ? null : Buffer.from(value as number[]).toString('base64') });
    }
  }
  return stored;
}

/** A record of an event. Most records' headers are never read, so they are converted on demand. */
export class EventRecord implements Source {
  readonly cluster: string | null;
  readonly topic: string;
  readonly partition: number;
  readonly offset: string;
  readonly timestamp: number;
  readonly timestamp_type: string;
  readonly key: string | null;
  readonly value: string | null;
  readonly key_schema: SchemaMetadata | undefined;
  readonly value_schema: SchemaMetadata | undefined;
  readonly #eventHeaders: readonly EventHeader[] | null | undefined;
  #headers: StoredHeader[] | undefined;

  constructor(record: KafkaEventRecord, cluster: string | null) {
    this.cluster = cluster;
    this.topic = record.topic;
    this.partition = Number(record.partition);
    this.offset = `${record.offset}`;
    this.timestamp = Number(record.timestamp ?? NO_TIMESTAMP);
    this.timestamp_type = record.timestampType ?? 'CREATE_TIME';
    this.key = record.key ?? null;
    this.value = record.value ?? null;
    this.key_schema = record.keySchemaMetadata ?? undefined;
    this.value_schema = record.valueSchemaMetadata ?? undefined;
    this.#eventHeaders = record.headers;
  }

  get headers(): StoredHeader[] {
    this.#headers ??= storedHeaders(this.#eventHeaders ?? []);
    return this.#headers;
  }

  hasHeader(name: string): boolean {
    if (this.#eventHeaders) {
      for (const header of this.#eventHeaders) if (header?.[name] !== undefined) return true;
    }
    return false;
  }
}

/** Lambda sends numbers. People write them as text too, and an exact JSON parser gives a large one as a bigint. */
function isWholeNumber(value: unknown): boolean {
  if (typeof value === 'number') return Number.isInteger(value);
  return (typeof value === 'string' || typeof value === 'bigint') && /^(?:\d+|-1)$/.test(String(value));
}

const ALREADY_DECODED =
  'that is not base64. If a middleware such as @middy/event-normalizer decodes the event first, remove it: consumer() needs the original bytes';

function faultOf(record: KafkaEventRecord | null): string | null {
  if (typeof record?.topic !== 'string') return 'has no "topic"';
  if (!isWholeNumber(record.partition)) return 'has no whole number as "partition"';
  if (!isWholeNumber(record.offset)) return 'has no whole number as "offset"';
  if (record.timestamp != null && typeof record.timestamp !== 'number' && !isWholeNumber(record.timestamp)) {
    return 'has a "timestamp" that is not epoch milliseconds';
  }
  if (record.key != null && !isBase64(record.key)) return `has a "key" ${ALREADY_DECODED}`;
  if (record.value != null && !isBase64(record.value)) return `has a "value" ${ALREADY_DECODED}`;
  if (record.headers != null && !Array.isArray(record.headers)) return 'has "headers" that are not an array';
  return null;
}

function isHeader(header: unknown): boolean {
  const isByte = (byte: unknown): boolean =>
    /^-?\d{1,3}$/.test(String(byte)) && Number(byte) >= -128 && Number(byte) <= 255;
  const isValue = (value: unknown): boolean =>
    value === null || typeof value === 'string' || (Array.isArray(value) && value.every(isByte));
  return (
    typeof header === 'object' &&
    header !== null &&
    !Array.isArray(header) &&
    Object.values(header).every(isValue)
  );
}

/** A file may have been typed or edited, so its headers are checked too. */
function faultInFile(record: KafkaEventRecord | null): string | null {
  const fault = faultOf(record)?.replace(ALREADY_DECODED, 'that is not base64');
  if (fault) return fault;
  return (record?.headers ?? []).every(isHeader)
    ? null
    : 'has a header that is not like {"name": [104, 105]}';
}

function malformed(what: string): DlqError {
  return new DlqError('MALFORMED_EVENT', `This is not a Kafka event as Lambda sends it: ${what}.`);
}

function readRecords(event: KafkaEvent, check: typeof faultOf): EventRecord[] {
  if (typeof event.records !== 'object' || event.records === null) throw malformed('it has no "records"');
  const cluster = event.eventSourceArn ?? event.bootstrapServers ?? null;
  const records: EventRecord[] = [];
  for (const [name, partition] of Object.entries(event.records)) {
    if (!Array.isArray(partition)) throw malformed(`records[${JSON.stringify(name)}] is not an array`);
    for (const record of partition) {
      const fault = check(record);
      if (fault) throw malformed(`records[${JSON.stringify(name)}][${partition.indexOf(record)}] ${fault}`);
      records.push(new EventRecord(record, cluster));
    }
  }
  return records;
}

/** The event's records, each partition's in order. */
export function readKafkaEvent(event: KafkaEvent): EventRecord[] {
  return readRecords(event, faultOf);
}

/** The same for an event from a file. */
export function readSavedEvent(event: KafkaEvent): EventRecord[] {
  return readRecords(event, faultInFile);
}

function eventRecord(source: Source): KafkaEventRecord {
  const offset = Number(source.offset);
  return {
    topic: source.topic,
    partition: source.partition,
    offset: Number.isSafeInteger(offset) ? offset : source.offset,
    timestamp: source.timestamp,
    timestampType: source.timestamp_type,
    ...(source.key !== null && { key: source.key }),
    ...(source.value !== null && { value: source.value }),
    headers: source.headers.map(({ name, value }) => ({
      [name]: value === null ? null : [...new Int8Array(Buffer.from(value, 'base64'))],
    })),
    ...(source.key_schema && { keySchemaMetadata: source.key_schema }),
    ...(source.value_schema && { valueSchemaMetadata: source.value_schema }),
  };
}

/** The event in which Lambda would deliver these records. */
export function writeKafkaEvent(sources: readonly Source[]): KafkaEvent {
  const records: KafkaEvent['records'] = {};
  for (const source of sources) {
    const name = `${source.topic}-${source.partition}`;
    records[name] ??= [];
    records[name].push(eventRecord(source));
  }
  const cluster = sources[0]?.cluster;
  return cluster?.startsWith('arn:')
    ? { eventSource: 'aws:kafka', eventSourceArn: cluster, records }
    : { eventSource: 'SelfManagedKafka', ...(cluster && { bootstrapServers: cluster }), records };
}
