/** The way back from `connect-values.ts`: a value as Kafka Connect's JSON converter writes it, with its schema. */
import { Fault } from '../binary/fault.js';
import {
  asArray,
  asBoolean,
  asBytes,
  asDouble,
  asFloat,
  asObject,
  asString,
  fitsInt64,
  refuseUnknownFields,
  signedOf,
} from '../binary/values.js';
import { parseTime, twosComplement, unscaledAt, variableScaleDecimal } from '../exact-parse.js';
import { CONNECT_TIMES, VARIABLE_SCALE_DECIMAL } from '../exact-text.js';
import { MAX_DEPTH } from '../limits.js';
import { type Fields, isFields, isPlainObject } from '../objects.js';
import { DECIMAL, decimalScale } from './connect-values.js';

/** A field's schema, as the converter spells it: `{ type: 'int32', name: 'io.debezium.time.Date' }`. */
export interface ConnectSchema {
  type: string;
  name?: string;
  /** Default: true. */
  optional?: boolean;
  parameters?: Record<string, string>;
  fields?: (ConnectSchema & { field: string })[];
  items?: ConnectSchema;
  keys?: ConnectSchema;
  values?: ConnectSchema;
}

/** The converter writes these as text, since JSON has no such numbers. */
const orNotFinite =
  (finite: (value: unknown) => number) =>
  (value: unknown): unknown =>
    value === 'NaN' || value === 'Infinity' || value === '-Infinity' ? value : finite(value);

export const SCALARS = new Map<unknown, (value: unknown) => unknown>([
  ...[8, 16, 32, 64].map((bits) => [`int${bits}`, signedOf(bits)] as const),
  ['float', orNotFinite(asFloat)],
  ['double', orNotFinite(asDouble)],
  ['boolean', asBoolean],
  ['string', asString],
  ['bytes', asBytes],
]);

export const own = (object: unknown, name: string): unknown =>
  isFields(object) && Object.hasOwn(object, name) ? object[name] : undefined;

function member(schema: ConnectSchema | undefined, value: unknown, segment: string | number): unknown {
  try {
    return schema ? connectPayload(schema, value) : value;
  } catch (caught) {
    throw Fault.within(caught, segment);
  }
}

function struct({ fields = [] }: ConnectSchema, value: Fields): Fields {
  refuseUnknownFields(value, new Set(fields.map(({ field }) => field)));
  return Object.fromEntries(
    fields.flatMap((schema) => {
      const payload = member(schema, own(value, schema.field), schema.field);
      return payload === undefined ? [] : [[schema.field, payload]];
    }),
  );
}

/** Throws `Fault` for a value that the schema does not describe. */
export function connectPayload(schema: ConnectSchema, value: unknown): unknown {
  if (value == null && (schema.optional !== false || 'default' in schema)) return value;
  if (schema.name === DECIMAL) return twosComplement(unscaledAt(decimalScale(schema), value));
  if (schema.name === VARIABLE_SCALE_DECIMAL) return variableScaleDecimal(value);
  const time = CONNECT_TIMES.get(schema.name);
  const scalar = SCALARS.get(schema.type);
  if (scalar) return scalar(time ? parseTime(time, value) : value);
  if (schema.type === 'struct') return struct(schema, asObject(value));
  if (schema.type === 'array') return asArray(value).map((item, index) => member(schema.items, item, index));
  // A map whose keys are not strings is a list of pairs, which decoding has left as it was.
  if (Array.isArray(value)) return value;
  const entries = Object.entries(asObject(value));
  return Object.fromEntries(entries.map(([name, entry]) => [name, member(schema.values, entry, name)]));
}

export function describes(schema: ConnectSchema, value: unknown): boolean {
  try {
    connectPayload(schema, value);
    return true;
  } catch (caught) {
    if (caught instanceof Fault) return false;
    throw caught;
  }
}

function numberSchema(numbers: unknown[]): ConnectSchema {
  if (numbers.every(fitsInt64)) return { type: 'int64' };
  const areWhole = numbers.every((number) => typeof number === 'bigint' || Number.isSafeInteger(number));
  return areWhole ? { type: 'bytes', name: DECIMAL, parameters: { scale: '0' } } : { type: 'double' };
}

/** `known` gives the schema of a field where something other than its values says it. */
export function structSchema(
  rows: Fields[],
  known: (name: string, values: unknown[]) => ConnectSchema | undefined = () => undefined,
  depth = 0,
): ConnectSchema {
  if (depth > MAX_DEPTH) throw new Fault(`nests deeper than ${MAX_DEPTH} levels, or holds itself`);
  const columns = new Map<string, unknown[]>();
  for (const [name, value] of rows.flatMap((row) => Object.entries(row))) {
    if (columns.get(name)?.push(value) === undefined) columns.set(name, [value]);
  }
  const fields = [...columns].map(([field, values]) => ({
    optional: true,
    ...(known(field, values) ?? inferredSchema(values, depth + 1)),
    field,
  }));
  return { type: 'struct', optional: true, fields };
}

/** By the first of the values that is not null. A field that has none is a string. */
export function inferredSchema(all: unknown[], depth = 0): ConnectSchema {
  const values = all.filter((value) => value != null);
  const [first] = values;
  if (typeof first === 'number' || typeof first === 'bigint') return numberSchema(values);
  if (typeof first === 'boolean') return { type: 'boolean' };
  if (first instanceof Uint8Array) return { type: 'bytes' };
  if (first instanceof Date) return { type: 'int64', name: 'org.apache.kafka.connect.data.Timestamp' };
  if (Array.isArray(first)) {
    return { type: 'array', items: { optional: true, ...inferredSchema(values.flat(), depth + 1) } };
  }
  return isPlainObject(first)
    ? structSchema(values.filter(isPlainObject), undefined, depth)
    : { type: 'string' };
}
