/** Every alarm: what it watches, what it means, and the first thing to run. Each has a section in docs/runbook.md. */
import type { Duration } from 'aws-cdk-lib';
import type { IMetric } from 'aws-cdk-lib/aws-cloudwatch';
import type { IFunction, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { MINUTE } from '../../shared/base/limits.js';
import { METRICS } from '../../shared/base/metrics.js';
import { ALARM_PERIOD_MS } from '../../shared/ops/limits.js';
import type { PauseCause } from '../../shared/pipeline/breaker/pause.js';
import { seconds, type Thresholds } from '../plan/thresholds.js';
import type { MonitoredPipeline, MonitoredPlatform } from './monitored.js';
import * as signals from './signals.js';

/** Lambda's metrics reach CloudWatch up to about this long after an invocation has ended. */
const METRIC_DELAY_MS = 2 * MINUTE;

export interface AlarmSpec {
  /** Part of the alarm's name and logical id, so it never changes. */
  id: string;
  severity: 'warning' | 'critical';
  metric: IMetric;
  /** It fires above this. */
  threshold: number;
  /** It fires when `periods` of the last `window` periods are above. Default: 1, of as many. */
  periods?: number;
  window?: number;
  meaning: string;
  /** Without `dlq` and `--pipeline`. */
  command: string;
  /** The functions whose logs hold the cause. */
  logsOf?: readonly IFunction[];
}

export const TOP = 'top --from 1h';
export const DOCTOR = 'doctor';
const WAITING = 'waiting';

/** The age of a hold may be printed only every 10 minutes, and the alarm must not clear in between. */
const HOLD_PERIODS = 3;

const inWords = (duration: Duration): string => duration.toHumanString();
const moreThan = (count: number, what: string): string =>
  count === 0 ? `One or more ${what}` : `More than ${count} ${what}`;

function deadLetterAlarms(pipeline: MonitoredPipeline, limits: Thresholds): AlarmSpec[] {
  const { name } = pipeline;
  const rate = (severity: AlarmSpec['severity'], percent: number): AlarmSpec => ({
    id: `rate-${severity}`,
    severity,
    metric: signals.deadLetterPercent(pipeline),
    threshold: percent,
    meaning: `Dead letters are above ${percent}% of successes over 5 minutes, or nothing succeeds. They are safe in the archive.`,
    command: TOP,
  });
  return [
    rate('warning', limits.warningPercent),
    rate('critical', limits.criticalPercent),
    {
      id: 'dead-letter-count',
      severity: 'warning',
      metric: signals.pipelineMetric(name, METRICS.deadLettered),
      threshold: limits.deadLetters,
      meaning: `${moreThan(limits.deadLetters, 'records')} became dead letters in 5 minutes. They are safe in the archive.`,
      command: TOP,
    },
    {
      id: 'unknown-failure',
      severity: 'warning',
      metric: signals.pipelineMetric(name, METRICS.deadLettered, { dimensionsMap: { tier: 'UNKNOWN' } }),
      threshold: limits.unknownFailures,
      meaning: `${moreThan(limits.unknownFailures, 'records')} failed in a way that the handler does not expect: a bug, a crash, or a result that the broker refuses.`,
      command: `${TOP} --tier UNKNOWN`,
    },
    {
      id: 'quarantine',
      severity: 'warning',
      metric: signals.pipelineMetric(name, METRICS.quarantined),
      threshold: limits.quarantined,
      meaning: `${moreThan(limits.quarantined, 'replayed records')} failed again and went to quarantine, where an ordinary replay leaves them.`,
      command: `${TOP} --quarantined`,
    },
  ];
}

/** Lambda files an invocation's error under the time at which it began, so a timeout lands in a past period. */
function periodsUntilCounted(timeout: Duration | undefined): number {
  return Math.ceil(((timeout?.toMilliseconds() ?? 0) + METRIC_DELAY_MS) / ALARM_PERIOD_MS);
}

function throttleAlarm(functions: readonly IFunction[], threshold: number): AlarmSpec {
  return {
    id: 'function-throttled',
    severity: 'warning',
    metric: signals.throttles(functions),
    threshold,
    meaning: `${moreThan(threshold, 'invocations')} were throttled: the function's reserved concurrency, or the account's, is used up. Their records wait.`,
    command: DOCTOR,
  };
}

function helperAlarm(owner: MonitoredPlatform, threshold: number): AlarmSpec {
  return {
    id: 'helper-errors',
    logsOf: owner.helpers,
    severity: 'warning',
    metric: signals.helperErrors(owner),
    threshold,
    window: Math.max(...owner.helpers.map((fn) => periodsUntilCounted((fn as LambdaFunction).timeout))),
    meaning:
      'A helper function fails, such as the last resort, the watch or the diagnosis. Other alarms may be missing or late until it works.',
    command: DOCTOR,
  };
}

function replayAlarm(owner: MonitoredPlatform, threshold: number): AlarmSpec {
  return {
    id: 'replay-failed',
    severity: 'warning',
    metric: signals.failedReplays(owner),
    threshold,
    meaning: `${moreThan(threshold, 'replays')} failed or timed out. What was not sent is still open in the archive.`,
    command: 'replay status',
  };
}

function processingAlarms(pipeline: MonitoredPipeline, limits: Thresholds): AlarmSpec[] {
  return [
    {
      id: 'last-resort',
      logsOf: [pipeline.retry],
      severity: 'critical',
      metric: signals.lastResortMessages(pipeline),
      threshold: limits.lastResort,
      meaning: `${moreThan(limits.lastResort, 'messages')} reached the last-resort queue, because the retry function failed on them again and again. They are archived from there without running the handler.`,
      command: DOCTOR,
    },
    {
      id: 'owed-writes',
      logsOf: [pipeline.retry],
      severity: 'critical',
      metric: signals.pipelineMetric(pipeline.name, METRICS.deferredAge, signals.PEAK),
      threshold: seconds(limits.owedAge),
      meaning: `A dead letter has waited over ${inWords(limits.owedAge)} to be written to the archive or the DLQ topic. It is safe on the retry queue.`,
      command: DOCTOR,
    },
    {
      id: 'retries-overdue',
      severity: 'warning',
      metric: signals.retryOverdue(pipeline),
      threshold: seconds(limits.retryAge),
      meaning: `A retry has been due for over ${inWords(limits.retryAge)}. The retry function is behind, or does not run.`,
      command: DOCTOR,
    },
    {
      id: 'records-held',
      logsOf: [pipeline.retry],
      severity: 'warning',
      metric: signals.pipelineMetric(pipeline.name, METRICS.holdAge, signals.PEAK),
      threshold: seconds(limits.holdAge),
      window: HOLD_PERIODS,
      meaning: `Records have been held for over ${inWords(limits.holdAge)} while others flow: a dependency of theirs is down, or many fail alike. A second message names the cause.`,
      command: WAITING,
    },
    {
      id: 'consumer-lag',
      severity: 'warning',
      metric: signals.consumerLag(pipeline),
      threshold: limits.lag,
      periods: 3,
      meaning: `${moreThan(limits.lag, 'records')} have been waiting in Kafka for 15 minutes.`,
      command: DOCTOR,
    },
    {
      id: 'function-errors',
      logsOf: [pipeline.consumer, pipeline.retry],
      severity: 'critical',
      metric: signals.handlerErrors(pipeline),
      threshold: limits.functionErrors,
      window: periodsUntilCounted(pipeline.timeout),
      meaning: `${moreThan(limits.functionErrors, 'invocations')} of the handler failed as a whole: a crash, a timeout, a start-up error, or a record that could be stored nowhere. Lambda delivers those records again.`,
      command: DOCTOR,
    },
    throttleAlarm([pipeline.consumer, pipeline.retry, ...pipeline.helpers], limits.throttles),
    ...(pipeline.helpers.length > 0 ? [helperAlarm(pipeline, limits.functionErrors)] : []),
    replayAlarm(pipeline, limits.failedReplays),
  ];
}

/** One alarm a cause, so that the notice says why without any function having to run. */
const PAUSES: Record<PauseCause, string> = {
  outage:
    'record after record meets a transient error and nothing succeeds, so a dependency is down. It probes, and resumes by itself',
  'unknown-error':
    'record after record meets an unexpected error, as after a bad deploy or a rotated password. It probes, and resumes by itself',
  backlog: 'too many retries are waiting. It resumes by itself as they drain',
  crashing: "record after record kills the handler's process. Deploy a fix, or roll back",
  'error-budget': 'dead letters have used up the error budget. It waits for dlq resume',
  manual: 'someone ran dlq pause. It waits for dlq resume',
};

function standstillAlarms({ name, consumer }: MonitoredPipeline, limits: Thresholds): AlarmSpec[] {
  const pauses = Object.entries(PAUSES).map(
    ([cause, why]): AlarmSpec => ({
      id: `paused-${cause}`,
      logsOf: cause === 'crashing' ? [consumer] : [],
      severity: cause === 'manual' ? 'warning' : 'critical',
      metric: signals.pipelineMetric(name, METRICS.paused, { ...signals.PEAK, dimensionsMap: { cause } }),
      threshold: 0,
      meaning: `The pipeline is paused: ${why}. New records wait in Kafka.`,
      command: ['outage', 'unknown-error', 'backlog'].includes(cause) ? WAITING : DOCTOR,
    }),
  );
  return [
    ...pauses,
    {
      id: 'mapping-stopped',
      severity: 'critical',
      metric: signals.pipelineMetric(name, METRICS.stoppedMappings, signals.PEAK),
      threshold: 0,
      meaning:
        'An event source mapping is disabled without dlq pause, is gone, or cannot reach its source. Lambda delivers nothing from it.',
      command: DOCTOR,
    },
    {
      id: 'retention-at-risk',
      severity: 'critical',
      metric: signals.pipelineMetric(name, METRICS.pauseAge, signals.PEAK),
      threshold: seconds(limits.pauseAge),
      meaning: `The pipeline has stood still for over ${inWords(limits.pauseAge)}. Kafka deletes unread records when their retention ends: resume, or raise the source topic's retention.ms.`,
      command: DOCTOR,
    },
  ];
}

function exactlyOnceAlarms({ name, consumer, exactlyOnce }: MonitoredPipeline): AlarmSpec[] {
  if (!exactlyOnce) return [];
  return [
    {
      id: 'group-rewound',
      logsOf: [consumer],
      severity: 'critical',
      metric: signals.pipelineMetric(name, METRICS.rewound),
      threshold: 0,
      meaning:
        'The consumer group was moved back without dlq seek. Its records were skipped, since their outputs are committed already. The log line "The group was rewound" has the command that runs them again.',
      command: DOCTOR,
    },
  ];
}

export function alarmList(pipeline: MonitoredPipeline, limits: Thresholds): AlarmSpec[] {
  return [deadLetterAlarms, processingAlarms, standstillAlarms, exactlyOnceAlarms].flatMap((list) =>
    list(pipeline, limits),
  );
}

/** For what the pipelines of a platform share. No one pipeline is known to be behind them. */
export function platformAlarmList(platform: MonitoredPlatform): AlarmSpec[] {
  const specs = [helperAlarm(platform, 0), throttleAlarm(platform.helpers, 0), replayAlarm(platform, 0)];
  return specs.map((spec) => ({ ...spec, command: 'status' }));
}
