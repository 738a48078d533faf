import { SECOND } from '../base/limits.js';

const RAMP_START_SHARE = 0.1;

/** How long the first `records` take. On the ramp the rate rises in a straight line. */
export function millisecondsFor(records: number, rate: number, rampMs: number): number {
  const full = rate / SECOND;
  const start = full * RAMP_START_SHARE;
  const onRamp = ((start + full) / 2) * rampMs;
  if (records >= onRamp) return rampMs + (records - onRamp) / full;
  const slope = (full - start) / rampMs;
  return (Math.sqrt(start ** 2 + 2 * slope * records) - start) / slope;
}
