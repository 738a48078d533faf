/** Finds the objects of a window, listing only the prefixes that it touches. */
import { type Area, hourPath, typePrefix } from '../envelope/archive-layout.js';
import { type ErrorType, TIER_OF } from '../failure/error-types.js';
import { groupBy } from '../group-by.js';
import { LEDGER_PREFIX, ledgerFolder } from '../ledger/entries.js';
import { HOUR } from '../limits.js';
import type { Archive } from '../ports.js';
import { CLOCK_SLACK_MS, HOURS_LISTED_DIRECTLY } from '../replay/limits.js';
import { iso, type Selection } from './selection.js';

export type Order = 'oldest' | 'newest';

export interface ListedObject {
  key: string;
  ledgerKeys: string[];
}

/** An hour's path, and the prefixes of the error types that may have it. */
type Hour = [path: string, typePrefixes: string[]];

const LEVELS = [/^year=\d{4}$/, /^month=\d\d$/, /^day=\d\d$/, /^hour=\d\d$/];

export function areaOf(selection: Selection): Area {
  return selection.quarantined ? 'quarantine' : 'dead-letters';
}

/** Folder markers, half-written files and what a desktop leaves behind are no one's dead letters. */
function isClutter(key: string): boolean {
  return /\/(?:\.[^/]*|Thumbs\.db|desktop\.ini)?$/.test(key);
}

export async function keysUnder(archive: Archive, prefix: string): Promise<string[]> {
  const keys = [];
  for await (const { key } of archive.list(prefix)) if (!isClutter(key)) keys.push(key);
  return keys;
}

/** Where `failed_at` can lie. A record fails at any time after it was written, and is quarantined later still. */
function failureWindow(
  { from, to, recordTime, quarantined }: Selection,
  now: number,
): Pick<Selection, 'from' | 'to'> {
  if (!recordTime && !quarantined) return { from, to };
  return from === undefined ? {} : { from: Math.min(from, now) - CLOCK_SLACK_MS };
}

async function typePrefixes(archive: Archive, selection: Selection): Promise<string[]> {
  const area = areaOf(selection);
  const inArchive = async (): Promise<string[]> =>
    (await archive.folders(`${area}/`)).flatMap((folder) => /^error_type=(.+)$/.exec(folder)?.[1] ?? []);
  return [...new Set(selection.errorTypes ?? (await inArchive()))]
    .filter((type) => selection.tiers?.includes(TIER_OF[type as ErrorType]) ?? true)
    .map((type) => typePrefix(area, type));
}

async function* walk(
  archive: Archive,
  [path, prefixes]: Hour,
  bounds: [string, string],
  order: Order,
): AsyncIterable<Hour> {
  const level = LEVELS[path.split('/').length - 1];
  if (!level) return yield [path, prefixes];
  const children = new Map<string, string[]>();
  const folders = await Promise.all(prefixes.map((prefix) => archive.folders(prefix + path)));
  for (const [index, prefix] of prefixes.entries()) {
    for (const folder of folders[index] ?? []) {
      const child = `${path}${folder}/`;
      const [first, last] = bounds.map((bound) => bound.slice(0, child.length)) as [string, string];
      if (!level.test(folder) || child < first || child > last) continue;
      children.set(child, [...(children.get(child) ?? []), prefix]);
    }
  }
  for (const child of inOrder([...children], ([name]) => name, order))
    yield* walk(archive, child, bounds, order);
}

function inOrder<T>(items: T[], nameOf: (item: T) => string, order: Order): T[] {
  const named = items.map((item) => [nameOf(item), item] as const);
  const sign = order === 'oldest' ? 1 : -1;
  return named.sort(([a], [b]) => (a < b ? -sign : a > b ? sign : 0)).map(([, item]) => item);
}

async function* hoursOf(
  archive: Archive,
  selection: Selection,
  now: number,
  order: Order,
): AsyncIterable<Hour> {
  const { from, to } = failureWindow(selection, now);
  const prefixes = await typePrefixes(archive, selection);
  if (from !== undefined && to !== undefined && to - from <= HOURS_LISTED_DIRECTLY * HOUR) {
    const hours: Hour[] = [];
    for (let hour = Math.floor(from / HOUR) * HOUR; hour <= to; hour += HOUR)
      hours.push([hourPath(iso(hour)), prefixes]);
    return yield* inOrder(hours, ([path]) => path, order);
  }
  const bounds: [string, string] = [
    from === undefined ? '' : hourPath(iso(from)),
    to === undefined ? '~' : hourPath(iso(to)),
  ];
  yield* walk(archive, ['', prefixes], bounds, order);
}

async function objectsUnder(archive: Archive, prefix: string): Promise<ListedObject[]> {
  const keys = await keysUnder(archive, prefix);
  const ledgerKeys = keys.length > 0 ? await keysUnder(archive, LEDGER_PREFIX + prefix) : [];
  const ledger = groupBy(ledgerKeys, (key) => key.slice(0, key.lastIndexOf('/') + 1));
  return keys.map((key) => ({ key, ledgerKeys: ledger.get(ledgerFolder(key)) ?? [] }));
}

/** The objects that may hold selected records, in the order of their first failures. */
export async function* listWindow(
  archive: Archive,
  selection: Selection,
  now: number,
  order: Order,
): AsyncIterable<ListedObject> {
  for await (const [path, prefixes] of hoursOf(archive, selection, now, order)) {
    const objects = await Promise.all(prefixes.map((prefix) => objectsUnder(archive, prefix + path)));
    yield* inOrder(objects.flat(), ({ key }) => key.slice(key.lastIndexOf('/')), order);
  }
}
