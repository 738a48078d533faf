import { Duration, Stack } from 'aws-cdk-lib';
import {
  type Alarm,
  AlarmStatusWidget,
  AlarmStatusWidgetSortBy,
  Dashboard,
  GraphWidget,
  type GraphWidgetProps,
  type IMetric,
  type IWidget,
  type MetricOptions,
} from 'aws-cdk-lib/aws-cloudwatch';
import type { Construct } from 'constructs';
import { METRICS, type MetricName } from '../../shared/base/metrics.js';
import { ERROR_TYPES, TIERS } from '../../shared/failure/error-types.js';
import { seconds, type Thresholds } from '../plan/thresholds.js';
import type { MonitoredPipeline } from './monitored.js';
import * as signals from './signals.js';

export const FULL_WIDTH = 24;
const { period, PEAK } = signals;

export function graph(
  title: string,
  left: IMetric[],
  lines: Record<string, number> = {},
  more: GraphWidgetProps = {},
): GraphWidget {
  return new GraphWidget({
    title,
    left,
    width: FULL_WIDTH / 3,
    period,
    leftYAxis: { min: 0, showUnits: false },
    leftAnnotations: Object.entries(lines).map(([label, value]) => ({ label, value })),
    ...more,
  });
}

function graphs(pipeline: MonitoredPipeline, limits: Thresholds): GraphWidget[] {
  const { consumer, retry, retryQueue, replayMachine } = pipeline;
  const own = (name: MetricName, label: string, options?: MetricOptions): IMetric =>
    signals.pipelineMetric(pipeline.name, name, { label, ...options });
  const deadLettersBy = (dimension: string, values: readonly string[]): IMetric[] =>
    values.map((value) => own(METRICS.deadLettered, value, { dimensionsMap: { [dimension]: value } }));
  // `dlq import` writes these from outside Lambda, and prints no metrics.
  const errorTypes = ERROR_TYPES.filter((type) => type !== 'IMPORTED');
  return [
    graph('Records', [
      own(METRICS.received, 'Received'),
      own(METRICS.processed, 'Processed'),
      own(METRICS.filtered, 'Filtered'),
      own(METRICS.retried, 'Retried'),
      own(METRICS.deadLettered, 'Dead-lettered'),
      ...(pipeline.exactlyOnce ? [own(METRICS.rewound, 'Skipped after a rewind')] : []),
    ]),
    graph('Dead-letter rate', [signals.deadLetterPercent(pipeline)], {
      Warning: limits.warningPercent,
      Critical: limits.criticalPercent,
    }),
    graph('Consumer lag, records', [signals.consumerLag(pipeline)], { Alarm: limits.lag }),
    graph(
      'Dead letters by tier',
      deadLettersBy('tier', TIERS),
      { Alarm: limits.deadLetters },
      { stacked: true },
    ),
    graph('Dead letters by error type', deadLettersBy('error_type', errorTypes), {}, { stacked: true }),
    graph(
      'Time in the handler, ms a record',
      ['p50', 'p99'].map((statistic) => own(METRICS.latency, statistic, { statistic })),
    ),
    graph('Retry queue and last resort', [
      retryQueue.metricApproximateNumberOfMessagesDelayed({ period, label: 'Waiting' }),
      retryQueue.metricApproximateNumberOfMessagesVisible({ period, label: 'Due' }),
      own(METRICS.deferred, 'Writes deferred'),
      signals.lastResortMessages(pipeline),
    ]),
    graph(
      'Overdue and held work, seconds',
      [
        signals.retryOverdue(pipeline),
        own(METRICS.holdAge, 'Oldest held record', PEAK),
        own(METRICS.deferredAge, 'Oldest deferred write', PEAK),
      ],
      {
        'Retry alarm': seconds(limits.retryAge),
        'Hold alarm': seconds(limits.holdAge),
        'Deferred write alarm': seconds(limits.owedAge),
      },
    ),
    graph(
      'Standstill',
      [own(METRICS.pauseAge, 'Seconds paused', PEAK)],
      { 'Retention alarm': seconds(limits.pauseAge) },
      { right: [own(METRICS.stoppedMappings, 'Stopped mappings', PEAK)] },
    ),
    graph('Function errors', [
      signals.handlerErrors(pipeline),
      ...(pipeline.helpers.length > 0 ? [signals.helperErrors(pipeline)] : []),
      signals.throttles([consumer, retry]),
    ]),
    graph('Longest invocation, ms', [
      consumer.metricDuration({ ...PEAK, label: 'Consumer' }),
      retry.metricDuration({ ...PEAK, label: 'Retry' }),
    ]),
    graph(
      'Replay',
      [own(METRICS.replayed, 'Records replayed'), own(METRICS.quarantined, 'Quarantined')],
      {},
      {
        right: [
          replayMachine.metricStarted({ period, label: 'Replays started' }),
          signals.failedReplays(pipeline),
        ],
      },
    ),
  ];
}

export function addDashboard(
  scope: Construct,
  pipeline: MonitoredPipeline,
  limits: Thresholds,
  alarms: Alarm[],
): Dashboard {
  const status = new AlarmStatusWidget({
    title: `Alarms of ${pipeline.name}`,
    alarms,
    width: FULL_WIDTH,
    height: 5,
    sortBy: AlarmStatusWidgetSortBy.STATE_UPDATED_TIMESTAMP,
  });
  return newDashboard(scope, pipeline.name, [[status], graphs(pipeline, limits)]);
}

export function newDashboard(scope: Construct, name: string, widgets: IWidget[][]): Dashboard {
  return new Dashboard(scope, 'Dashboard', {
    // Dashboards are global, and one pipeline may be deployed to several regions.
    dashboardName: `dlq-${name}-${Stack.of(scope).region}`,
    defaultInterval: Duration.hours(6),
    widgets,
  });
}
