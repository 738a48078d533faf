/** The types of a table's schema, as Kafka Connect spells them, and how two of them widen into one. */
import { isDeepStrictEqual } from 'node:util';
import { asArray, asObject, refuseUnknownFields } from '../binary/values.js';
import { CONNECT_TIMES, VARIABLE_SCALE_DECIMAL } from '../exact-text.js';
import { jsonText } from '../json-write.js';
import { isPlainObject } from '../objects.js';
import { type ConnectSchema, connectPayload, inferredSchema, own } from './connect-schema.js';
import { DECIMAL } from './connect-values.js';

export type Field = ConnectSchema & { field: string };

export const TEXT: ConnectSchema = { type: 'string' };
/** For a column that has held only nulls. */
const UNKNOWN: ConnectSchema = { type: 'null' };

const INTEGERS = ['int8', 'int16', 'int32', 'int64'];
const NUMBERS = [...INTEGERS, 'float', 'double'];

export function typeOf(value: unknown): ConnectSchema {
  if (value == null) return UNKNOWN;
  if (Array.isArray(value)) return { type: 'array', items: value.map(typeOf).reduce(wider, UNKNOWN) };
  if (!isPlainObject(value)) return inferredSchema([value]);
  return {
    type: 'struct',
    fields: Object.entries(value).map(([field, item]) => ({ ...typeOf(item), field })),
  };
}

/**
 * As a message gives it. Every field is optional, since a later row may lack it, and has no default, which a
 * reader would put in place of null.
 */
export function written(schema: ConnectSchema): ConnectSchema {
  const { default: _, ...rest } = schema as ConnectSchema & { default?: unknown };
  return {
    ...rest,
    optional: true,
    ...(schema.type === UNKNOWN.type && TEXT),
    ...(schema.fields && { fields: schema.fields.map(written) as Field[] }),
    ...(schema.items && { items: written(schema.items) }),
  };
}

type Merge = (known: ConnectSchema, other: ConnectSchema) => ConnectSchema;

/** Merges the items of two arrays, or the fields that two structs share. Gives `known` itself if nothing changes. */
function mergedMembers(known: ConnectSchema, other: ConnectSchema, merge: Merge): ConnectSchema {
  const items = known.items && other.items && merge(known.items, other.items);
  if (items && items !== known.items) return { ...known, items };
  const others = new Map(other.fields?.map((schema) => [schema.field, schema]));
  const fields = known.fields?.map((schema) => {
    const merged = merge(schema, others.get(schema.field) ?? UNKNOWN);
    return merged === schema ? schema : { ...merged, field: schema.field };
  });
  return fields?.some((schema, index) => schema !== known.fields?.[index]) ? { ...known, fields } : known;
}

/** For a static schema: only what has no type yet gets one. */
export const completed: Merge = (known, other) =>
  known.type === UNKNOWN.type && other.type !== UNKNOWN.type ? other : mergedMembers(known, other, completed);

/** Parameters, such as an enum's values, stay while all agree on them. A decimal keeps the larger scale. */
function withSharedParameters(known: ConnectSchema, other: ConnectSchema): ConnectSchema {
  if (!known.parameters) return known;
  const shared = Object.entries(known.parameters).filter(
    ([name, value]) => other.parameters?.[name] === value,
  );
  const scales = [known, other].map(({ parameters }) => Number(parameters?.scale));
  const parameters = {
    ...Object.fromEntries(shared),
    ...(known.name === DECIMAL && { scale: `${Math.max(...scales)}` }),
  };
  return isDeepStrictEqual(parameters, known.parameters) ? known : { ...known, parameters };
}

function widerOfOneKind(known: ConnectSchema, other: ConnectSchema): ConnectSchema {
  const merged = mergedMembers(withSharedParameters(known, other), other, wider);
  const names = new Set(known.fields?.map(({ field }) => field));
  const added = other.fields?.filter(({ field }) => !names.has(field)) ?? [];
  return added.length === 0 ? merged : { ...merged, fields: [...(merged.fields ?? []), ...added] };
}

/** Whether every value of `narrow` is also one of `wide`, but for integers that a double would round. */
function holds(wide: ConnectSchema, narrow: ConnectSchema): boolean {
  if (narrow.type === UNKNOWN.type || (wide.type === TEXT.type && !wide.name)) return true;
  const [wideTime, narrowTime] = [CONNECT_TIMES.get(wide.name), CONNECT_TIMES.get(narrow.name)];
  if (wideTime && wideTime.kind === narrowTime?.kind)
    return wideTime.kind === 'date' || wideTime.precision >= (narrowTime as typeof wideTime).precision;
  if (narrow.name || !NUMBERS.includes(narrow.type)) return false;
  if (wide.name) return wide.name === DECIMAL && INTEGERS.includes(narrow.type);
  return wide.type === 'double' || INTEGERS.indexOf(wide.type) >= NUMBERS.indexOf(narrow.type);
}

/** The narrowest type that holds both. Gives `known` itself where that does. */
export function wider(known: ConnectSchema, other: ConnectSchema): ConnectSchema {
  if (known.type === other.type && known.name === other.name) return widerOfOneKind(known, other);
  if (holds(known, other)) return known;
  const candidates = [other, { type: 'double' }];
  return candidates.find((type) => holds(type, known) && (type === other || holds(type, other))) ?? TEXT;
}

export function textOf(value: unknown): string {
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  if (value instanceof Date) return value.toISOString();
  return typeof value === 'string' ? value : jsonText(value, { bytes: 'base64' });
}

/** The value as a column of this type holds it. Throws `Fault`. */
export function conformed(schema: ConnectSchema, value: unknown): unknown {
  if (value == null) return value;
  const { type, name, items, fields } = schema;
  if (type === TEXT.type) return textOf(value);
  if (items) return asArray(value).map((item) => conformed(items, item));
  if (!fields || name === VARIABLE_SCALE_DECIMAL) {
    connectPayload(schema, value);
    return value;
  }
  refuseUnknownFields(asObject(value), new Set(fields.map(({ field }) => field)));
  return Object.fromEntries(
    fields.map((member) => [member.field, conformed(member, own(value, member.field) ?? null)]),
  );
}
