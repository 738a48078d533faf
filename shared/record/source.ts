/** A Kafka header as bytes. */
export interface RawHeader {
  name: string;
  value: Buffer | null;
}

/** A Kafka header as stored: the value is base64. */
export interface StoredHeader {
  name: string;
  value: string | null;
}

/** What Lambda's schema registry integration says of bytes whose wire header it has removed. */
export interface SchemaMetadata {
  dataFormat?: string;
  schemaId?: string;
}

/** Where a record came from. */
export interface Origin {
  cluster: string | null;
  topic: string;
  partition: number;
  offset: string;
  timestamp: number;
  timestamp_type: string;
  key_schema?: SchemaMetadata;
  value_schema?: SchemaMetadata;
}

/** A record's bytes, in base64 as Lambda delivers them and as envelopes store them. */
export interface Payload {
  key: string | null;
  value: string | null;
  headers: StoredHeader[];
}

/** One Kafka record, exactly as it came. */
export interface Source extends Origin, Payload {}

export function toBytes(base64: string | null): Buffer | null {
  return base64 === null ? null : Buffer.from(base64, 'base64');
}

export function toBase64(bytes: Buffer | null): string | null {
  return bytes === null ? null : bytes.toString('base64');
}

export function toRawHeaders(headers: readonly StoredHeader[]): RawHeader[] {
  return headers.map(({ name, value }) => ({ name, value: toBytes(value) }));
}

export function toStoredHeaders(headers: readonly RawHeader[]): StoredHeader[] {
  return headers.map(({ name, value }) => ({ name, value: toBase64(value) }));
}

export function textHeader(name: string, text: string): RawHeader {
  return { name, value: Buffer.from(text) };
}

/** The last header of that name, as text; null when it is absent or null. */
export function headerText(headers: readonly StoredHeader[], name: string): string | null {
  return toBytes(headers.findLast((header) => header.name === name)?.value ?? null)?.toString() ?? null;
}

/** As the Java client spells it, and so Spring and Flink. */
export function javaTimestampType(type: string | undefined): string {
  if (type === 'CREATE_TIME') return 'CreateTime';
  return type === 'LOG_APPEND_TIME' ? 'LogAppendTime' : 'NoTimestampType';
}

/** The origin alone, as a plain object. */
export function originOf(source: Origin): Origin {
  const origin: Origin = {
    cluster: source.cluster,
    topic: source.topic,
    partition: source.partition,
    offset: source.offset,
    timestamp: source.timestamp,
    timestamp_type: source.timestamp_type,
  };
  if (source.key_schema) origin.key_schema = source.key_schema;
  if (source.value_schema) origin.value_schema = source.value_schema;
  return origin;
}

/** A plain copy, fit for `JSON.stringify`; a source read from an event computes its headers on demand. */
export function plainSource(source: Source): Source {
  const copy = originOf(source) as Source;
  copy.key = source.key;
  copy.value = source.value;
  copy.headers = source.headers;
  return copy;
}
