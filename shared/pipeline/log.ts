/** Structured log lines. None holds a payload, or the message of an error that the handler threw. */
import { messageOf } from '../base/dlq-error.js';
import { type MetricName, metricDocument } from '../base/metrics.js';
import type { Runtime } from './runtime.js';

export type Reporter = Pick<Runtime, 'telemetry' | 'clock' | 'pipeline'>;

export function log(
  { telemetry, clock, pipeline }: Reporter,
  level: 'INFO' | 'WARN' | 'ERROR',
  message: string,
  fields: Record<string, unknown> = {},
): void {
  telemetry.emit({ timestamp: new Date(clock.now()).toISOString(), level, message, pipeline, ...fields });
}

/** For a failure of one of our own services. */
export function logTrouble(reporter: Reporter, message: string, error: unknown, count?: number): void {
  log(reporter, 'ERROR', message, { cause: messageOf(error), ...(count !== undefined && { count }) });
}

export function emitMetrics(
  { telemetry, clock, pipeline }: Reporter,
  values: Partial<Record<MetricName, number | number[]>>,
  dimensions: Record<string, string> = {},
): void {
  telemetry.emit(metricDocument(clock.now(), { pipeline, ...dimensions }, values));
}
