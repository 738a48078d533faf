import { isFields } from '../objects.js';
import { MAP_BRANCH, markBranch } from './branches.js';
import type { Conversion } from './logical.js';
import { type AvroType, declared, fieldsOf, fullNameOf, kindOf } from './schema.js';

/** Makes a fresh value each time, so that no two records share one. */
export type Maker = () => unknown;

type Conversions = (type: AvroType) => Conversion | undefined;

const NOT_FINITE = new Set<unknown>(['NaN', 'Infinity', '-Infinity']);

function constant(value: unknown, fits: boolean): Maker | null {
  return fits ? () => value : null;
}

function members(branch: string, entries: [string, Maker | null][]): Maker | null {
  if (entries.some(([, make]) => make === null)) return null;
  return () => markBranch(Object.fromEntries(entries.map(([name, make]) => [name, make?.()])), branch);
}

function underlying(type: AvroType, json: unknown, conversions: Conversions): Maker | null {
  const inner = (innerType: AvroType, innerJson: unknown) => defaultMaker(innerType, innerJson, conversions);
  switch (kindOf(type)) {
    case 'null':
      return constant(null, json === null);
    case 'int':
    case 'long':
      return constant(json, Number.isInteger(json) || typeof json === 'bigint');
    case 'float':
    case 'double':
      return constant(
        Number(json),
        typeof json === 'number' || typeof json === 'bigint' || NOT_FINITE.has(json),
      );
    case 'enum':
      return constant(json, (declared(type).symbols as unknown[]).includes(json));
    case 'bytes':
      return typeof json === 'string' ? () => Buffer.from(json, 'latin1') : null;
    case 'fixed':
      return typeof json === 'string' && json.length === type.size ? () => Buffer.from(json, 'latin1') : null;
    case 'union':
      return type.types.map((branch) => inner(branch, json)).find((make) => make !== null) ?? null;
    case 'array': {
      if (!Array.isArray(json)) return null;
      const items = json.map((item) => inner(type.itemsType, item));
      return items.includes(null) ? null : () => items.map((make) => make?.());
    }
    case 'map':
      if (!isFields(json)) return null;
      return members(
        MAP_BRANCH,
        Object.entries(json).map(([name, value]) => [name, inner(type.valuesType, value)]),
      );
    case 'record':
      if (!isFields(json)) return null;
      return members(
        fullNameOf(type),
        fieldsOf(type).map((field) => [
          field.name,
          inner(field.type, Object.hasOwn(json, field.name) ? json[field.name] : field.default),
        ]),
      );
    default:
      return constant(json, typeof json === type.typeName);
  }
}

/** A field's default as the value that would have been read. Null where there is none, or it is of another type. */
export function defaultMaker(type: AvroType, json: unknown, conversions: Conversions): Maker | null {
  const make = underlying(type, json, conversions);
  const convert = conversions(type);
  return make && convert ? () => convert(make() as never) : make;
}
