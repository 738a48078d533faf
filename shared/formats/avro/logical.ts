/** Logical types: what the numbers and bytes of a field stand for. */
import { Cursor } from '../binary/cursor.js';
import { Fault } from '../binary/fault.js';
import { asObject, asString, asUint32, refuseUnknownFields } from '../binary/values.js';
import { Writer } from '../binary/writer.js';
import { parseTime, twosComplement, unscaledAt, variableScaleDecimal } from '../exact-parse.js';
import {
  CONNECT_TIMES,
  decimalText,
  type TimeType,
  timeFormatter,
  UUID,
  uuidBytes,
  uuidText,
  VARIABLE_SCALE_DECIMAL,
} from '../exact-text.js';
import { type AvroType, declared, fieldsOf, kindOf } from './schema.js';

/** From the underlying value to what it stands for. */
export type Conversion = (value: never) => unknown;

export interface LogicalType {
  fromAvro: Conversion;
  /** Throws `Fault`. */
  toAvro(value: unknown): unknown;
}

function time(type: TimeType): LogicalType {
  return { fromAvro: timeFormatter(type), toAvro: (value) => parseTime(type, value) };
}

function decimal(scale: number, precision: unknown, size: number | undefined): LogicalType {
  return {
    fromAvro: (bytes: Buffer) => decimalText(bytes, scale),
    toAvro(value) {
      const unscaled = unscaledAt(scale, value);
      if (`${unscaled < 0n ? -unscaled : unscaled}`.length > Number(precision)) {
        throw new Fault(`has more digits than the precision of ${precision} allows`);
      }
      return twosComplement(unscaled, size);
    },
  };
}

const BIG_DECIMAL: LogicalType = {
  fromAvro(bytes: Buffer) {
    const cursor = new Cursor(bytes);
    const unscaled = cursor.buffer(cursor.sint32());
    const scale = cursor.sint32();
    if (cursor.at < cursor.end) throw new Fault('Expected the end of a decimal');
    return decimalText(unscaled, scale);
  },
  toAvro(text) {
    const { value, scale } = variableScaleDecimal(text);
    const writer = new Writer();
    writer.buffer(value, 'sint32');
    writer.sint32(scale);
    return writer.finish();
  },
};

const VARIABLE_SCALE: LogicalType = {
  fromAvro: ({ value, scale }: { scale: number; value: Buffer }) => decimalText(value, scale),
  toAvro: variableScaleDecimal,
};

const FIXED_UUID: LogicalType = {
  fromAvro: (bytes: Buffer) => uuidText(bytes),
  toAvro(value) {
    if (!UUID.test(asString(value))) throw new Fault('expected a UUID');
    return uuidBytes(value as string);
  },
};

const DURATION_PARTS = ['months', 'days', 'milliseconds'];
const DURATION: LogicalType = {
  fromAvro: (bytes: Buffer) =>
    Object.fromEntries(DURATION_PARTS.map((part, index) => [part, bytes.readUInt32LE(index * 4)])),
  toAvro(value) {
    const parts = asObject(value);
    refuseUnknownFields(parts, new Set(DURATION_PARTS));
    const bytes = Buffer.alloc(12);
    for (const [index, part] of DURATION_PARTS.entries()) {
      try {
        bytes.writeUInt32LE(asUint32(parts[part]), index * 4);
      } catch (caught) {
        throw Fault.within(caught, part);
      }
    }
    return bytes;
  },
};

/** By underlying type and logical name. On another underlying type the name is ignored, as the specification says. */
const LOGICAL_TYPES = new Map<string, LogicalType>([
  ['int date', time({ kind: 'date' })],
  ['int time-millis', time({ kind: 'time', precision: 3 })],
  ['long time-micros', time({ kind: 'time', precision: 6 })],
  ['long timestamp-millis', time({ kind: 'timestamp', precision: 3 })],
  ['long timestamp-micros', time({ kind: 'timestamp', precision: 6 })],
  ['long timestamp-nanos', time({ kind: 'timestamp', precision: 9 })],
  ['long local-timestamp-millis', time({ kind: 'local-timestamp', precision: 3 })],
  ['long local-timestamp-micros', time({ kind: 'local-timestamp', precision: 6 })],
  ['long local-timestamp-nanos', time({ kind: 'local-timestamp', precision: 9 })],
  ['bytes big-decimal', BIG_DECIMAL],
  ['fixed16 uuid', FIXED_UUID],
  ['fixed12 duration', DURATION],
]);

function isVariableScaleDecimal(type: AvroType): boolean {
  if (type.name !== VARIABLE_SCALE_DECIMAL) return false;
  return (
    `${fieldsOf(type).map((field) => `${field.name} ${kindOf(field.type)}`)}` === 'scale int,value bytes'
  );
}

export function logicalTypeOf(type: AvroType): LogicalType | undefined {
  const kind = kindOf(type);
  const { logicalType, scale = 0, precision, 'connect.name': connectName } = declared(type);
  if (logicalType === 'decimal' && (kind === 'bytes' || kind === 'fixed') && Number.isInteger(scale)) {
    return decimal(scale as number, precision, type.size);
  }
  if (kind === 'record' && isVariableScaleDecimal(type)) return VARIABLE_SCALE;
  const logical = LOGICAL_TYPES.get(`${kind}${kind === 'fixed' ? type.size : ''} ${logicalType}`);
  const connectTime = kind === 'int' || kind === 'long' ? CONNECT_TIMES.get(connectName) : undefined;
  return connectTime ? time(connectTime) : logical;
}
