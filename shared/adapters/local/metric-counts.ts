import { METRICS } from '../../base/metrics.js';

/** Deliveries, not distinct records. Once nothing waits, received = processed + filtered + deadLettered. */
export interface Counts {
  received: number;
  processed: number;
  filtered: number;
  retried: number;
  deadLettered: number;
  quarantined: number;
}

export function noCounts(): Counts {
  return { received: 0, processed: 0, filtered: 0, retried: 0, deadLettered: 0, quarantined: 0 };
}

/** Adds up what CloudWatch would. A document by tier or by error type repeats the pipeline's own. */
export function addMetrics(counts: Counts, document: Record<string, unknown>): void {
  if (!('_aws' in document) || 'tier' in document || 'error_type' in document) return;
  for (const name of Object.keys(counts) as (keyof Counts)[])
    counts[name] += Number(document[METRICS[name]] ?? 0);
}
