/** Kafka Connect's JSON holds decimals and bytes as base64 and times as numbers. The schema beside it says which. */
import { Fault } from '../binary/fault.js';
import { fitsInt64 } from '../binary/values.js';
import { unscaledAt } from '../exact-parse.js';
import {
  CONNECT_TIMES,
  decimalText,
  scaledText,
  timeFormatter,
  VARIABLE_SCALE_DECIMAL,
} from '../exact-text.js';
import { MAX_NUMBER_DIGITS } from '../limits.js';
import { type Fields, isFields, setOwn } from '../objects.js';
import { isLongDecimal } from './long-decimals.js';

export const DECIMAL = 'org.apache.kafka.connect.data.Decimal';
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

/** The schema that each row was read with, so that writing the row again keeps its columns' types. */
export const rowSchemas = new WeakMap<object, unknown>();

export function bytesOf(value: unknown): Buffer {
  if (typeof value !== 'string' || !BASE64.test(value)) throw new Fault('Expected base64');
  return Buffer.from(value, 'base64');
}

function scaleOf(scale: unknown): number {
  const number = typeof scale === 'string' ? Number(scale) : scale;
  if (!Number.isInteger(number) || Math.abs(number as number) > MAX_NUMBER_DIGITS)
    throw new Fault("Expected a decimal's scale");
  return number as number;
}

export function decimalScale({ parameters }: { parameters?: unknown }): number {
  return scaleOf(isFields(parameters) ? parameters.scale : null);
}

/** A JSON number, which the parser has kept as text if it is too long for a double. */
function isNumeric(value: unknown): boolean {
  if (typeof value !== 'string') return typeof value === 'number' || typeof value === 'bigint';
  return value.includes('.') && isLongDecimal(value);
}

function member(schema: unknown, value: unknown, segment: string | number): unknown {
  try {
    return connectValue(schema, value);
  } catch (caught) {
    throw Fault.within(caught, segment);
  }
}

function struct(fields: unknown[], value: Fields): Fields {
  for (const field of fields) {
    const name = isFields(field) ? field.field : null;
    if (typeof name === 'string' && Object.hasOwn(value, name))
      setOwn(value, name, member(field, value[name], name));
  }
  return value;
}

/** The value as Avro would give it. It is changed in place. Throws `Fault`. */
export function connectValue(schema: unknown, value: unknown): unknown {
  if (value === null || !isFields(schema)) return value;
  if (schema.name === DECIMAL) {
    const scale = decimalScale(schema);
    // With decimal.format=NUMERIC the converter writes a number in place of base64.
    return isNumeric(value)
      ? scaledText(unscaledAt(scale, value), scale)
      : decimalText(bytesOf(value), scale);
  }
  if ((schema.type === 'double' || schema.type === 'float') && isNumeric(value)) return Number(value);
  if (schema.name === VARIABLE_SCALE_DECIMAL && isFields(value)) {
    return decimalText(bytesOf(value.value), scaleOf(value.scale));
  }
  const time = CONNECT_TIMES.get(schema.name);
  if (time) {
    if (!fitsInt64(value)) throw new Fault('Expected a time as an integer');
    return timeFormatter(time)(value);
  }
  if (schema.type === 'bytes') return bytesOf(value);
  if (schema.type === 'array' && Array.isArray(value))
    return value.map((item, index) => member(schema.items, item, index));
  if (schema.type === 'struct' && Array.isArray(schema.fields) && isFields(value)) {
    if (schema.field === 'before' || schema.field === 'after') rowSchemas.set(value, schema);
    return struct(schema.fields, value);
  }
  if (schema.type === 'map' && isFields(value)) {
    return Object.fromEntries(
      Object.entries(value).map(([name, entry]) => [name, member(schema.values, entry, name)]),
    );
  }
  return value;
}
