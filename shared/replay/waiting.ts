import { MINUTE, SECOND } from '../base/limits.js';

/** Looks often at first and then ever less, so a short wait ends promptly and a long one takes few steps. */
export function pollAfter(waitedMs: number): number {
  return Math.min(MINUTE, Math.max(SECOND, waitedMs / 5));
}
