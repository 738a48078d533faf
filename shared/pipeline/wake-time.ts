import { SECOND } from '../base/limits.js';

/**
 * Moves the end of a wait to a round time, by up to half its length, so that records which wait about as long wake
 * together and share their messages.
 */
export function roundWakeTime(now: number, wait: number, round: (value: number) => number): number {
  if (wait < 4 * SECOND) return now + wait;
  const step = SECOND * 2 ** Math.floor(Math.log2(wait / 2 / SECOND));
  return round((now + wait) / step) * step;
}
