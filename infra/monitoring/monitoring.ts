import type { Alarm, Dashboard } from 'aws-cdk-lib/aws-cloudwatch';
import type { IGrantable } from 'aws-cdk-lib/aws-iam';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import { Construct } from 'constructs';
import { invalidOption } from '../../shared/base/dlq-error.js';
import { PARAMETER_PATH } from '../../shared/deployment/document.js';
import { alarmPrefix } from '../../shared/ops/alarm-names.js';
import { allow, allowEverywhere } from '../iam/allow.js';
import { parameterArn } from '../iam/arns.js';
import type { MonitoringOptions } from '../plan/monitoring-props.js';
import { resolveThresholds, seconds, sourceRetentionOf, type Thresholds } from '../plan/thresholds.js';
import { mergedAlarmList } from './alarm-groups.js';
import { alarmList } from './alarm-list.js';
import { type AlarmTopic, alarmTopic } from './alarm-topic.js';
import { addAlarms, alarmArn } from './alarms.js';
import { ArchiveQueries } from './athena.js';
import { addChecklist } from './checklist.js';
import { addDashboard } from './dashboard.js';
import { addDiagnosis, addWatch } from './functions.js';
import type { MonitoredPipeline } from './monitored.js';
import type { PlatformMonitoring } from './platform-monitoring.js';

interface Alarming {
  target: AlarmTopic;
  alarms: Record<string, Alarm>;
  /** With the functions that monitoring has added. */
  pipeline: MonitoredPipeline;
}

/** A pipeline's alarms and the functions behind them, its dashboard, its Athena table and its checklist. */
export class Monitoring extends Construct {
  readonly alarmTopic: ITopic;
  /** By the last part of their names, as in the runbook: `alarms['rate-critical']`. */
  readonly alarms: Readonly<Record<string, Alarm>>;
  readonly dashboard: Dashboard | undefined;
  /** What `dlq doctor` is told. */
  readonly description: { alarmTopicArn: string; pauseAlarmSeconds: number };
  /** Lets a function send a notice to the alarm topic. */
  readonly grantPublish: AlarmTopic['grantPublish'];
  readonly #pipeline: MonitoredPipeline;
  readonly #queries: ArchiveQueries | undefined;

  constructor(
    scope: Construct,
    id: string,
    parts: MonitoredPipeline,
    options: MonitoringOptions,
    platform?: PlatformMonitoring,
  ) {
    super(scope, id);
    const thresholds = resolveThresholds(options);
    const { target, alarms, pipeline } = platform
      ? this.#alarmThrough(platform, parts, thresholds, options)
      : this.#alarmAlone(parts, thresholds, options);
    const { topic } = target;
    this.grantPublish = target.grantPublish;
    this.#pipeline = pipeline;
    this.alarmTopic = topic;
    this.alarms = alarms;
    this.description = { alarmTopicArn: topic.topicArn, pauseAlarmSeconds: seconds(thresholds.pauseAge) };

    platform?.show(pipeline.name, Object.keys(alarms));
    if (options.dashboard ?? !platform) {
      this.dashboard = addDashboard(this, pipeline, thresholds, Object.values(alarms));
    }
    if (options.athena ?? platform?.options.athena ?? true) {
      this.#queries =
        platform?.includeInQueries(pipeline.name, pipeline.bucket) ??
        new ArchiveQueries(this, 'Athena', pipeline);
    }
    addChecklist(this, {
      pipeline,
      alarms,
      alarmTopic: topic === platform?.alarmTopic ? undefined : topic,
      pauseAge: thresholds.pauseAge,
      sourceRetention: sourceRetentionOf(options),
    });
  }

  #alarmAlone(parts: MonitoredPipeline, thresholds: Thresholds, options: MonitoringOptions): Alarming {
    const names = namesOf(parts);
    const target = alarmTopic(this, { ...parts, ...names, kind: 'pipeline' }, options);
    const { topic } = target;
    const diagnosis = addDiagnosis(this, parts, target);
    const pipeline = { ...parts, helpers: [...parts.helpers, addWatch(this, parts), diagnosis] };
    const settings = { ...options, ...names, topic, diagnosis };
    return { target, pipeline, alarms: addAlarms(this, alarmList(pipeline, thresholds), settings) };
  }

  #alarmThrough(
    platform: PlatformMonitoring,
    pipeline: MonitoredPipeline,
    thresholds: Thresholds,
    options: MonitoringOptions,
  ): Alarming {
    if (options.alarmEmails && !options.alarmTopic) {
      throw invalidOption(
        'alarmEmails',
        `of ${pipeline.name} would get the alarms of the whole platform. Set it on the KafkaPlatform, or give this pipeline an alarmTopic of its own`,
      );
    }
    const names = namesOf(pipeline);
    const target = options.alarmTopic
      ? alarmTopic(this, { ...pipeline, ...names, kind: 'pipeline' }, options)
      : platform.target;
    if (pipeline.helperRole) target.grantPublish(pipeline.helperRole);
    const { topic } = target;
    const { runbookUrl = platform.options.runbookUrl, notifyOnClear = platform.options.notifyOnClear } =
      options;
    const settings = { ...names, runbookUrl, notifyOnClear, topic, diagnosis: platform.diagnosis };
    return { target, pipeline, alarms: addAlarms(this, mergedAlarmList(pipeline, thresholds), settings) };
  }

  /** Allows what only `dlq doctor` and `dlq status` read, and the Athena queries. */
  grantRead(grantee: IGrantable): void {
    const { consumer, retry, clusterArn } = this.#pipeline;
    allow(grantee, ['sns:GetTopicAttributes', 'sns:ListSubscriptionsByTopic'], [this.alarmTopic.topicArn]);
    allow(grantee, ['lambda:GetFunctionConcurrency'], [consumer.functionArn, retry.functionArn]);
    allow(grantee, ['cloudwatch:DescribeAlarms'], [alarmArn(this, '*')], {
      wildcard: 'CloudWatch authorizes a listing by prefix against every alarm.',
    });
    allow(grantee, ['ssm:GetParametersByPath'], [parameterArn(this, PARAMETER_PATH)]);
    if (clusterArn) {
      allow(grantee, ['kafka:DescribeClusterV2'], [clusterArn]);
      const actions = ['ec2:DescribeSecurityGroups', 'ec2:DescribeSubnets'];
      allowEverywhere(grantee, 'ReadNetwork', actions, 'These actions take no resource.');
    }
    this.#queries?.grantQuery(grantee);
  }
}

function namesOf({ name }: MonitoredPipeline): { prefix: string; commandFlags: string } {
  return { prefix: alarmPrefix(name), commandFlags: `--pipeline ${name}` };
}
