/** The error table on the wire: Confluent's framing, and the schema ids that go into it. */
import { DlqError } from '../../dlq-error.js';
import type { FlinkLayout } from '../../envelope/dlq-topics.js';
import { avroCodec } from './avro.js';
import { jsonCodec } from './json.js';
import { protobufCodec } from './protobuf.js';
import { COLUMNS_OF, type Codec, type Part, type Row } from './table.js';

export const CODECS: Record<FlinkLayout, Codec> = {
  'flink-avro': avroCodec,
  'flink-json': jsonCodec,
  'flink-protobuf': protobufCodec,
};

/** A zero byte and a 32-bit schema id. */
export const FRAME_BYTES = 5;

export type SchemaIds = Map<string, Record<Part, number>>;

/** `topic:key:value,…`, which passes through CloudFormation into a JSON string without escaping. */
export function formatSchemaIds(ids: SchemaIds): string {
  return [...ids].map(([topic, { key, value }]) => `${topic}:${key}:${value}`).join(',');
}

/** Reads what `formatSchemaIds` wrote, as a look-up by topic. */
export function parseSchemaIds(text: string | undefined): (topic: string) => Record<Part, number> {
  const ids: SchemaIds = new Map();
  for (const [, topic, key, value] of (text ?? '').matchAll(/([\w.-]+):(\d+):(\d+)/g)) {
    ids.set(topic as string, { key: Number(key), value: Number(value) });
  }
  const unregistered = (what: string): DlqError =>
    new DlqError(
      'SCHEMA_NOT_REGISTERED',
      `The DLQ layout is Flink's error table, and no schema ids are known for ${what}. Deploy the pipeline again: that registers the schemas.`,
    );
  if (ids.size === 0) throw unregistered('its topics');
  return (topic) => {
    const found = ids.get(topic);
    if (!found) throw unregistered(topic);
    return found;
  };
}

export function framed(layout: FlinkLayout, part: Part, schemaId: number, row: Row): Buffer {
  const frame = Buffer.alloc(FRAME_BYTES);
  frame.writeUInt32BE(schemaId, 1);
  return Buffer.concat([frame, CODECS[layout].encode(COLUMNS_OF[part], row)]);
}
