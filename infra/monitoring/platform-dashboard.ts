import {
  Alarm,
  AlarmState,
  AlarmStatusWidget,
  Column,
  type Dashboard,
  type GraphWidget,
  type IAlarm,
  type IMetric,
  SearchExpression,
} from 'aws-cdk-lib/aws-cloudwatch';
import type { Construct } from 'constructs';
import { METRICS, type MetricName } from '../../shared/base/metrics.js';
import { alarmPrefix, platformAlarmPrefix } from '../../shared/ops/alarm-names.js';
import { FULL_WIDTH, graph, newDashboard } from './dashboard.js';
import type { MonitoredPlatform } from './monitored.js';
import * as signals from './signals.js';

const ALARMS_PER_WIDGET = 100;

/** Graphs with a line for each pipeline. */
const PER_PIPELINE: [title: string, metric: MetricName, statistic: string][] = [
  ['Records processed', METRICS.processed, 'Sum'],
  ['Dead letters', METRICS.deadLettered, 'Sum'],
  ['Retries', METRICS.retried, 'Sum'],
  ['Time in the handler, p99 ms a record', METRICS.latency, 'p99'],
  ['Seconds paused or stopped', METRICS.pauseAge, 'Maximum'],
  ['Retries overdue, seconds', METRICS.retryAge, 'Maximum'],
  ['Oldest held record, seconds', METRICS.holdAge, 'Maximum'],
  ['Records replayed', METRICS.replayed, 'Sum'],
];

/** Found by a search, since the consumers' names are known only in their own stacks. */
function lagOfEveryConsumer(): IMetric {
  return new SearchExpression({
    expression: `SEARCH('{AWS/Lambda,FunctionName} MetricName="OffsetLag"', 'Maximum')`,
    period: signals.period,
    label: '',
  });
}

/** CDK renders widgets at synth, so pipelines can be added until then. */
export class PlatformDashboard {
  readonly dashboard: Dashboard;
  readonly #scope: Construct;
  readonly #statusWidgets = new Column();
  readonly #graphs = PER_PIPELINE.map(([title]) => graph(title, []));
  /** The alarms of the newest status widget. */
  #listed: IAlarm[] = [];

  constructor(scope: Construct, platform: MonitoredPlatform, alarmIds: readonly string[]) {
    this.#scope = scope;
    this.#addAlarms(platformAlarmPrefix(platform.name), alarmIds);
    this.dashboard = newDashboard(scope, `platform-${platform.name}`, [
      [this.#statusWidgets],
      [
        ...this.#graphs,
        graph('Lag of each Kafka consumer in the account, records', [lagOfEveryConsumer()]),
        graph('Failures of the platform', [signals.helperErrors(platform), signals.failedReplays(platform)]),
      ],
    ]);
  }

  addPipeline(name: string, alarmIds: readonly string[]): void {
    this.#addAlarms(alarmPrefix(name), alarmIds);
    for (const [index, [, metric, statistic]] of PER_PIPELINE.entries()) {
      const line = signals.pipelineMetric(name, metric, { label: name, statistic });
      (this.#graphs[index] as GraphWidget).addLeftMetric(line);
    }
  }

  #addAlarms(prefix: string, ids: readonly string[]): void {
    for (const id of ids) {
      if (this.#listed.length % ALARMS_PER_WIDGET === 0) {
        this.#listed = [];
        const props = { title: 'Alarms that fire', states: [AlarmState.ALARM], width: FULL_WIDTH, height: 3 };
        this.#statusWidgets.addWidget(new AlarmStatusWidget({ ...props, alarms: this.#listed }));
      }
      this.#listed.push(Alarm.fromAlarmName(this.#scope, `Shown ${prefix}${id}`, prefix + id));
    }
  }
}
