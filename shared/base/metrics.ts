/** The metrics that the pipeline prints. Alarms and the dashboard take their names from here. */
export const METRIC_NAMESPACE = 'KafkaLambdaDlq';

/** Every metric has the dimension `pipeline`. */
export const METRICS = {
  /** Records taken from Kafka. */
  received: 'records_received_total',
  processed: 'processed_success_total',
  filtered: 'records_filtered_total',
  /** Tries after a record's first. */
  retried: 'records_retried_total',
  /** Also by `pipeline` and `tier`, and by `pipeline` and `error_type`. Replayed records do not count. */
  deadLettered: 'dlq_routed_total',
  /** Writes put on the retry queue because a sink was down. */
  deferred: 'writes_owed_total',
  /** Replayed records that reached an outcome. */
  replayed: 'records_replayed_total',
  quarantined: 'records_quarantined_total',
  /** Messages taken from the last-resort queue. */
  lastResort: 'last_resort_total',
  /** A sample of up to 100 records an invocation. */
  latency: 'processing_latency_ms',
  /** The age of the oldest write that is still deferred. Printed only while there is one. */
  deferredAge: 'owed_age_seconds',
  /** How long the most overdue retry in an invocation has been due. Printed by the retry function. */
  retryAge: 'retry_overdue_seconds',
  /** How long an invocation's oldest held record has been held. Printed every 10 minutes or sooner, but not in a pause. */
  holdAge: 'hold_age_seconds',
  /** Under exactly-once delivery: records that were skipped as done, because their group was moved back. */
  rewound: 'records_rewound_total',
  /** 1 while paused; also by `pipeline` and `cause`. */
  paused: 'paused',
  pauseAge: 'pause_age_seconds',
  /** Mappings that are disabled outside a pause, or that report a problem. Printed by the watch function. */
  stoppedMappings: 'mappings_stopped',
} as const;

export type MetricName = (typeof METRICS)[keyof typeof METRICS];

const UNIT_BY_ENDING: Record<string, string> = { ms: 'Milliseconds', seconds: 'Seconds' };

/** One CloudWatch embedded-metric document, whose metrics all have exactly the given dimensions. */
export function metricDocument(
  at: number,
  dimensions: Record<string, string>,
  values: Partial<Record<MetricName, number | number[]>>,
): Record<string, unknown> {
  const metrics = Object.keys(values).map((name) => ({
    Name: name,
    Unit: UNIT_BY_ENDING[name.slice(name.lastIndexOf('_') + 1)] ?? 'Count',
  }));
  return {
    _aws: {
      Timestamp: Math.floor(at),
      CloudWatchMetrics: [
        { Namespace: METRIC_NAMESPACE, Dimensions: [Object.keys(dimensions)], Metrics: metrics },
      ],
    },
    ...dimensions,
    ...values,
  };
}
