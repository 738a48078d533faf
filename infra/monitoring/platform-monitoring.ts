import type { Alarm, Dashboard } from 'aws-cdk-lib/aws-cloudwatch';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import { Construct } from 'constructs';
import { ANY_ALARM_PREFIX, platformAlarmPrefix } from '../../shared/ops/alarm-names.js';
import type { PlatformMonitoringOptions } from '../plan/monitoring-props.js';
import { platformAlarmList } from './alarm-list.js';
import { type AlarmTopic, alarmTopic } from './alarm-topic.js';
import { addAlarms } from './alarms.js';
import { ArchiveQueries } from './athena.js';
import { addPlatformChecklist } from './checklist.js';
import { addPlatformDiagnosis, addPlatformWatch } from './functions.js';
import type { MonitoredPlatform } from './monitored.js';
import { PlatformDashboard } from './platform-dashboard.js';

/**
 * What the pipelines of a platform share: the alarm topic, the functions behind the alarms, a dashboard and an Athena
 * table. It knows its pipelines by name alone, so they can be in stacks that depend on this one.
 */
export class PlatformMonitoring extends Construct {
  readonly alarmTopic: ITopic;
  readonly alarms: Readonly<Record<string, Alarm>>;
  readonly dashboard: Dashboard | undefined;
  readonly options: PlatformMonitoringOptions;
  readonly target: AlarmTopic;
  readonly diagnosis: IFunction;
  readonly #bucket: IBucket;
  readonly #dashboard: PlatformDashboard | undefined;
  readonly #queries: ArchiveQueries | undefined;
  readonly #archived: string[] = [];

  constructor(scope: Construct, id: string, platform: MonitoredPlatform, options: PlatformMonitoringOptions) {
    super(scope, id);
    const { name, bucket } = platform;
    this.options = options;
    this.#bucket = bucket;
    this.target = alarmTopic(this, { ...platform, kind: 'platform', prefix: ANY_ALARM_PREFIX }, options);
    this.alarmTopic = this.target.topic;
    this.diagnosis = addPlatformDiagnosis(this, platform);
    const helpers = [...platform.helpers, addPlatformWatch(this, platform), this.diagnosis];
    this.alarms = addAlarms(this, platformAlarmList({ ...platform, helpers }), {
      ...options,
      prefix: platformAlarmPrefix(name),
      commandFlags: '',
      topic: this.alarmTopic,
      diagnosis: this.diagnosis,
    });
    if (options.dashboard ?? true) {
      this.#dashboard = new PlatformDashboard(this, { ...platform, helpers }, Object.keys(this.alarms));
      this.dashboard = this.#dashboard.dashboard;
    }
    if (options.athena ?? true) {
      this.#queries = new ArchiveQueries(this, 'Athena', { name, bucket, pipelines: this.#archived });
    }
    addPlatformChecklist(this, name, this.alarmTopic);
  }

  /** Puts a pipeline on the dashboard. */
  show(pipeline: string, alarmIds: readonly string[]): void {
    this.#dashboard?.addPipeline(pipeline, alarmIds);
  }

  /** Puts a pipeline in the Athena table, and gives that. Undefined where the table cannot cover it. */
  includeInQueries(pipeline: string, bucket: IBucket): ArchiveQueries | undefined {
    if (bucket !== this.#bucket) return undefined;
    this.#archived.push(pipeline);
    return this.#queries;
  }
}
