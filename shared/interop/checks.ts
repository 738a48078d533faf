/** Small checks on what other tools, and people, have written. */
import { DlqError } from '../base/dlq-error.js';

export const UNRECOGNISED = 'UNRECOGNISED';

/** A message that cannot be imported. `reason` holds nothing that varies by record, so that reasons group. */
export function unrecognised(reason: string): DlqError {
  return new DlqError(UNRECOGNISED, reason);
}

/** The archive's keys have four digits for the year. */
const END_OF_TIME = Date.UTC(10_000, 0, 1);

export function isTime(epochMs: number | null): epochMs is number {
  return epochMs !== null && epochMs >= 0 && epochMs < END_OF_TIME;
}

/** Epoch milliseconds of an ISO 8601 time; null for anything else. Without its zone a time is ambiguous. */
export function zonedTime(text: unknown): number | null {
  const isZoned = typeof text === 'string' && /^\d{4}-.*:.*(?:Z|[+-]\d\d:?\d\d)$/i.test(text);
  const time = isZoned ? Date.parse(text) : null;
  return isTime(time) ? time : null;
}

export function textOrNull(value: unknown): string | null {
  return typeof value === 'string' && value !== '' ? value : null;
}

/** An envelope that was parsed exactly, as JSON again. Its timestamp may be in nanoseconds, and so a bigint. */
export function envelopeJson(document: unknown): string {
  return JSON.stringify(document, (name, value) =>
    name === 'timestamp' && typeof value === 'bigint' ? Number(value) : value,
  );
}
