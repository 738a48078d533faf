import { Alarm, ComparisonOperator, TreatMissingData } from 'aws-cdk-lib/aws-cloudwatch';
import { SnsAction } from 'aws-cdk-lib/aws-cloudwatch-actions';
import type { CfnFunction, IFunction } from 'aws-cdk-lib/aws-lambda';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import type { Construct } from 'constructs';
import { invalidOption } from '../../shared/base/dlq-error.js';
import { isDiagnosed } from '../../shared/ops/alarm-names.js';
import { namedArn } from '../iam/arns.js';
import type { NotificationOptions } from '../plan/monitoring-props.js';
import type { AlarmSpec } from './alarm-list.js';

const DESCRIPTION_MAX_CHARS = 1024;
/** With a generated name, whose length is not known at synth. */
const LOG_LINE_CHARS = 185;
const RUNBOOK_URL_MAX_CHARS = 200;

export interface AlarmSettings extends Pick<NotificationOptions, 'runbookUrl' | 'notifyOnClear'> {
  prefix: string;
  /** Ends the command in each alarm's text. */
  commandFlags: string;
  topic: ITopic;
  diagnosis: IFunction;
}

/** `name` may end in `*`, so that a policy need not wait for the alarms that need it. */
export function alarmArn(scope: Construct, name: string): string {
  return namedArn(scope, 'cloudwatch', 'alarm', name);
}

function checkRunbookUrl(url: unknown): void {
  if (typeof url === 'string' && /^https?:\/\/[^\s#]+$/.test(url) && url.length <= RUNBOOK_URL_MAX_CHARS)
    return;
  throw invalidOption(
    'runbookUrl',
    `is ${JSON.stringify(url)}; give a web address of up to ${RUNBOOK_URL_MAX_CHARS} characters with no "#", since each alarm adds its own`,
  );
}

/** A function's `logGroup` would add a custom resource to one that has Lambda's default group. */
function logGroupName(fn: IFunction): string {
  const logging = (fn.node.defaultChild as CfnFunction | undefined)?.loggingConfig;
  return (
    (logging as CfnFunction.LoggingConfigProperty | undefined)?.logGroup ?? `/aws/lambda/${fn.functionName}`
  );
}

function describe(spec: AlarmSpec, { commandFlags, runbookUrl }: AlarmSettings): string {
  const { id, severity, meaning, command, logsOf = [] } = spec;
  const opening = [`${severity.toUpperCase()}: ${meaning}`, `Run: dlq ${command} ${commandFlags}`.trim()];
  const runbook = `Runbook: ${runbookUrl ? `${runbookUrl}#${id}` : `section "${id}" of docs/runbook.md in kafka-lambda-dlq`}`;
  const room = DESCRIPTION_MAX_CHARS - [...opening, runbook].join('\n\n').length;
  const logs = [...new Set(logsOf)]
    .slice(0, Math.floor(room / LOG_LINE_CHARS))
    .map((fn) => `Log: aws logs tail ${logGroupName(fn)} --since 1h`);
  return [...opening, ...logs, runbook].join('\n\n');
}

function addAlarm(scope: Construct, spec: AlarmSpec, settings: AlarmSettings): Alarm {
  const { periods = 1, window = periods } = spec;
  const alarm = new Alarm(scope, spec.id, {
    alarmName: settings.prefix + spec.id,
    alarmDescription: describe(spec, settings),
    metric: spec.metric,
    threshold: spec.threshold,
    comparisonOperator: ComparisonOperator.GREATER_THAN_THRESHOLD,
    evaluationPeriods: window,
    datapointsToAlarm: window > periods ? periods : undefined,
    // An idle topic prints no metrics. The watch function tells that apart from a stopped one.
    treatMissingData: TreatMissingData.NOT_BREACHING,
  });
  alarm.addAlarmAction(new SnsAction(settings.topic));
  if (settings.notifyOnClear ?? true) alarm.addOkAction(new SnsAction(settings.topic));
  if (isDiagnosed(spec.id)) {
    // CDK's LambdaAction would add a permission for each alarm; the function has one for them all.
    alarm.addAlarmAction({ bind: () => ({ alarmActionArn: settings.diagnosis.functionArn }) });
  }
  return alarm;
}

/** By the last part of their names. */
export function addAlarms(
  scope: Construct,
  specs: readonly AlarmSpec[],
  settings: AlarmSettings,
): Record<string, Alarm> {
  if (settings.runbookUrl !== undefined) checkRunbookUrl(settings.runbookUrl);
  return Object.fromEntries(specs.map((spec) => [spec.id, addAlarm(scope, spec, settings)]));
}
