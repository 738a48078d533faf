/** Debezium writes markers where it has no value to give. They are taken out on reading, and put back on writing. */
import { INFINITE_TIMESTAMPS } from '../exact-text.js';
import { type Fields, isPlainObject } from '../objects.js';
import { own } from './connect-schema.js';
import { rowSchemas } from './connect-values.js';

/** Stands for a large column that the database did not log, since it did not change. */
const PLACEHOLDER = '__debezium_unavailable_value';

export const PLACEHOLDER_BYTES = Buffer.from(PLACEHOLDER);
/** As text, as bytes in each `binary.handling.mode`, and as an hstore in JSON. */
const TEXTS = [
  PLACEHOLDER,
  PLACEHOLDER_BYTES.toString('base64'),
  PLACEHOLDER_BYTES.toString('hex'),
  `{"${PLACEHOLDER}":"${PLACEHOLDER}"}`,
];
/** The one item of a `uuid[]`: the name-based UUID of the placeholder. */
const UUID = 'b68a35a7-17ad-35b3-af2a-ae46edb4545a';

/** The markers that each row was read with, by column. */
export const rowMarkers = new WeakMap<object, Map<string, unknown>>();

/**
 * An array of numbers has an item for each byte. Decimals and times come in many spellings, so those are known by
 * repeating just where the bytes do.
 */
function spellsPlaceholder(items: unknown[]): boolean {
  if (typeof items[0] !== 'string' && !isPlainObject(items[0]))
    return items.every((item, index) => item === PLACEHOLDER_BYTES[index]);
  const texts = items.map((item) => (isPlainObject(item) ? item.value : item));
  return PLACEHOLDER_BYTES.every(
    (byte, index) => texts.indexOf(texts[index]) === PLACEHOLDER_BYTES.indexOf(byte),
  );
}

function isPlaceholder(value: unknown): boolean {
  if (typeof value === 'string') return TEXTS.includes(value);
  if (typeof value !== 'object' || value === null) return false;
  if (value instanceof Uint8Array) return PLACEHOLDER_BYTES.equals(value);
  if (!Array.isArray(value)) return (value as Fields)[PLACEHOLDER] === PLACEHOLDER;
  if (value.length === 1) return value[0] === UUID || isPlaceholder(value[0]);
  return value.length === PLACEHOLDER_BYTES.length && spellsPlaceholder(value);
}

/** Changes the row in place, and gives the columns that it has removed. */
export function takeMarkers(row: Fields | null, isPostgres: boolean): string[] {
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

/** The row as Debezium would write it. A column that has been given a value keeps that. */
export function withMarkers(row: Fields | null, unchanged: readonly string[] = []): Fields | null {
  const markers = row && rowMarkers.get(row);
  if (row === null || (!markers && unchanged.length === 0)) return row;
  const all = [...unchanged.map((name) => [name, PLACEHOLDER] as const), ...(markers ?? [])];
  // An infinite time was read as its word, and a placeholder as nothing.
  const wanted = all.filter(([name, marker]) => own(row, name) === INFINITE_TIMESTAMPS.get(marker as bigint));
  return { ...row, ...Object.fromEntries(wanted) };
}
