/** Times are shown in UTC, as in the archive and on the command line. */

import ms from 'ms';
import { inert } from '../../cli/output/inert.js';
import { MINUTE } from '../../shared/base/limits.js';
import type { RecordState } from '../../shared/ledger/state.js';

export { formatCount, listed, plural } from '../../cli/output/words.js';

/** Text from a record or an error, with what would be invisible, or would reorder the line, as escapes. */
export const plain = (text: unknown): string => inert(String(text ?? ''));
export const plainLines = (text: unknown): string => inert(String(text ?? ''), { multiline: true });

export const iso = (time: number): string => new Date(time).toISOString();

/** `2026-03-01 14:03:07`, and with `exact` its milliseconds. */
export function dateTime(time: number | string, exact = false): string {
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) return 'unknown';
  return date
    .toISOString()
    .replace('T', ' ')
    .slice(0, exact ? -1 : -5);
}

/** Such as `45 seconds` or `3 hours`. */
export const span = (length: number): string => ms(Math.round(length), { long: true });

/** The virtual clock of a local run can date a failure ahead. */
export function ago(time: number): string {
  const age = Date.now() - time;
  if (Math.abs(age) < MINUTE) return 'just now';
  return age < 0 ? `in ${span(-age)}` : `${span(age)} ago`;
}

export function windowInWords({ from, to }: { from?: number; to?: number }): string {
  if (!from) return to === undefined ? 'all time' : `up to ${dateTime(to)} UTC`;
  if (to === undefined) return `since ${dateTime(from)} UTC`;
  const [start, end] = [dateTime(from), dateTime(to)];
  if (start === end) return `at ${start} UTC`;
  return `${start} to ${end.startsWith(start.slice(0, 10)) ? end.slice(11) : end} UTC`;
}

export const AUTOMATIC_REASONS = {
  deploy: 'automatic, after a deploy',
  outage: 'automatic, after an outage',
};

export const STATE_NAMES: Record<RecordState, string> = {
  open: 'open',
  sent: 'under way',
  resolved: 'resolved',
  published: 'published',
  quarantined: 'quarantined',
  discarded: 'discarded',
};
