/** Debezium writes markers where it has no value to give. They are taken out on reading, and put back on writing. */
import { hash } from 'node:crypto';
import { INFINITE_TIMESTAMPS, timeFormatter } from '../exact-text.js';
import { type Fields, isPlainObject } from '../objects.js';
import type { Change } from './change.js';
import { own } from './connect-schema.js';
import { rowSchemas } from './connect-values.js';

/** Stands for a large column that the database did not log, since it did not change. */
const PLACEHOLDER = '__debezium_unavailable_value';

export const PLACEHOLDER_BYTES = Buffer.from(PLACEHOLDER);

/** As the connector's `unavailable.value.placeholder` is given. */
export const PLACEHOLDER_SETTING = /^(?:hex:(?:[\da-fA-F]{2})+|(?!hex:).+)$/s;

/** The markers that each row was read with, by column. */
export const rowMarkers = new WeakMap<object, Map<string, unknown>>();

const dateText = timeFormatter({ kind: 'date' });

/** Java's `UUID.nameUUIDFromBytes`. */
function uuidOf(bytes: Buffer): string {
  const digest = hash('md5', bytes, 'buffer');
  digest[6] = (digest.readUInt8(6) & 0x0f) | 0x30;
  digest[8] = (digest.readUInt8(8) & 0x3f) | 0x80;
  return digest.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

export type PlaceholderTest = (value: unknown) => boolean;

/** Knows the placeholder in each type of column. */
function testFor(bytes: Buffer): PlaceholderTest {
  const [text, uuid] = [bytes.toString(), uuidOf(bytes)];
  const base64 = bytes.toString('base64');
  // As text, as bytes in each `binary.handling.mode`, and as an hstore in JSON.
  const texts = [
    text,
    base64,
    base64.replaceAll('+', '-').replaceAll('/', '_'),
    bytes.toString('hex'),
    JSON.stringify({ [text]: text }),
  ];
  const isByte = (item: unknown, index: number): boolean =>
    item === bytes.readInt8(index) || item === dateText(bytes.readInt8(index));
  return function isPlaceholder(value): boolean {
    if (typeof value === 'string') return texts.includes(value);
    if (typeof value !== 'object' || value === null) return false;
    if (value instanceof Uint8Array) return bytes.equals(value);
    if (!Array.isArray(value)) return (value as Fields)[text] === text;
    if (value.length === 1 && (value[0] === uuid || isPlaceholder(value[0]))) return true;
    return value.length === bytes.length && value.every(isByte);
  };
}

/** Arrays of decimals and times come in many spellings, so those are known by repeating just where the bytes do. */
function repeatsLikeDefault(items: unknown): boolean {
  if (!Array.isArray(items) || items.length !== PLACEHOLDER_BYTES.length) return false;
  if (typeof items[0] !== 'string' && !isPlainObject(items[0])) return false;
  const texts = items.map((item) => (isPlainObject(item) ? item.value : item));
  return PLACEHOLDER_BYTES.every(
    (byte, index) => texts.indexOf(texts[index]) === PLACEHOLDER_BYTES.indexOf(byte),
  );
}

/** The default counts beside a connector's own, since a topic may hold records from before that was set. */
export function placeholderTest(setting?: string): PlaceholderTest {
  const isDefault = testFor(PLACEHOLDER_BYTES);
  const isOwn =
    setting === undefined
      ? undefined
      : testFor(setting.startsWith('hex:') ? Buffer.from(setting.slice(4), 'hex') : Buffer.from(setting));
  return (value) => isDefault(value) || repeatsLikeDefault(value) || isOwn?.(value) === true;
}

/** Changes the row in place, and gives the columns that it has removed. */
function takeFromRow(row: Fields | null, isPostgres: boolean, isPlaceholder: PlaceholderTest): string[] {
  const removed: string[] = [];
  for (const name in row) {
    const value = row[name];
    // With a schema, a time has been read as one already.
    const infinity =
      typeof value === 'bigint' && isPostgres && !rowSchemas.has(row) && INFINITE_TIMESTAMPS.get(value);
    if (!infinity && !isPlaceholder(value)) continue;
    rowMarkers.set(row, (rowMarkers.get(row) ?? new Map()).set(name, value));
    if (infinity) row[name] = infinity;
    else removed.push(name);
  }
  for (const name of removed) delete row?.[name];
  return removed;
}

const isDefaultPlaceholder = placeholderTest();

/** Changes it in place. Tools that pass Debezium's rows on in another format leave the placeholder in them. */
export function takeMarkers<C extends Change>(
  change: C,
  isPlaceholder = isDefaultPlaceholder,
  isPostgres = false,
): C {
  const notBefore = takeFromRow(change.before, isPostgres, isPlaceholder);
  const unchanged = change.after ? takeFromRow(change.after, isPostgres, isPlaceholder) : notBefore;
  if (unchanged.length > 0) change.unchanged = unchanged;
  return change;
}

/** The row as Debezium would write it. A column that has been given a value keeps that. */
export function withMarkers(row: Fields | null, unchanged: readonly string[] = []): Fields | null {
  const markers = row && rowMarkers.get(row);
  if (row === null || (!markers && unchanged.length === 0)) return row;
  const all = [...unchanged.map((name) => [name, PLACEHOLDER] as const), ...(markers ?? [])];
  // An infinite time was read as its word, and a placeholder as nothing.
  const wanted = all.filter(([name, marker]) => own(row, name) === INFINITE_TIMESTAMPS.get(marker as bigint));
  return { ...row, ...Object.fromEntries(wanted) };
}
