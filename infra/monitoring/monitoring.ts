import type { Alarm, Dashboard, Metric, MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import { Grant, type IGrantable } from 'aws-cdk-lib/aws-iam';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import { Construct } from 'constructs';
import type { MetricName } from '../../shared/metrics.js';
import { alarmList } from './alarm-list.js';
import { alarmTopic } from './alarm-topic.js';
import { addAlarm } from './alarms.js';
import { ArchiveQueries } from './athena.js';
import { addChecklist } from './checklist.js';
import { addDashboard } from './dashboard.js';
import { addDiagnosis, addWatch } from './functions.js';
import type { MonitoredPipeline, MonitoringOptions } from './props.js';
import { pipelineMetric } from './signals.js';
import { resolveThresholds, seconds, sourceRetentionOf } from './thresholds.js';

/** A pipeline's alarms and the functions behind them, its dashboard, its Athena table and its checklist. */
export class Monitoring extends Construct {
  readonly alarmTopic: ITopic;
  /** By the last part of their names, as in the runbook: `alarms['rate-critical']`. */
  readonly alarms: Readonly<Record<string, Alarm>>;
  readonly dashboard: Dashboard | undefined;
  /** What `dlq doctor` is told. */
  readonly description: { alarmTopicArn: string; pauseAlarmSeconds: number };
  readonly #pipeline: MonitoredPipeline;
  readonly #queries: ArchiveQueries | undefined;

  constructor(scope: Construct, id: string, parts: MonitoredPipeline, options: MonitoringOptions) {
    super(scope, id);
    const thresholds = resolveThresholds(options);
    const target = alarmTopic(this, parts, options);
    const diagnosis = addDiagnosis(this, parts, target);
    const pipeline = { ...parts, helpers: [...parts.helpers, addWatch(this, parts), diagnosis] };

    this.#pipeline = pipeline;
    this.alarmTopic = target.topic;
    this.description = {
      alarmTopicArn: target.topic.topicArn,
      pauseAlarmSeconds: seconds(thresholds.pauseAge),
    };
    this.alarms = Object.fromEntries(
      alarmList(pipeline, thresholds).map((spec) => [
        spec.id,
        addAlarm(this, pipeline.name, spec, { topic: target.topic, diagnosis }),
      ]),
    );
    if (options.dashboard ?? true) {
      this.dashboard = addDashboard(this, pipeline, thresholds, Object.values(this.alarms));
    }
    if (options.athena ?? true) this.#queries = new ArchiveQueries(this, 'Athena', pipeline);
    addChecklist(this, {
      pipeline,
      alarms: this.alarms,
      alarmTopic: this.alarmTopic,
      pauseAge: thresholds.pauseAge,
      sourceRetention: sourceRetentionOf(options),
    });
  }

  /** One of the pipeline's metrics: its sum over 5 minutes, unless `options` say otherwise. */
  metric(name: MetricName, options?: MetricOptions): Metric {
    return pipelineMetric(this.#pipeline.name, name, options);
  }

  /** Lets `dlq doctor` look at the alarm topic and the functions, and its user run the Athena queries. */
  grantRead(grantee: IGrantable): void {
    Grant.addToPrincipal({
      grantee,
      actions: ['sns:GetTopicAttributes', 'sns:ListSubscriptionsByTopic'],
      resourceArns: [this.alarmTopic.topicArn],
    });
    Grant.addToPrincipal({
      grantee,
      actions: ['lambda:GetFunctionConcurrency'],
      resourceArns: [this.#pipeline.consumer.functionArn, this.#pipeline.retry.functionArn],
    });
    this.#queries?.grantQuery(grantee);
  }
}
