/** Kafka Connect's JSON holds decimals and bytes as base64 and times as numbers. The schema beside it says which. */
import { Fault } from '../binary/fault.js';
import { CONNECT_TIMES, decimalText, VARIABLE_SCALE_DECIMAL } from '../exact-text.js';
import { type Fields, isFields, setOwn } from '../objects.js';

const DECIMAL = 'org.apache.kafka.connect.data.Decimal';
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

function bytesOf(value: unknown): Buffer {
  if (typeof value !== 'string' || !BASE64.test(value)) throw new Fault('Expected base64');
  return Buffer.from(value, 'base64');
}

function scaleOf(scale: unknown): number {
  const number = typeof scale === 'string' ? Number(scale) : scale;
  if (!Number.isInteger(number)) throw new Fault("Expected a decimal's scale");
  return number as number;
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
    // With decimal.format=NUMERIC the converter has written a JSON number.
    if (typeof value === 'number' || typeof value === 'bigint') return value;
    return decimalText(bytesOf(value), scaleOf(isFields(schema.parameters) ? schema.parameters.scale : null));
  }
  if (schema.name === VARIABLE_SCALE_DECIMAL && isFields(value)) {
    return decimalText(bytesOf(value.value), scaleOf(value.scale));
  }
  const timeText = CONNECT_TIMES.get(schema.name);
  if (timeText) {
    const isLong =
      Number.isSafeInteger(value) || (typeof value === 'bigint' && BigInt.asIntN(64, value) === value);
    if (!isLong) throw new Fault('Expected a time as an integer');
    return timeText(value as number | bigint);
  }
  if (schema.type === 'bytes') return bytesOf(value);
  if (schema.type === 'array' && Array.isArray(value))
    return value.map((item, index) => member(schema.items, item, index));
  if (schema.type === 'struct' && Array.isArray(schema.fields) && isFields(value))
    return struct(schema.fields, value);
  if (schema.type === 'map' && isFields(value)) {
    return Object.fromEntries(
      Object.entries(value).map(([name, entry]) => [name, member(schema.values, entry, name)]),
    );
  }
  return value;
}
