/** `JSON.stringify` refuses a bigint, and silently writes NaN as null and a Map as `{}`. This does neither. */
import { Fault, misfit } from './binary/fault.js';
import { refuseGetters } from './binary/values.js';
import { MAX_DEPTH } from './limits.js';
import { type Fields, isPlainObject } from './objects.js';

function numberText(number: number): string {
  if (!Number.isFinite(number)) throw new Fault(`JSON has no ${number}`);
  // As plain digits, such a double would be read back as an exact integer.
  if (Math.abs(number) > Number.MAX_SAFE_INTEGER) return number.toExponential();
  return Object.is(number, -0) ? '-0.0' : `${number}`;
}

export interface JsonStyle {
  /** Without this, bytes are refused: they would be read back as text. */
  bytes?: 'base64';
}

function containerText(container: object, style: JsonStyle, depth: number): string {
  if (depth > MAX_DEPTH) throw new Fault(`nests deeper than ${MAX_DEPTH} levels, or holds itself`);
  const isArray = Array.isArray(container);
  if (!isArray && !isPlainObject(container)) throw misfit('a JSON value', container);
  if (!isArray) refuseGetters(container);
  let text = '';
  for (const key of isArray ? container.keys() : Object.keys(container)) {
    const member = (container as Record<string | number, unknown>)[key];
    if (member === undefined && !isArray) continue;
    try {
      text += `${text && ','}${isArray ? '' : `${JSON.stringify(key)}:`}${jsonText(member, style, depth)}`;
    } catch (caught) {
      throw Fault.within(caught, key);
    }
  }
  return isArray ? `[${text}]` : `{${text}}`;
}

/** Throws `Fault`. */
export function jsonText(value: unknown, style: JsonStyle = {}, depth = 0): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'number') return numberText(value);
  if (typeof value === 'bigint' || typeof value === 'boolean' || value === null) return `${value}`;
  if (value instanceof Uint8Array && style.bytes) return `"${Buffer.from(value).toString(style.bytes)}"`;
  if (typeof value !== 'object' || value instanceof Uint8Array) throw misfit('a JSON value', value);
  const { toJSON } = value as { toJSON?: unknown };
  if (typeof toJSON !== 'function') return containerText(value, style, depth + 1);
  if (value instanceof Date && Number.isNaN(value.getTime())) throw new Fault('is an invalid Date');
  const json: unknown = toJSON.call(value);
  return typeof json === 'object' && json !== null
    ? containerText(json, style, depth + 1)
    : jsonText(json, style, depth);
}

/** Whether `JSON.stringify`, which takes a third of the time, gives what `jsonText` would. */
function isOrdinary(value: unknown, depth: number): boolean {
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
  if (typeof value !== 'object') return typeof value === 'string' || typeof value === 'boolean';
  if (value === null) return true;
  if (depth === MAX_DEPTH || 'toJSON' in value) return false;
  if (Array.isArray(value)) return value.findIndex((item) => !isOrdinary(item, depth + 1)) === -1;
  if (value.constructor !== Object) return false;
  for (const name in value) if (!isOrdinary((value as Fields)[name], depth + 1)) return false;
  return true;
}

export function encodeJson(value: unknown): Buffer {
  try {
    return Buffer.from(isOrdinary(value, 0) ? JSON.stringify(value) : jsonText(value));
  } catch (caught) {
    throw Fault.toEncodeError(caught);
  }
}
