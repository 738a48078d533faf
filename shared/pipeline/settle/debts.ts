/** A write that failed becomes owed: it goes onto the retry queue, which finishes it without the user's code. */
import { METRICS } from '../../metrics.js';
import type { Runtime } from '../../runtime.js';
import type { TimeLeft } from '../call-timeout.js';
import { LONGEST_HOP_MS, OWED_FIRST_WAIT_MS, OWED_PER_MESSAGE } from '../limits.js';
import { emitMetrics } from '../log.js';
import type { Heading, OwedMessage } from '../retry-queue/queue-message.js';
import { sendParcels } from '../retry-queue/queue-sender.js';

/** How long a write has been owed. */
export type Debt = Pick<OwedMessage, 'since' | 'hops'>;

/** A new debt, or an old one that could not be paid this time either. */
export function nextDebt({ clock }: Runtime, owed: Debt | undefined): Debt {
  return owed ? { since: owed.since, hops: owed.hops + 1 } : { since: clock.now(), hops: 0 };
}

/** Waits half as long as the debt is old, so that a short outage is soon made good and a long one costs little. */
export function nextTryAt(since: number, now: number): number {
  return now + Math.min(Math.max((now - since) / 2, OWED_FIRST_WAIT_MS), LONGEST_HOP_MS);
}

/** Gives the cause for each item that is not on the queue. */
export async function owe<Item extends object>(
  runtime: Runtime,
  heading: Heading<OwedMessage>,
  items: readonly Item[],
  timeLeft: TimeLeft,
): Promise<Map<Item, unknown>> {
  if (heading.hops === 0) emitMetrics(runtime, { [METRICS.owed]: items.length });
  const parcel = {
    heading,
    notBefore: nextTryAt(heading.since, runtime.clock.now()),
    perMessage: OWED_PER_MESSAGE,
    items: items.map((item) => ({ owner: item, value: item })),
  };
  return sendParcels(runtime, [parcel], timeLeft);
}
