/** Finds the objects of a window, listing only the prefixes that it touches. */
import { groupBy } from '../base/group-by.js';
import { HOUR } from '../base/limits.js';
import { type Area, hourPath, typePrefix } from '../envelope/archive-layout.js';
import { type ErrorType, TIER_OF } from '../failure/error-types.js';
import { LEDGER_PREFIX, ledgerFolder } from '../ledger/entries.js';
import type { Archive, ArchivedObject } from '../ports.js';
import { CLOCK_SLACK_MS } from './limits.js';
import { iso, type Selection } from './selection.js';

/** A listing's pages come one after another. Past this many keys, the rest of a day is listed by hour, in parallel. */
export const DAY_LISTING_MAX_KEYS = 5000;
/** A window of this many hours or fewer is listed hour by hour, without asking which folders exist. */
const HOURS_LISTED_DIRECTLY = 3;

export type Order = 'oldest' | 'newest';

export interface ListedObject extends ArchivedObject {
  ledgerKeys: string[];
  /** Of all its ledger objects together. It changes when an erasure rewrites one. */
  ledgerSize: number;
}

/** One day of a window. */
export interface Day {
  /** Epoch milliseconds. */
  start: number;
  /** Such as `dead-letters/error_type=…/year=…/month=…/day=…/`, one for each error type. */
  folders: string[];
  /** The first and last of its hours that the window touches. */
  hours: [first: number, last: number];
}

const DAY_LEVELS = [/^year=\d{4}$/, /^month=\d\d$/, /^day=\d\d$/];
const HOUR_FOLDER = /^hour=\d\d$/;
const HOUR_FOLDER_CHARS = 'hour=00/'.length;
const LAST_HOUR = 23;
export const WHOLE_DAY: Day['hours'] = [0, LAST_HOUR];
/** Folder markers, half-written files and what a desktop leaves behind are no one's dead letters. */
const CLUTTER = /^(?:\..*|Thumbs\.db|desktop\.ini)?$/;

export const nameOf = (key: string): string => key.slice(key.lastIndexOf('/') + 1);
const hourFolder = (hour: number): string => `hour=${String(hour).padStart(2, '0')}/`;
const dayPath = (time: number): string => hourPath(iso(time)).slice(0, -HOUR_FOLDER_CHARS);

/** The folder of `Day.folders` in which an object lies. */
export function dayFolderOf(key: string): string {
  return key.slice(0, key.indexOf('/hour=') + 1);
}

/** When the day of a key or path begins, in epoch milliseconds. */
export function dayStart(path: string): number {
  return Date.parse(/year=(\d+)\/month=(\d+)\/day=(\d+)/.exec(path)?.slice(1).join('-') ?? '');
}

export function areaOf(selection: Selection): Area {
  return selection.quarantined ? 'quarantine' : 'dead-letters';
}

async function objectsUnder(archive: Archive, prefix: string, most = Infinity): Promise<ArchivedObject[]> {
  const objects = [];
  for await (const object of archive.list(prefix)) {
    if (!CLUTTER.test(nameOf(object.key)) && objects.push(object) >= most) break;
  }
  return objects;
}

export async function keysUnder(archive: Archive, prefix: string): Promise<string[]> {
  return (await objectsUnder(archive, prefix)).map(({ key }) => key);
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

/** The paths of the days under `prefix` that exist, from `first` to `last`. */
async function dayPathsUnder(
  archive: Archive,
  prefix: string,
  first: string,
  last: string,
): Promise<string[]> {
  let paths = [''];
  for (const level of DAY_LEVELS) {
    const childrenOf = async (path: string): Promise<string[]> =>
      (await archive.folders(prefix + path))
        .filter((name) => level.test(name))
        .map((name) => `${path}${name}/`);
    paths = (await Promise.all(paths.map(childrenOf)))
      .flat()
      .filter((path) => path >= first.slice(0, path.length) && path <= last.slice(0, path.length));
  }
  return paths;
}

export async function daysOf(
  archive: Archive,
  selection: Selection,
  now: number,
  order: Order,
): Promise<Day[]> {
  const { from, to } = failureWindow(selection, now);
  const [first, last] = [from === undefined ? '' : dayPath(from), to === undefined ? '~' : dayPath(to)];
  const isShort = (to ?? Infinity) - (from ?? -Infinity) <= HOURS_LISTED_DIRECTLY * HOUR;
  const daysUnder = async (prefix: string): Promise<{ prefix: string; path: string }[]> => {
    const paths = isShort ? [...new Set([first, last])] : await dayPathsUnder(archive, prefix, first, last);
    return paths.map((path) => ({ prefix, path }));
  };
  const found = await Promise.all((await typePrefixes(archive, selection)).map(daysUnder));
  const hourOf = (time: number | undefined): number => new Date(time as number).getUTCHours();
  const days = [...groupBy(found.flat(), ({ path }) => path)]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(
      ([path, types]): Day => ({
        start: dayStart(path),
        folders: types.map(({ prefix }) => prefix + path),
        hours: [path === first ? hourOf(from) : 0, path === last ? hourOf(to) : LAST_HOUR],
      }),
    );
  return order === 'oldest' ? days : days.reverse();
}

async function listHours(
  archive: Archive,
  folder: string,
  [first, last]: Day['hours'],
): Promise<ArchivedObject[]> {
  let hours = Array.from({ length: last - first + 1 }, (_, index) => hourFolder(first + index));
  if (last - first > HOURS_LISTED_DIRECTLY) {
    const present = await archive.folders(folder);
    hours = hours.filter((hour) => present.includes(hour.slice(0, -1)));
  }
  return (await Promise.all(hours.map((hour) => objectsUnder(archive, folder + hour)))).flat();
}

/** What lies in these hours of one of a day's folders, or of that folder's ledger. */
export async function listFolder(
  archive: Archive,
  folder: string,
  hours: Day['hours'],
): Promise<ArchivedObject[]> {
  if (hours[0] > 0 || hours[1] < LAST_HOUR) return listHours(archive, folder, hours);
  const listed = await objectsUnder(archive, folder, DAY_LISTING_MAX_KEYS);
  const hourOf = ({ key }: ArchivedObject): string =>
    key.slice(folder.length, key.indexOf('/', folder.length));
  const objects = listed.filter((object) => HOUR_FOLDER.test(hourOf(object)));
  if (listed.length < DAY_LISTING_MAX_KEYS) return objects;
  const unfinished = objects[0] ? hourOf(objects.at(-1) as ArchivedObject) : 'hour=00';
  const rest = await listHours(archive, folder, [Number(unfinished.slice(-2)), LAST_HOUR]);
  return objects.filter((object) => hourOf(object) < unfinished).concat(rest);
}

/** Adds to each of a folder's objects what the ledger holds for it. */
export async function withLedgers(
  archive: Archive,
  folder: string,
  hours: Day['hours'],
  objects: readonly ArchivedObject[],
): Promise<ListedObject[]> {
  const listed = objects.length > 0 ? await listFolder(archive, LEDGER_PREFIX + folder, hours) : [];
  const ledgers = groupBy(listed, ({ key }) => key.slice(0, key.lastIndexOf('/') + 1));
  return objects.map(({ key, size }) => {
    const ledger = (listed.length > 0 && ledgers.get(ledgerFolder(key))) || [];
    const ledgerSize = ledger.reduce((sum, object) => sum + object.size, 0);
    return { key, size, ledgerKeys: ledger.map((object) => object.key), ledgerSize };
  });
}

/** Merges the error types of one day. An object's name begins with the time of its first failure. */
export function inTimeOrder<T extends ArchivedObject>(folders: readonly T[][], order: Order): T[] {
  const timed = folders.flat().map((object) => {
    const hour = object.key.indexOf('/hour=');
    return { time: object.key.slice(hour, hour + HOUR_FOLDER_CHARS) + nameOf(object.key), object };
  });
  const objects = timed
    .sort((a, b) => (a.time < b.time ? -1 : Number(a.time > b.time)))
    .map(({ object }) => object);
  return order === 'oldest' ? objects : objects.reverse();
}
