/** The time series that alarms and the dashboard share. */
import { Duration } from 'aws-cdk-lib';
import { type IMetric, MathExpression, Metric, type MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { SQS_MAX_DELAY_SECONDS } from '../../shared/base/limits.js';
import { METRIC_NAMESPACE, METRICS, type MetricName } from '../../shared/base/metrics.js';
import { ALARM_PERIOD_MS } from '../../shared/ops/limits.js';
import type { MonitoredPipeline, MonitoredPlatform } from './monitored.js';

export const period: Duration = Duration.millis(ALARM_PERIOD_MS);
export const PEAK = { period, statistic: 'Maximum' } as const;

export function pipelineMetric(
  pipeline: string,
  metricName: MetricName,
  options: MetricOptions = {},
): Metric {
  return new Metric({
    namespace: METRIC_NAMESPACE,
    metricName,
    period,
    statistic: 'Sum',
    ...options,
    dimensionsMap: { pipeline, ...options.dimensionsMap },
  });
}

export function math(
  label: string,
  expression: string,
  usingMetrics: Record<string, IMetric>,
): MathExpression {
  return new MathExpression({ label, expression, usingMetrics, period });
}

function total(label: string, metrics: Record<string, IMetric>): MathExpression {
  const terms = Object.keys(metrics).map((id) => `FILL(${id}, 0)`);
  return math(label, terms.join(' + '), metrics);
}

/**
 * CloudWatch drops a point that divides by zero, which is when everything fails. So no successes count as one: the
 * rate is then at least 100 with a dead letter, and 0 on an idle topic.
 */
export function deadLetterPercent({ name }: MonitoredPipeline): MathExpression {
  return math(
    'Dead letters, % of successes',
    '100 * FILL(dead, 0) / IF(FILL(succeeded, 0) > 0, FILL(succeeded, 0), 1)',
    { dead: pipelineMetric(name, METRICS.deadLettered), succeeded: pipelineMetric(name, METRICS.processed) },
  );
}

/** Also what still waits in the queue, since the function that empties it may be the one that fails. */
export function lastResortMessages({ name, lastResortQueue }: MonitoredPipeline): MathExpression {
  return total('Last-resort messages', {
    taken: pipelineMetric(name, METRICS.lastResort),
    waiting: lastResortQueue.metricApproximateNumberOfMessagesVisible({ period }),
  });
}

/** A retry function that does not run prints nothing, so the queue's own age counts too, less the longest delay. */
export function retryOverdue({ name, retryQueue }: MonitoredPipeline): MathExpression {
  return math(
    'Retries overdue, seconds',
    `MAX([FILL(overdue, 0), FILL(oldest, 0) - ${SQS_MAX_DELAY_SECONDS}])`,
    {
      overdue: pipelineMetric(name, METRICS.retryAge, PEAK),
      oldest: retryQueue.metricApproximateAgeOfOldestMessage({ period }),
    },
  );
}

export function consumerLag({ consumer }: MonitoredPipeline): Metric {
  return consumer.metric('OffsetLag', PEAK);
}

/** The consumer fails on purpose while it is paused, and a pause has alarms of its own. */
export function handlerErrors({ name, consumer, retry }: MonitoredPipeline): MathExpression {
  const ofConsumer = 'IF(FILL(paused, 0) > 0, 0, FILL(consumer, 0))';
  return math('Failed invocations', retry === consumer ? ofConsumer : `${ofConsumer} + FILL(retry, 0)`, {
    paused: pipelineMetric(name, METRICS.paused, PEAK),
    consumer: consumer.metricErrors({ period }),
    ...(retry !== consumer && { retry: retry.metricErrors({ period }) }),
  });
}

function totalOf(label: string, metric: string, functions: readonly IFunction[], id: string): MathExpression {
  const terms = [...new Set(functions)].map((fn, index) => [
    `${id}${index}`,
    fn.metric(metric, { period, statistic: 'Sum' }),
  ]);
  return total(label, Object.fromEntries(terms));
}

export function helperErrors({ helpers }: MonitoredPlatform): MathExpression {
  return totalOf('Failed invocations of helpers', 'Errors', helpers, 'helper');
}

/** Lambda does not count a throttled invocation as an error. */
export function throttles(functions: readonly IFunction[]): MathExpression {
  return totalOf('Throttled invocations', 'Throttles', functions, 'throttled');
}

/** Any pause but one by hand, in two metrics rather than one for each cause. */
export function pausedByItself({ name }: MonitoredPipeline): MathExpression {
  return math('Paused by itself', 'FILL(paused, 0) - FILL(manual, 0)', {
    paused: pipelineMetric(name, METRICS.paused, PEAK),
    manual: pipelineMetric(name, METRICS.paused, { ...PEAK, dimensionsMap: { cause: 'manual' } }),
  });
}

export function failedReplays({ replayMachine }: MonitoredPlatform): MathExpression {
  return total('Failed replays', {
    failed: replayMachine.metricFailed({ period }),
    timedOut: replayMachine.metricTimedOut({ period }),
  });
}
