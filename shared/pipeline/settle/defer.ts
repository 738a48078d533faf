/** A write that failed is deferred: it goes onto the retry queue, which finishes it without the user's code. */
import { SECOND } from '../../base/limits.js';
import { METRICS } from '../../base/metrics.js';
import type { TimeLeft } from '../call-timeout.js';
import { LONGEST_HOP_MS } from '../limits.js';
import { emitMetrics } from '../log.js';
import type { DeferredWrite, Heading } from '../retry-queue/queue-message.js';
import { sendItems } from '../retry-queue/queue-sender.js';
import type { Runtime } from '../runtime.js';

const DEFERRED_PER_MESSAGE = 1000;
const DEFERRED_FIRST_WAIT_MS = 2 * SECOND;

/** Since when, and how often, a write has been deferred. */
export type Deferral = Pick<DeferredWrite, 'since' | 'hops'>;

export function nextDeferral({ clock }: Runtime, earlier: Deferral | undefined): Deferral {
  return earlier ? { since: earlier.since, hops: earlier.hops + 1 } : { since: clock.now(), hops: 0 };
}

/** Waits half as long again as it has waited, so that a short outage is soon made good and a long one costs little. */
export function nextTryAt(since: number, now: number): number {
  return now + Math.min(Math.max((now - since) / 2, DEFERRED_FIRST_WAIT_MS), LONGEST_HOP_MS);
}

/** Gives the cause for each item that is not on the queue. */
export async function defer<Item extends object>(
  runtime: Runtime,
  heading: Heading<DeferredWrite>,
  items: readonly Item[],
  timeLeft: TimeLeft,
): Promise<Map<Item, unknown>> {
  if (heading.hops === 0) emitMetrics(runtime, { [METRICS.deferred]: items.length });
  const group = {
    heading,
    notBefore: nextTryAt(heading.since, runtime.clock.now()),
    perMessage: DEFERRED_PER_MESSAGE,
    items: items.map((item) => ({ owner: item, value: item })),
  };
  return sendItems(runtime, [group], timeLeft);
}
