import { formatPosition } from '../archive/positions.js';
import { iso } from '../archive/selection.js';
import { selectionFlags } from '../archive/selection-flags.js';
import { SECOND } from '../base/limits.js';
import type { ReplayRequest } from './request.js';

/** The arguments of `dlq replay` that ask for the same again. `defaults` is the target's request with nothing set. */
export function requestFlags(request: ReplayRequest, defaults: ReplayRequest): string[] {
  const flag = <F extends keyof ReplayRequest>(
    field: F,
    name: string,
    show: (value: NonNullable<ReplayRequest[F]>) => unknown = String,
  ): string[] => {
    const value = request[field];
    return value == null || value === defaults[field] ? [] : [name, String(show(value))];
  };
  const { source } = request;
  return [
    ...(source ? ['--source', '--from', formatPosition(source.from), '--to', formatPosition(source.to)] : []),
    ...selectionFlags(request.selection),
    ...flag('rate', '--rate'),
    ...flag('rampMs', '--ramp', (ms) => `${ms / SECOND}s`),
    ...flag('concurrency', '--concurrency'),
    ...flag('startAt', '--start-at', iso),
    ...(request.canary ? [] : ['--no-canary']),
    ...flag('maxFailureRate', '--max-failure-rate', (share) => Number((share * 100).toFixed(6))),
    ...flag('stale', '--stale'),
    ...flag('toTopic', '--to-topic'),
    ...(request.rerunSteps ? ['--rerun-steps'] : []),
  ];
}
