/** Fixed types. A value is converted only where nothing of it is lost, and otherwise refused. */
import { exactInteger } from '../../formats/binary/cursor.js';
import { Fault, misfit } from '../../formats/binary/fault.js';
import { asFloat, asString, signedOf } from '../../formats/binary/values.js';
import type { ConnectSchema } from '../../formats/cdc/connect-schema.js';
import { DECIMAL } from '../../formats/cdc/connect-values.js';
import { parseDecimal, parseTime, unscaledAt } from '../../formats/exact-parse.js';
import { scaledText, type TimeType } from '../../formats/exact-text.js';
import { jsonText } from '../../formats/json-write.js';
import type { FixedType } from '../definition.js';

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
    const converted = typeof value === 'string' ? value : jsonText(value);
    if (converted.length > length && [...converted].length > length) throw new Fault('is too long');
    return converted;
  }
  return { convert, schema: { type: 'string' } };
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
    parseTime({ kind, precision: 9 }, written);
    if (/[1-9]/.test(/\.(\d+)/.exec(written)?.[1]?.slice(digits) ?? '')) {
      throw new Fault('has too many digits after the seconds');
    }
    return written;
  }
  return { convert, schema };
}

function debeziumTime(name: 'Time' | 'Timestamp', digits: number): ConnectSchema {
  const unit = digits > 6 ? 'Nano' : digits > 3 ? 'Micro' : '';
  return {
    type: name === 'Time' && unit === '' ? 'int32' : 'int64',
    name: `io.debezium.time.${unit}${name}`,
  };
}

const TYPES: Record<string, (sizes: number[]) => ColumnType> = {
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
  DATE: () => time('date', 0, { type: 'int32', name: 'io.debezium.time.Date' }),
  TIME: ([digits = 0]) => time('time', digits, debeziumTime('Time', digits)),
  TIMESTAMP: ([digits = 0]) => time('local-timestamp', digits, debeziumTime('Timestamp', digits)),
  TIMESTAMP_LTZ: ([digits = 0]) =>
    time('timestamp', digits, { type: 'string', name: 'io.debezium.time.ZonedTimestamp' }),
};

export function columnType({ type, sizes }: FixedType): ColumnType {
  return (TYPES[type] as (typeof TYPES)[string])(sizes);
}
