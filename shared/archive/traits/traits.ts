/** The traits of one record: its fields' values and types, its headers, its key, and where and by what it was read. */
import type { Envelope } from '../../envelope/envelope.js';
import { jsonParser } from '../../formats/json-parse.js';
import { strictUtf8 } from '../../formats/utf8.js';
import { toBytes } from '../../record/source.js';

/** Of one record. The fields nearest the top come first. */
const FIELDS_MAX = 200;

export interface Trait {
  /** `type`: the field's JSON type is `value`. `missing`: there is no such field. */
  kind: 'field' | 'type' | 'missing' | 'header' | 'key' | 'topic' | 'partition' | 'version';
  /** A field's path, such as `items[].sku`, or a header's name. */
  name: string;
  value: string;
}

/** Such as `currency = CHF`. It reads well after "911 of 911 have". */
export function describeTrait({ kind, name, value }: Trait): string {
  if (kind === 'field') return `${name} = ${value}`;
  if (kind === 'type') return `${name} as ${value}`;
  if (kind === 'missing') return `no ${name}`;
  return kind === 'header' ? `header ${name} = ${value}` : `${kind} ${value}`;
}

function typeOf(value: unknown): string {
  if (value === null) return 'null';
  if (typeof value === 'object') return Array.isArray(value) ? 'an array' : 'an object';
  return `a ${typeof value === 'bigint' ? 'number' : typeof value}`;
}

/** Text that would pass for another type, or hide its spaces, is quoted. */
function spelled(value: unknown): string {
  const isBare = typeof value !== 'string' || /^(?!true$|false$|null$)\p{L}[\p{L}\p{N}_./@:-]*$/u.test(value);
  return isBare ? String(value) : JSON.stringify(value);
}

function* fieldTraits(root: unknown): Iterable<Trait> {
  const fields: [path: string, value: unknown][] = [['', root]];
  for (const [name, value] of fields) {
    const isNested = typeof value === 'object' && value !== null;
    if (name !== '') yield { kind: 'type', name, value: typeOf(value) };
    if (name !== '' && !isNested) yield { kind: 'field', name, value: spelled(value) };
    if (!isNested) continue;
    for (const [step, inner] of Object.entries(value).slice(0, FIELDS_MAX - fields.length + 1)) {
      fields.push([Array.isArray(value) ? `${name}[]` : name ? `${name}.${step}` : step, inner]);
    }
  }
}

const parseJson = jsonParser();

function jsonOf(base64: string | null): unknown {
  try {
    return base64 === null ? null : parseJson(toBytes(base64) as Buffer);
  } catch {
    return null;
  }
}

function textOf(base64: string | null): string | null {
  return base64 === null ? null : strictUtf8(toBytes(base64) as Buffer);
}

/** `decoded` is the value as JSON, where a format other than JSON reads it. */
export function* traitsOf({ source, function_version }: Envelope, decoded: unknown): Iterable<Trait> {
  yield* fieldTraits(decoded ?? jsonOf(source.value));
  for (const { name, value } of source.headers.slice(0, FIELDS_MAX)) {
    const text = textOf(value);
    if (text !== null) yield { kind: 'header', name, value: spelled(text) };
  }
  const key = textOf(source.key);
  if (key !== null) yield { kind: 'key', name: '', value: spelled(key) };
  yield { kind: 'topic', name: '', value: source.topic };
  yield { kind: 'partition', name: '', value: String(source.partition) };
  if (function_version) yield { kind: 'version', name: '', value: String(function_version) };
}
