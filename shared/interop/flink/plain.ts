/** A row from the plain value that JSON, or a decoder with the writer's own schema, gives. */

import { SECOND } from '../../base/limits.js';
import { isFields } from '../../formats/objects.js';
import { isBase64 } from '../../record/base64.js';
import { zonedTime } from '../checks.js';
import type { Column, ColumnType, Row } from './table.js';

const NANOS_PER_MILLI = 1_000_000;

const camelCase = (name: string): string => name.replace(/_(.)/g, (_, letter) => letter.toUpperCase());

function wholeNumber(value: unknown): bigint | undefined {
  return typeof value !== 'object' && /^-?\d{1,19}$/.test(String(value)) ? BigInt(String(value)) : undefined;
}

function timestamp(value: unknown): number | undefined {
  if (value instanceof Date) return value.getTime();
  if (isFields(value)) {
    return Number(value.seconds ?? 0) * SECOND + Math.floor(Number(value.nanos ?? 0) / NANOS_PER_MILLI);
  }
  return wholeNumber(value) === undefined ? (zonedTime(value) ?? undefined) : Number(value);
}

/** Undefined when the value is not of that type. */
function convert(type: ColumnType, value: unknown): unknown {
  if (value === null || value === undefined) return null;
  if (type === 'string') return typeof value === 'string' ? value : undefined;
  if (type === 'bytes') {
    if (value instanceof Uint8Array) return Buffer.from(value);
    return isBase64(value) ? Buffer.from(value, 'base64') : undefined;
  }
  if (type === 'timestamp') return timestamp(value);
  if (type === 'long') return wholeNumber(value);
  if (type === 'int') return wholeNumber(value) === undefined ? undefined : Number(value);
  if ('columns' in type) return rowFromPlain(type.columns, value);
  if (typeof value !== 'object') return undefined;
  // Protobuf's wrapper holds the list of entries as its `value`.
  const list = isFields(value) ? value.value : value;
  const pairs = Array.isArray(list) ? list.map((entry) => [entry?.key, entry?.value]) : Object.entries(value);
  const entries = pairs.map(([name, item]) => [name, convert(type.mapOf, item)]);
  return entries.every(([name, item]) => typeof name === 'string' && item !== undefined)
    ? entries
    : undefined;
}

export function rowFromPlain(columns: readonly Column[], plain: unknown): Row {
  if (!isFields(plain)) throw new RangeError('a row is not an object');
  const row: Row = {};
  for (const { name, type } of columns) {
    row[name] = convert(type, plain[name] ?? plain[camelCase(name)]);
    if (row[name] === undefined) throw new RangeError(`"${name}" has the wrong type`);
  }
  return row;
}
