/** Times as people type them. A time with no zone is UTC. */
import ms, { type StringValue } from 'ms';
import { DlqError } from '../base/dlq-error.js';
import { DAY, HOUR, MINUTE, SECOND } from '../base/limits.js';

/** Which end of a window a time is. A day, a minute or a second stands for its first millisecond, or its last. */
export type Edge = 'start' | 'end';

const FORMS =
  'Write 2h (ago), yesterday, 2026-03-01, "2026-03-01 14:00", 2026-03-01T14:00:05+01:00, or epoch seconds or milliseconds.';

const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const DAYS_FROM_TODAY = new Map([
  ['yesterday', -1],
  ['today', 0],
  ['tomorrow', 1],
]);

/** The archive's folders have four-digit years. */
const EARLIEST = Date.parse('0000-01-01T00:00:00.000Z');
const LATEST = Date.parse('9999-12-31T23:59:59.999Z');
const TIME_MAX_CHARS = 64;

const TIME_OF_DAY =
  /(?:^|t|,? )(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(am|pm)? ?(?:z|utc|gmt)?(?:([+-])(\d\d?)(?::?(\d\d))?)?$/;

const RELATIVE = /^(in |\+|now ?\+ ?|-|now ?- ?)?(.*?)( ago)?$/;

/** Grafana and Elasticsearch write months as `3M`, and others minutes. */
const hasCapitalM = (text: string): boolean => /\d\s*M(?![a-zA-Z])/.test(text);

/** Milliseconds in `90s`, `1h30m` or `2 days`; null for anything else. */
export function parseDuration(text: string): number | null {
  if (hasCapitalM(text)) return null;
  const compact = text.toLowerCase().replace(/\s+/g, '');
  if (compact.length > TIME_MAX_CHARS || !/^(?:\d+(?:\.\d+)?[a-z]+)+$/.test(compact)) return null;
  let total = 0;
  for (const [part] of compact.matchAll(/[\d.]+[a-z]+/g)) total += ms(part as StringValue) ?? Number.NaN;
  return Number.isNaN(total) ? null : Math.round(total);
}

class Unclear extends Error {}

function calendarDay(year: number, month: number, day: number): number {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day) {
    throw new Unclear('is not a day of the calendar. Write it as year-month-day.');
  }
  return date.getTime();
}

function dayAndMonthFirst(first: number, second: number, year: number): number {
  if (first > 12 || first === second) return calendarDay(year, second, first);
  if (second > 12) return calendarDay(year, first, second);
  const readings = [calendarDay(year, first, second), calendarDay(year, second, first)];
  const [one, other] = readings.map((time) => new Date(time).toISOString().slice(0, 10));
  throw new Unclear(`is ambiguous. Write ${one} or ${other}.`);
}

function namedMonthDay(text: string): number | null {
  const words = text.replace(/^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /, '').split(/[ ,./-]+/);
  const month = MONTHS.findIndex((name) => words.some((word) => word.length >= 3 && name.startsWith(word)));
  const year = words.find((word) => /^\d{4}$/.test(word));
  const day = words.find((word) => /^\d\d?(?:st|nd|rd|th)?$/.test(word));
  if (words.length !== 3 || month < 0 || !year || !day) return null;
  return calendarDay(Number(year), month + 1, Number.parseInt(day, 10));
}

/** The first millisecond of a day. */
function parseDay(text: string, now: number): number | null {
  const fromToday = DAYS_FROM_TODAY.get(text);
  if (fromToday !== undefined) return (Math.floor(now / DAY) + fromToday) * DAY;
  const yearFirst =
    /^(\d{4})[-/.](\d\d?)[-/.](\d\d?)$/.exec(text) ?? /^((?:19|20)\d\d)(\d\d)(\d\d)$/.exec(text);
  if (yearFirst) return calendarDay(Number(yearFirst[1]), Number(yearFirst[2]), Number(yearFirst[3]));
  const yearLast = /^(\d\d?)[-/.](\d\d?)[-/.](\d{4})$/.exec(text);
  if (yearLast) return dayAndMonthFirst(Number(yearLast[1]), Number(yearLast[2]), Number(yearLast[3]));
  if (/^\d\d?[-/.]\d\d?(?:[-/.]\d\d)?$/.test(text)) {
    throw new Unclear('is ambiguous. Write it as year-month-day, such as 2026-03-01.');
  }
  return namedMonthDay(text);
}

/** Milliseconds after midnight in UTC. */
function sinceMidnight(match: RegExpExecArray): number {
  const [, hours, minutes, seconds = '0', fraction = '', half, sign, zoneHours = '0', zoneMinutes = '0'] =
    match;
  const [hour, minute, second] = [Number(hours), Number(minutes), Number(seconds)];
  const zoneExists = Number(zoneHours) <= 14 && Number(zoneMinutes) <= 59;
  if (hour > (half ? 12 : 23) || minute > 59 || second > 59 || !zoneExists) {
    throw new Unclear('is not a time of day. Hours run from 00:00 to 23:59, and zones up to 14:00 from UTC.');
  }
  const hourOfDay = half ? (hour % 12) + (half === 'pm' ? 12 : 0) : hour;
  const zone = (sign === '-' ? -1 : 1) * (Number(zoneHours) * HOUR + Number(zoneMinutes) * MINUTE);
  return (
    hourOfDay * HOUR + minute * MINUTE + second * SECOND + Number(fraction.padEnd(3, '0').slice(0, 3)) - zone
  );
}

/** How long the last unit that was written lasts. */
function unitOf(time: RegExpExecArray | null): number {
  if (!time) return DAY;
  const [, , , seconds, fraction] = time;
  if (fraction !== undefined) return 1;
  return seconds === undefined ? MINUTE : SECOND;
}

function parseEpoch(text: string, edge: Edge): number | null {
  if (edge === 'end' && /^\d{9,10}$/.test(text)) return (Number(text) + 1) * SECOND - 1;
  if (/^(?:0|\d{9,10}(?:\.\d+)?)$/.test(text)) return Math.round(Number(text) * SECOND);
  if (/^\d{12,14}$/.test(text) && !/^20\d{12}$/.test(text)) return Number(text);
  if (/^\d+$/.test(text)) throw new Unclear(`is ambiguous as a bare number. ${FORMS}`);
  return null;
}

function parse(text: string, { now, edge = 'start', ahead = false, after }: TimeOptions): number | null {
  if (text === 'now') return now;
  const [, sign, span = '', ago] = RELATIVE.exec(text) ?? [];
  const duration = parseDuration(span);
  if (duration !== null) return now + (!ago && (sign ? !sign.includes('-') : ahead) ? duration : -duration);

  const spelledOut = text.replace(
    /^(\d{8})t(\d\d)(\d\d)(\d\d)?/,
    (_, day, hour, minute, second = '00') => `${day}t${hour}:${minute}:${second}`,
  );
  const time = TIME_OF_DAY.exec(spelledOut);
  const rest = edge === 'end' ? unitOf(time) - 1 : 0;
  if (time?.index === 0) {
    const earliest = after ?? (ahead ? now : undefined);
    const clockTime = sinceMidnight(time) + rest;
    if (earliest === undefined) return (parseDay('today', now) as number) + clockTime;
    return clockTime + Math.ceil((earliest - clockTime) / DAY) * DAY;
  }
  const day = parseDay(spelledOut.slice(0, time?.index), now);
  if (day === null) return time ? null : parseEpoch(text, edge);
  return day + (time ? sinceMidnight(time) : 0) + rest;
}

const tidied = (typed: string | number): string => String(typed).trim().toLowerCase().replace(/\s+/g, ' ');

/** False for a span such as `2h`, and for a time of day alone. */
export function namesDay(typed: string | number | undefined): boolean {
  if (typed === undefined) return false;
  const text = tidied(typed);
  const isSpan = text === 'now' || parseDuration(RELATIVE.exec(text)?.[2] ?? '') !== null;
  return !isSpan && TIME_OF_DAY.exec(text)?.index !== 0;
}

export interface TimeOptions {
  /** What to call the value in an error, such as `--from`. */
  name: string;
  now: number;
  /** Default: `start`. */
  edge?: Edge;
  /** `2h` and `03:00` look ahead, as for a start time. */
  ahead?: boolean;
  /** A time of day alone is the first such time from here on, as for the end of a window that starts here. */
  after?: number;
}

/** Epoch milliseconds. What is ambiguous is refused with the code `INVALID_OPTION`. */
export function parseTime(typed: string | number, options: TimeOptions): number {
  const text = tidied(typed);
  try {
    if (hasCapitalM(String(typed)))
      throw new Unclear('is ambiguous. Write minutes as 3m, and months in days.');
    const time = text.length > TIME_MAX_CHARS ? null : parse(text, options);
    if (time === null) throw new Unclear(`is not a time. ${FORMS}`);
    if (!(time >= EARLIEST && time <= LATEST)) throw new Unclear('lies outside the years 0 to 9999.');
    return time;
  } catch (error) {
    if (!(error instanceof Unclear)) throw error;
    const shown = JSON.stringify(String(typed).slice(0, TIME_MAX_CHARS));
    throw new DlqError('INVALID_OPTION', `${options.name} ${shown} ${error.message}`);
  }
}
