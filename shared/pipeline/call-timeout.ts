/** Bounds outside calls by the time that the invocation has left. */
import { DlqError } from '../base/dlq-error.js';
import { SECOND } from '../base/limits.js';
import type { Clock } from '../ports.js';

/** The longest wait for S3, SQS or Kafka. Less is given when the invocation is near its end. */
const SINK_TIMEOUT_MS = 15 * SECOND;

/** Milliseconds until the caller's deadline. */
export type TimeLeft = () => number;

export const NO_DEADLINE: TimeLeft = () => Number.POSITIVE_INFINITY;

/**
 * A call gets half of what is left, so that there is time to fall back when it hangs. With nothing left this throws:
 * another invocation has the records by now, and what a late one wrote would mislead it.
 */
export function callTimeout(timeLeft: TimeLeft, most: number = SINK_TIMEOUT_MS): number {
  const left = timeLeft();
  if (left < 0) throw new DlqError('TIMED_OUT', "The invocation's time is over.");
  return Math.max(1, Math.min(most, Math.floor(left / 2)));
}

/** The call goes on after its time is up, and may still take effect. */
export function within<T>(clock: Clock, ms: number, service: string, call: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = clock.setTimer(ms, () =>
      reject(new DlqError('TIMED_OUT', `No answer from ${service} within ${ms} ms.`)),
    );
    call.then(resolve, reject).finally(cancel);
  });
}

/** Makes a call to one of our own services, within `callTimeout`. */
export async function inTime<T>(
  clock: Clock,
  timeLeft: TimeLeft,
  service: string,
  call: () => Promise<T>,
  most?: number,
): Promise<T> {
  return within(clock, callTimeout(timeLeft, most), service, call());
}

/** Unlike `clock.sleep`, a local clock does not skip this wait, so the handler's own timers get to run. */
export function realWait(clock: Clock, ms: number): Promise<void> {
  return new Promise((resolve) => clock.setTimer(ms, resolve));
}
