/** Reads a dead letter's bytes with given formats, for display. */
import { inspect } from 'node:util';
import { messageOf } from '../../shared/base/dlq-error.js';
import { FILTERED, type Format } from '../../shared/formats/format.js';
import { type Source, toBytes, toRawHeaders } from '../../shared/record/source.js';

/** `text` is for people. In `json`, a bigint is its decimal string and bytes are base64. */
export type DecodedPart = { text: string; json: unknown } | { error: string };

/** A part is absent where it is null or has no format. */
export interface DecodedRecord {
  key?: DecodedPart;
  value?: DecodedPart;
}

export interface RecordFormats {
  key?: Format<unknown> | null;
  value?: Format<unknown> | null;
}

function jsonForm(this: Record<string, unknown>, name: string, value: unknown): unknown {
  // `value` has been through `toJSON` already, which turns a Buffer into an array of numbers.
  const original = this[name];
  if (original instanceof Uint8Array) return Buffer.from(original).toString('base64');
  if (original instanceof Map) return Object.fromEntries(original);
  const fitsNoJsonNumber =
    typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value));
  return fitsNoJsonNumber ? String(value) : value;
}

async function decodePart(
  format: Format<unknown>,
  part: 'key' | 'value',
  source: Source,
): Promise<DecodedPart> {
  try {
    const value = await format.decode(toBytes(source[part]) as Buffer, {
      part,
      topic: source.topic,
      headers: toRawHeaders(source.headers),
      schemaMetadata: source[`${part}_schema`] ?? null,
    });
    if (value === FILTERED) return { text: '(nothing to process)', json: null };
    const text = inspect(value, {
      depth: null,
      maxArrayLength: null,
      maxStringLength: null,
      breakLength: 100,
    });
    return { text, json: JSON.parse(JSON.stringify(value, jsonForm) ?? 'null') };
  } catch (error) {
    return { error: messageOf(error) };
  }
}

export async function decodeRecord(formats: RecordFormats, source: Source): Promise<DecodedRecord> {
  const decoded: DecodedRecord = {};
  for (const part of ['key', 'value'] as const) {
    const format = formats[part];
    if (format && source[part] !== null) decoded[part] = await decodePart(format, part, source);
  }
  return decoded;
}
