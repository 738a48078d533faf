/** Fixed types. A value is converted only where nothing of it is lost, and otherwise refused. */
import { exactInteger } from '../../formats/binary/cursor.js';
import { Fault, misfit } from '../../formats/binary/fault.js';
import { asFloat, asString, signedOf } from '../../formats/binary/values.js';
import type { ConnectSchema } from '../../formats/cdc/connect-schema.js';
import { bytesOf, DECIMAL } from '../../formats/cdc/connect-values.js';
import { textOf } from '../../formats/cdc/schema-types.js';
import { parseDecimal, parseTime, unscaledAt } from '../../formats/exact-parse.js';
import { SECONDS_A_DAY, scaledText, type TimeType } from '../../formats/exact-text.js';
import type { SqlType, ValueFormat } from '../definition.js';

export interface ColumnType {
  /** Is not given null. Throws `Fault`. */
  convert(value: unknown): unknown;
  /** For Debezium's messages with their schema. */
  schema: ConnectSchema;
}

/** A double holds every decimal of this many digits. */
const EXACT_DIGITS = 15;
const BOOLEANS = new Map([
  ['true', true],
  ['1', true],
  ['false', false],
  ['0', false],
]);

function integer(bits: number): ColumnType {
  const inRange = signedOf(bits);
  function convert(value: unknown): unknown {
    try {
      parseDecimal(value);
    } catch {
      throw misfit('an integer', value);
    }
    return inRange(exactInteger(unscaledAt(0, value)));
  }
  return { convert, schema: { type: `int${bits}` } };
}

function double(value: unknown): number {
  parseDecimal(value);
  if (!Number.isFinite(Number(value))) throw new Fault('is too large');
  return Number(value);
}

function decimal([precision = 0, scale = 0]: number[]): ColumnType {
  function convert(value: unknown): unknown {
    const unscaled = unscaledAt(scale, value);
    if (String(unscaled).replace('-', '').length > precision) throw new Fault('has too many digits');
    const text = scaledText(unscaled, scale);
    return precision <= EXACT_DIGITS ? Number(text) : text;
  }
  return { convert, schema: { type: 'bytes', name: DECIMAL, parameters: { scale: `${scale}` } } };
}

function text([length = Number.POSITIVE_INFINITY]: number[]): ColumnType {
  function convert(value: unknown): string {
    const converted = textOf(value);
    if (converted.length > length && [...converted].length > length) throw new Fault('is too long');
    return converted;
  }
  return { convert, schema: { type: 'string' } };
}

/** Canal writes a character for each byte, and the others write base64. */
function bytes(format: ValueFormat): ColumnType {
  function convert(value: unknown): Uint8Array {
    if (value instanceof Uint8Array) return value;
    if (format !== 'canal-json') return bytesOf(value);
    if (/[^\0-\xff]/.test(asString(value))) throw new Fault('has a character that is no byte');
    return Buffer.from(value as string, 'latin1');
  }
  return { convert, schema: { type: 'bytes' } };
}

function boolean(value: unknown): boolean {
  const converted = typeof value === 'object' ? undefined : BOOLEANS.get(String(value).toLowerCase());
  if (converted === undefined) throw new Fault('expected true, false, 1 or 0');
  return converted;
}

/** A time is checked and stays as it was written. A number is refused, since its unit is not known. */
function time(kind: TimeType['kind'], digits: number, schema: ConnectSchema): ColumnType {
  function convert(value: unknown): unknown {
    const written = asString(value);
    if (kind !== 'time' && /^-?infinity$/.test(written)) return written;
    parseTime({ kind, precision: 9 }, written);
    if (/[1-9]/.test(/\.(\d+)/.exec(written)?.[1]?.slice(digits) ?? '')) {
      throw new Fault('has too many digits after the seconds');
    }
    return written;
  }
  return { convert, schema };
}

const DAY_MS = SECONDS_A_DAY * 1000;

const offsetFormats = new Map<string, Intl.DateTimeFormat>();

/** A zone's offset at an instant, such as `+08:00`. */
function offsetAt(timeZone: string, time: number): string {
  const format =
    offsetFormats.get(timeZone) ?? new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  offsetFormats.set(timeZone, format);
  return format.format(time).split('GMT')[1] || '+00:00';
}

/** Where the clocks change, a local time is two instants or none. */
function withOffset(zone: string, value: unknown): string {
  const local = asString(value).replace(' ', 'T');
  const nearby = [-DAY_MS, DAY_MS].map((shift) => Date.parse(`${local}Z`) + shift);
  if (nearby.some(Number.isNaN)) throw new Fault('expected a timestamp, such as "2026-03-01 14:03:07"');
  const offsets = [...new Set(nearby.map((time) => offsetAt(zone, time)))].filter(
    (offset) => offsetAt(zone, Date.parse(local + offset)) === offset,
  );
  if (offsets.length !== 1) throw new Fault(`is not one instant in ${zone}, whose clocks change then`);
  return local + offsets[0];
}

function debeziumTime(name: 'Time' | 'Timestamp', digits: number): ConnectSchema {
  const unit = digits > 6 ? 'Nano' : digits > 3 ? 'Micro' : '';
  return {
    type: name === 'Time' && unit === '' ? 'int32' : 'int64',
    name: `io.debezium.time.${unit}${name}`,
  };
}

const TYPES: Record<string, (sizes: number[], format: ValueFormat) => ColumnType> = {
  BOOLEAN: () => ({ convert: boolean, schema: { type: 'boolean' } }),
  TINYINT: () => integer(8),
  SMALLINT: () => integer(16),
  INT: () => integer(32),
  BIGINT: () => integer(64),
  FLOAT: () => ({ convert: (value) => asFloat(double(value)), schema: { type: 'float' } }),
  DOUBLE: () => ({ convert: double, schema: { type: 'double' } }),
  DECIMAL: decimal,
  CHAR: text,
  VARCHAR: text,
  STRING: text,
  BYTES: (_, format) => bytes(format),
  DATE: () => time('date', 0, { type: 'int32', name: 'io.debezium.time.Date' }),
  TIME: ([digits = 0]) => time('time', digits, debeziumTime('Time', digits)),
  TIMESTAMP: ([digits = 0]) => time('local-timestamp', digits, debeziumTime('Timestamp', digits)),
  TIMESTAMP_LTZ: ([digits = 0]) =>
    time('timestamp', digits, { type: 'string', name: 'io.debezium.time.ZonedTimestamp' }),
};

export function columnType({ type, sizes, zone }: SqlType, format: ValueFormat): ColumnType {
  const { convert, schema } = (TYPES[type] as (typeof TYPES)[string])(sizes, format);
  return { convert: zone ? (value) => convert(withOffset(zone, value)) : convert, schema };
}
