/** The error table on the wire: Confluent's framing, and the schema ids that go into it. */
import { DlqError } from '../../base/dlq-error.js';
import type { FlinkLayout } from '../../envelope/dlq-topics.js';
import { avroCodec } from './avro.js';
import { jsonCodec } from './json.js';
import { protobufCodec } from './protobuf.js';
import { COLUMNS_OF, type Codec, type Columns, type Part, PLAIN_MAP_COLUMNS_OF, type Row } from './table.js';

export const CODECS: Record<FlinkLayout, Codec> = {
  'flink-avro': avroCodec,
  'flink-json': jsonCodec,
  'flink-protobuf': protobufCodec,
};

/** A zero byte and a 32-bit schema id. */
export const FRAME_BYTES = 5;

/** A topic's registered schemas. */
export interface TopicSchemas extends Record<Part, number> {
  columns: Columns;
}

export type SchemaIds = Map<string, TopicSchemas>;

/** Follows the ids of Flink's own schemas. Ids that release 0.1 stored lack it. */
const EXACT = ':flink';

/** `topic:key:value:flink,…`, which passes through CloudFormation into a JSON string without escaping. */
export function formatSchemaIds(ids: SchemaIds): string {
  return [...ids]
    .map(
      ([topic, { key, value, columns }]) => `${topic}:${key}:${value}${columns === COLUMNS_OF ? EXACT : ''}`,
    )
    .join(',');
}

/** Reads what `formatSchemaIds` wrote, as a look-up by topic. */
export function parseSchemaIds(text: string | undefined): (topic: string) => TopicSchemas {
  const ids: SchemaIds = new Map();
  for (const [, topic, key, value, suffix] of (text ?? '').matchAll(/([\w.-]+):(\d+):(\d+)(:\w+)?/g)) {
    const columns = suffix === EXACT ? COLUMNS_OF : PLAIN_MAP_COLUMNS_OF;
    ids.set(topic as string, { key: Number(key), value: Number(value), columns });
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

export function framed(
  layout: FlinkLayout,
  part: Part,
  schemaId: number,
  columns: Columns,
  row: Row,
): Buffer {
  const frame = Buffer.alloc(FRAME_BYTES);
  frame.writeUInt32BE(schemaId, 1);
  return Buffer.concat([frame, CODECS[layout].encode(columns[part], row)]);
}
