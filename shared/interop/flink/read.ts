/** Reads a row of the error table, in any of its formats. */

import { isDlqError, messageOf } from '../../base/dlq-error.js';
import { failureKind } from '../../failure/errors.js';
import type { Format } from '../../formats/format.js';
import { isFields } from '../../formats/objects.js';
import { type Source, toBase64, toBytes, toRawHeaders } from '../../record/source.js';
import { isTime, unrecognised } from '../checks.js';
import { type ForeignFailure, NO_TIMESTAMP, timestampType } from '../foreign-failure.js';
import { rowFromPlain } from './plain.js';
import { COLUMNS_OF, type ErrorKey, type ErrorRow, type Part, type Row } from './table.js';
import { CODECS, FRAME_BYTES } from './wire.js';

export type FlinkRow = ErrorRow & Partial<ErrorKey>;

export function isPlainRow(document: unknown): document is Row {
  if (!isFields(document)) return false;
  return ('error_reason' in document || 'errorReason' in document) && 'processor' in document;
}

/** A row that is already decoded. An export of the table has the key's column beside the others. */
export function plainRow(document: Row, key: unknown = document): FlinkRow {
  try {
    const value = rowFromPlain(COLUMNS_OF.value, document);
    return { ...value, ...(isFields(key) && rowFromPlain(COLUMNS_OF.key, key)) } as FlinkRow;
  } catch (error) {
    throw unrecognised(`a row of Flink's error table in which ${messageOf(error)}`);
  }
}

/** What follows the schema id, which is in front of the bytes or in a header. Null when there is no id. */
export function unframed(message: Source, part: Part): Buffer | null {
  const bytes = toBytes(message[part]);
  const isBare =
    message[`${part}_schema`] || message.headers.some(({ name }) => name === `__${part}_schema_id`);
  if (bytes === null || isBare) return bytes;
  return bytes[0] === 0 && bytes.length > FRAME_BYTES ? bytes.subarray(FRAME_BYTES) : null;
}

function attempt<T>(decode: () => T): T | null {
  try {
    return decode();
  } catch {
    return null;
  }
}

/** The table's schema is fixed, so the format that reads the bytes whole is the one that they are in. */
function decodeUnaided(message: Source): FlinkRow | null {
  const [key, value] = [unframed(message, 'key'), unframed(message, 'value')];
  for (const codec of Object.values(CODECS)) {
    const row = value && (attempt(() => codec.decode(COLUMNS_OF.value, value)) as ErrorRow | null);
    if (!row?.error_reason || !row.processor) continue;
    const time = key && (attempt(() => codec.decode(COLUMNS_OF.key, key)) as ErrorKey | null);
    if (time && isTime(time.error_timestamp)) return { ...row, ...time };
    // Nearly anything decodes as Protobuf, so without the key it takes the source record to be sure.
    if (row.source_record?.topic) return row;
  }
  return null;
}

async function decodeWith(registry: Format<unknown>, message: Source, part: Part): Promise<unknown> {
  if (unframed(message, part) === null) return null;
  const { topic, headers } = message;
  const context = {
    part,
    topic,
    headers: toRawHeaders(headers),
    schemaMetadata: message[`${part}_schema`] ?? null,
  };
  try {
    return await registry.decode(toBytes(message[part]) as Buffer, context);
  } catch (error) {
    if (isDlqError(error) || failureKind(error) === 'retryable') throw error;
    return null;
  }
}

/** Null when the message is no such row. The registry is asked only about what the known schemas do not read. */
export async function decodeRow(message: Source, registry?: Format<unknown>): Promise<FlinkRow | null> {
  const row = decodeUnaided(message);
  if (row || !registry) return row;
  const value = await decodeWith(registry, message, 'value');
  return isPlainRow(value) ? plainRow(value, await decodeWith(registry, message, 'key')) : null;
}

/** `carrier` is the message that held the row, if there was one. */
export function flinkFailure(row: FlinkRow, carrier: Source | null): ForeignFailure {
  const record = row.source_record;
  if (!record?.topic || record.partition === null || record.offset === null) {
    throw unrecognised("a row of Flink's error table without a source record, so there is nothing to replay");
  }
  return {
    layout: 'flink',
    source: {
      cluster: carrier?.cluster ?? null,
      topic: record.topic,
      partition: record.partition,
      offset: String(record.offset),
      ...(isTime(record.timestamp)
        ? { timestamp: record.timestamp, timestamp_type: timestampType(record.timestamp_type) }
        : NO_TIMESTAMP),
      key: toBase64(record.key),
      value: toBase64(record.value),
      headers: (record.headers ?? []).map(([name, value]) => ({ name, value: toBase64(value) })),
    },
    failedAt: row.error_timestamp ?? carrier?.timestamp ?? null,
    errorName: row.error_reason ?? 'Error',
    errorMessage: row.error_message ?? '',
    step: row.processor ?? 'flink',
    details: {
      ...Object.fromEntries(row.error_details ?? []),
      error_code: String(row.error_code ?? ''),
      statement: row.statement_name,
      affected_type: row.affected_type,
      affected: [row.affected_catalog, row.affected_database, row.affected_name].filter(Boolean).join('.'),
    },
  };
}
