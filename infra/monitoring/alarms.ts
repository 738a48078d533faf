import { ArnFormat, Stack } from 'aws-cdk-lib';
import { Alarm, ComparisonOperator, TreatMissingData } from 'aws-cdk-lib/aws-cloudwatch';
import { SnsAction } from 'aws-cdk-lib/aws-cloudwatch-actions';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import type { Construct } from 'constructs';
import { alarmPrefix, DIAGNOSED_ALARMS } from '../../shared/ops/alarm-names.js';
import type { AlarmSpec } from './alarm-list.js';

/** Matches every alarm of one pipeline, so that a policy need not wait for the alarms that need it. */
export function alarmArnPattern(scope: Construct, pipeline: string): string {
  return Stack.of(scope).formatArn({
    service: 'cloudwatch',
    resource: 'alarm',
    resourceName: `${alarmPrefix(pipeline)}*`,
    arnFormat: ArnFormat.COLON_RESOURCE_NAME,
  });
}

function describe(pipeline: string, { id, severity, meaning, command, logsOf = [] }: AlarmSpec): string {
  return [
    `${severity.toUpperCase()}: ${meaning}`,
    `Run: dlq ${command} --pipeline ${pipeline}`,
    ...logsOf.map(({ logGroup }) => `Log: aws logs tail ${logGroup.logGroupName} --since 1h`),
    `Runbook: section "${id}" of docs/runbook.md in kafka-lambda-dlq`,
  ].join('\n\n');
}

export function addAlarm(
  scope: Construct,
  pipeline: string,
  spec: AlarmSpec,
  targets: { topic: ITopic; diagnosis: IFunction },
): Alarm {
  const alarm = new Alarm(scope, spec.id, {
    alarmName: alarmPrefix(pipeline) + spec.id,
    alarmDescription: describe(pipeline, spec),
    metric: spec.metric,
    threshold: spec.threshold,
    comparisonOperator: ComparisonOperator.GREATER_THAN_THRESHOLD,
    evaluationPeriods: spec.periods ?? 1,
    // An idle topic prints no metrics. The watch function tells that apart from a stopped one.
    treatMissingData: TreatMissingData.NOT_BREACHING,
  });
  alarm.addAlarmAction(new SnsAction(targets.topic));
  if (DIAGNOSED_ALARMS.has(spec.id)) {
    // CDK's LambdaAction would add a permission for each alarm; the function has one for them all.
    alarm.addAlarmAction({ bind: () => ({ alarmActionArn: targets.diagnosis.functionArn }) });
  }
  return alarm;
}
