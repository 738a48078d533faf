import { LONGEST_WAIT_MS, SECOND } from '../base/limits.js';

export interface RetryPolicy {
  /** Retries after the first try. Default: 5. */
  attempts: number;
  /** The first wait, in milliseconds. Default: 2,000. */
  delay: number;
  /** Each wait is this many times the one before. Default: 4. */
  factor: number;
  /** The longest wait, in milliseconds. Default: a year. */
  maxDelay: number;
  /** Spreads each wait by up to this share, either way. `true`, the default, is 0.2. */
  jitter: boolean | number;
  /** Retries for an error that is not recognised, before it is an `UNKNOWN_FAILURE`. Default: 0. */
  unknown: number;
}

export const DEFAULT_RETRY: RetryPolicy = {
  attempts: 5,
  delay: 2 * SECOND,
  factor: 4,
  maxDelay: LONGEST_WAIT_MS,
  jitter: true,
  unknown: 0,
};

const DEFAULT_SPREAD = 0.2;

export function jittered(ms: number, random: () => number, spread: number = DEFAULT_SPREAD): number {
  return Math.round(ms * (1 + spread * (2 * random() - 1)));
}

/** All its waits together, with no jitter. */
export function scheduleLength({ attempts, delay, factor, maxDelay }: RetryPolicy): number {
  let length = 0;
  for (let retry = 0; retry < attempts; retry++) {
    const wait = Math.min(delay * factor ** retry, maxDelay);
    if (wait === maxDelay || wait === 0 || factor === 1) return length + wait * (attempts - retry);
    length += wait;
  }
  return length;
}

/** The wait before a record's `retry`th retry, from 1. A server's `retryAfter` outranks `maxDelay`. */
export function backoff(
  policy: RetryPolicy,
  retry: number,
  retryAfter: number,
  random: () => number,
): number {
  const spread = policy.jitter === true ? DEFAULT_SPREAD : Number(policy.jitter);
  // A delay of 0 times a power that has overflowed is not a number.
  const planned = Math.min(policy.delay * policy.factor ** (retry - 1) || 0, policy.maxDelay);
  const wait = Math.min(jittered(planned, random, spread), policy.maxDelay);
  return Math.min(Math.max(wait, retryAfter), LONGEST_WAIT_MS);
}
