import type { Duration } from 'aws-cdk-lib';
import type { ITopic } from 'aws-cdk-lib/aws-sns';

/** When each alarm fires. Counts and rates are over 5 minutes. */
export interface AlarmThresholds {
  /** Dead letters above this percentage of successes. @default 1 */
  readonly warningPercent?: number;
  /** Dead letters above this percentage of successes. @default 5 */
  readonly criticalPercent?: number;
  /** More dead letters than this. @default 100 */
  readonly deadLetters?: number;
  /** More dead letters of the `UNKNOWN` tier than this. @default 0 */
  readonly unknownFailures?: number;
  /** More quarantined records than this. @default 0 */
  readonly quarantined?: number;
  /** More messages through the last-resort queue than this. @default 0 */
  readonly lastResort?: number;
  /** A write to the archive or the DLQ topic has been deferred for longer. @default 15 minutes */
  readonly owedAge?: Duration;
  /** A retry has been due for longer. @default 30 minutes */
  readonly retryAge?: Duration;
  /** Records have been held for longer while the stream flows. @default 15 minutes */
  readonly holdAge?: Duration;
  /** More records than this wait in a topic, for 15 minutes. @default 10,000 */
  readonly lag?: number;
  /** More failed invocations than this. @default 0 */
  readonly functionErrors?: number;
  /** More throttled invocations than this. @default 0 */
  readonly throttles?: number;
  /** More failed replays than this. @default 0 */
  readonly failedReplays?: number;
  /** The pipeline has stood still for longer. @default a quarter of `sourceRetention` */
  readonly pauseAge?: Duration;
}

/** Who hears of an alarm, and what they are told. A pipeline on a platform takes the platform's by default. */
export interface NotificationOptions {
  /** Where alarms and their diagnoses go. @default a new, encrypted topic */
  readonly alarmTopic?: ITopic;
  /** Subscribed to the alarm topic. Each address has to confirm. @default none */
  readonly alarmEmails?: readonly string[];
  /** Your copy of the runbook. Each alarm links to `<runbookUrl>#<alarm>`. @default it names the package's page */
  readonly runbookUrl?: string;
  /** Also sends a message when an alarm clears. @default true */
  readonly notifyOnClear?: boolean;
}

/** The props of `KafkaPlatform` that concern alarms, the dashboard and Athena. */
export interface PlatformMonitoringOptions extends NotificationOptions {
  /** One dashboard for all its pipelines. @default true */
  readonly dashboard?: boolean;
  /** A Glue database, its table over the archives of all its pipelines, and saved queries. @default true */
  readonly athena?: boolean;
}

/** The props of `KafkaPipeline` that concern alarms, the dashboard and Athena. */
export interface MonitoringOptions extends NotificationOptions {
  readonly alarmThresholds?: AlarmThresholds;
  /**
   * How long the source topics keep a record, at the shortest. It sets the alarm for a long pause, and bounds a
   * pause where the broker does not give its own figure. `dlq doctor` checks it against the broker.
   * @default 1 day, which errs towards an early alarm
   */
  readonly sourceRetention?: Duration;
  /** A dashboard of the pipeline's own. @default true, but false on a platform */
  readonly dashboard?: boolean;
  /** A Glue database, its table over the archive, and saved queries. @default true */
  readonly athena?: boolean;
}
