/**
 * On a platform, a pipeline's alarms are merged into a few. CloudWatch charges for each metric of each alarm, and a
 * stack holds 500 resources. Only faults of the same urgency are merged, so a warning never hides a critical one.
 */
import { type IMetric, MathExpression, type Metric } from 'aws-cdk-lib/aws-cloudwatch';
import type { Thresholds } from '../plan/thresholds.js';
import { type AlarmSpec, alarmList, DOCTOR, TOP } from './alarm-list.js';
import type { MonitoredPipeline } from './monitored.js';
import * as signals from './signals.js';

type Group = Pick<AlarmSpec, 'id' | 'severity' | 'meaning' | 'command'> & { members: string[] };

const GROUPS: Group[] = [
  {
    id: 'dead-letters',
    severity: 'warning',
    meaning: 'Records fail, and are safe in the archive. A second message names the causes.',
    command: TOP,
    members: ['rate-warning', 'dead-letter-count', 'unknown-failure', 'quarantine'],
  },
  {
    id: 'stopped',
    severity: 'critical',
    meaning: 'The pipeline has paused itself, or a mapping delivers nothing. A second message says why.',
    command: DOCTOR,
    members: ['paused', 'mapping-stopped'],
  },
  {
    id: 'failing',
    severity: 'critical',
    meaning: 'Invocations fail as a whole, or dead letters cannot be stored.',
    command: DOCTOR,
    members: ['function-errors', 'last-resort', 'owed-writes'],
  },
  {
    id: 'delayed',
    severity: 'warning',
    meaning: 'Records wait longer than they should. A second message says why.',
    command: DOCTOR,
    members: ['retries-overdue', 'function-throttled', 'paused-manual', 'records-held'],
  },
];

/** These stay alarms of their own. Others escalate to the first two, and the others count over their own time. */
const SINGLE = ['rate-critical', 'retention-at-risk', 'consumer-lag', 'helper-errors', 'group-rewound'];

type Fault = Pick<AlarmSpec, 'id' | 'metric' | 'threshold' | 'window' | 'logsOf'>;

/** Each fault adds a power of two, so the value in CloudWatch's message tells which of them are present. */
function merge({ members, meaning, ...group }: Group, faults: readonly Fault[]): AlarmSpec {
  const merged = members.map((id) => faults.find((fault) => fault.id === id) as Fault);
  const ids = new Map<string, string>();
  const usingMetrics: Record<string, IMetric> = {};
  // A metric that two faults share is queried, and paid for, once.
  const idOf = (metric: IMetric): string => {
    const { namespace, metricName, dimensions, statistic } = metric as Metric;
    const identity = JSON.stringify([namespace, metricName, dimensions, statistic]);
    const id = ids.get(identity) ?? `m${ids.size + 1}`;
    ids.set(identity, id);
    usingMetrics[id] = metric;
    return id;
  };
  const expressionOf = (metric: IMetric): string =>
    metric instanceof MathExpression
      ? metric.expression.replace(/\b[a-z]\w*/g, (name) => idOf(metric.usingMetrics[name] as IMetric))
      : `FILL(${idOf(metric)}, 0)`;
  const terms = merged.map(
    ({ metric, threshold }, index) => `IF((${expressionOf(metric)}) > ${threshold}, ${2 ** index}, 0)`,
  );
  const key = members.map((id, index) => `${2 ** index} for ${id}`).join(', ');
  return {
    ...group,
    meaning: `${meaning} The alarm's value is the sum of ${key}.`,
    metric: signals.math(`Faults: ${key}`, terms.join(' + '), usingMetrics),
    threshold: 0,
    window: Math.max(...merged.map(({ window = 1 }) => window)),
    logsOf: merged.flatMap(({ logsOf = [] }) => logsOf),
  };
}

/** The platform itself alarms on failed replays, and on its own functions. */
export function mergedAlarmList(pipeline: MonitoredPipeline, limits: Thresholds): AlarmSpec[] {
  const specs = alarmList(pipeline, limits);
  const faults = [...specs, { id: 'paused', metric: signals.pausedByItself(pipeline), threshold: 0 }];
  return [...GROUPS.map((group) => merge(group, faults)), ...specs.filter(({ id }) => SINGLE.includes(id))];
}
