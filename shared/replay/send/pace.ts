/** Holds a replay to its rate. Senders book their turns in one state item, so the rate is the whole replay's. */

import { SECOND } from '../../base/limits.js';
import type { AttemptRef } from '../../ports.js';
import type { ReplayDependencies } from '../dependencies.js';
import { millisecondsFor } from '../ramp.js';
import type { ReplayRequest } from '../request.js';
import { controlKey, expiry } from '../state/progress.js';
import { REPLAY_VERSION, readItem } from '../state/stored.js';

/** How far a sender that fell behind may catch up. */
const PACE_CREDIT_MS = 500;
/** No turn is booked while the bookings reach this far ahead, so a sender's wait always fits in its step. */
const PACE_BOOKED_AHEAD_MS = 5 * SECOND;
/** Roughly how long to stand back after losing a turn to another sender. */
const PACE_RETRY_MS = 10;

type Pace = Pick<ReplayRequest, 'rate' | 'rampMs'>;

interface Bookings {
  /** Records booked so far, and the time at which the last of them may go. */
  records: number;
  until: number;
}

/** When `records` may go, in epoch milliseconds. If the turn is not `booked`, that is when to ask again. */
export async function bookTurn(
  deps: Pick<ReplayDependencies, 'state' | 'clock' | 'random'>,
  ref: AttemptRef,
  { rate, rampMs }: Pace,
  records: number,
): Promise<{ booked: boolean; at: number }> {
  if (rate === null) return { booked: true, at: 0 };
  const { state, clock } = deps;
  const key = controlKey(ref, 'pace');
  for (;;) {
    const item = await readItem<Bookings>(state, key);
    const now = clock.now();
    const before = item?.value ?? { records: 0, until: now };
    if (before.until - now > PACE_BOOKED_AHEAD_MS)
      return { booked: false, at: before.until - PACE_BOOKED_AHEAD_MS };
    const length =
      millisecondsFor(before.records + records, rate, rampMs) - millisecondsFor(before.records, rate, rampMs);
    const until = Math.max(before.until + length, now - PACE_CREDIT_MS);
    const value = { version: REPLAY_VERSION, records: before.records + records, until };
    const options = { ifRevision: item?.revision ?? null, expiresAt: expiry(deps) };
    if ((await state.put(key, value, options)) !== null) return { booked: true, at: until };
    await clock.sleep(PACE_RETRY_MS * deps.random());
  }
}
