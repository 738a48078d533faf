import { closest, distance } from 'fastest-levenshtein';
import { DlqError } from '../shared/base/dlq-error.js';

export const EXIT = { done: 0, failed: 1, usage: 2 } as const;

/** The codes of a `DlqError` that mean the command was typed wrongly. */
export const USAGE_CODES: ReadonlySet<string> = new Set(['USAGE', 'INVALID_OPTION']);

/** The command was typed wrongly: exit code 2. */
export function usageError(message: string): DlqError {
  return new DlqError('USAGE', message);
}

/** A sentence to append to a message, with a leading space; empty when no name is near. */
export function didYouMean(typed: string, names: readonly string[]): string {
  if (names.length === 0) return '';
  const lowered = names.map((name) => name.toLowerCase());
  const nearest = closest(typed.toLowerCase(), lowered);
  const isNear = distance(typed.toLowerCase(), nearest) <= Math.max(2, nearest.length / 3);
  return isNear ? ` Did you mean ${names[lowered.indexOf(nearest)]}?` : '';
}
