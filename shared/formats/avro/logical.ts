import { Cursor, type Integer } from '../binary/cursor.js';
import { Fault } from '../binary/fault.js';
import {
  CONNECT_TIMES,
  dateText,
  decimalText,
  localTimestampText,
  timestampText,
  timeText,
  uuidText,
  VARIABLE_SCALE_DECIMAL,
} from '../exact-text.js';
import { type AvroType, declared, fieldsOf, kindOf } from './schema.js';

/** From the underlying value to what it stands for. */
export type Conversion = (value: never) => unknown;

function bigDecimal(bytes: Buffer): string {
  const cursor = new Cursor(bytes);
  const unscaled = cursor.buffer(cursor.sint32());
  const scale = cursor.sint32();
  if (cursor.at < cursor.end) throw new Fault('Expected the end of a decimal');
  return decimalText(unscaled, scale);
}

/** By underlying type and logical name. On another underlying type the name is ignored, as the specification says. */
const CONVERSIONS = new Map<string, Conversion>([
  ['int date', dateText],
  ['int time-millis', (ticks: Integer) => timeText(ticks, 3)],
  ['long time-micros', (ticks: Integer) => timeText(ticks, 6)],
  ['long timestamp-millis', (ticks: Integer) => timestampText(ticks, 3)],
  ['long timestamp-micros', (ticks: Integer) => timestampText(ticks, 6)],
  ['long timestamp-nanos', (ticks: Integer) => timestampText(ticks, 9)],
  ['long local-timestamp-millis', (ticks: Integer) => localTimestampText(ticks, 3)],
  ['long local-timestamp-micros', (ticks: Integer) => localTimestampText(ticks, 6)],
  ['long local-timestamp-nanos', (ticks: Integer) => localTimestampText(ticks, 9)],
  ['bytes big-decimal', bigDecimal],
  ['fixed16 uuid', (bytes: Buffer) => uuidText(bytes)],
  [
    'fixed12 duration',
    (bytes: Buffer) => ({
      months: bytes.readUInt32LE(0),
      days: bytes.readUInt32LE(4),
      milliseconds: bytes.readUInt32LE(8),
    }),
  ],
]);

function isVariableScaleDecimal(type: AvroType): boolean {
  if (type.name !== VARIABLE_SCALE_DECIMAL) return false;
  return (
    `${fieldsOf(type).map((field) => `${field.name} ${kindOf(field.type)}`)}` === 'scale int,value bytes'
  );
}

export function conversionOf(type: AvroType): Conversion | undefined {
  const kind = kindOf(type);
  const { logicalType, scale = 0, 'connect.name': connectName } = declared(type);
  if (logicalType === 'decimal' && (kind === 'bytes' || kind === 'fixed') && Number.isInteger(scale)) {
    return (bytes: Buffer) => decimalText(bytes, scale as number);
  }
  if (kind === 'record' && isVariableScaleDecimal(type)) {
    return (decimal: { scale: number; value: Buffer }) => decimalText(decimal.value, decimal.scale);
  }
  const conversion = CONVERSIONS.get(`${kind}${kind === 'fixed' ? type.size : ''} ${logicalType}`);
  return conversion ?? (kind === 'int' || kind === 'long' ? CONNECT_TIMES.get(connectName) : undefined);
}
