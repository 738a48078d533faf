/** The two functions behind the alarms. Both stand outside the VPC, so they work when the brokers' network does not. */
import { Duration, Stack } from 'aws-cdk-lib';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import { PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { IEventSourceMapping, Function as PipelineFunction } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import { AREAS } from '../../shared/envelope/archive-layout.js';
import { LEDGER_PREFIX } from '../../shared/ledger/entries.js';
import {
  ALARM_TOPIC_VARIABLE,
  MAPPINGS_VARIABLE,
  type WatchedMappings,
} from '../../shared/ops/alarm-names.js';
import { DIAGNOSIS_BUDGET_MS, WATCH_INTERVAL_MS } from '../../shared/ops/limits.js';
import type { AlarmTopic } from './alarm-topic.js';
import { alarmArnPattern } from './alarms.js';
import type { MonitoredPipeline } from './props.js';

/** A disabled mapping invokes nothing, so nothing else would print that the pipeline stands still. */
export function addWatch(scope: Construct, pipeline: MonitoredPipeline): PipelineFunction {
  const topics = pipeline.topicMappings.map(({ mapping }) => mapping);
  const queues = [pipeline.retryMapping, pipeline.lastResortMapping];
  const ids = (mappings: IEventSourceMapping[]): string[] =>
    mappings.map((mapping) => mapping.eventSourceMappingId);
  const watched: WatchedMappings = { topics: ids(topics), queues: ids(queues) };
  const watch = pipeline.addFunction(scope, 'Watch', {
    entry: 'watch',
    description: `Reports whether ${pipeline.name} is paused or stopped`,
    memorySize: 256,
    environment: { [MAPPINGS_VARIABLE]: Stack.of(scope).toJsonString(watched) },
    access: { state: 'read' },
  });
  watch.addToRolePolicy(
    new PolicyStatement({
      actions: ['lambda:GetEventSourceMapping'],
      resources: [...topics, ...queues].map((mapping) => mapping.eventSourceMappingArn),
    }),
  );
  new Rule(scope, 'WatchSchedule', {
    description: `Runs the watch function of ${pipeline.name}`,
    schedule: Schedule.rate(Duration.millis(WATCH_INTERVAL_MS)),
    targets: [new LambdaFunction(watch, { retryAttempts: 0 })],
  });
  return watch;
}

export function addDiagnosis(
  scope: Construct,
  pipeline: MonitoredPipeline,
  target: AlarmTopic,
): PipelineFunction {
  const diagnosis = pipeline.addFunction(scope, 'Diagnosis', {
    entry: 'diagnose',
    description: `Names the causes behind an alarm of ${pipeline.name}`,
    timeout: Duration.millis(3 * DIAGNOSIS_BUDGET_MS),
    memorySize: 1024,
    environment: { [ALARM_TOPIC_VARIABLE]: target.topic.topicArn },
    access: { archive: { read: [...AREAS.map((area) => `${area}/`), LEDGER_PREFIX] } },
  });
  target.grantPublish(diagnosis);
  diagnosis.addPermission('Alarms', {
    principal: new ServicePrincipal('lambda.alarms.cloudwatch.amazonaws.com'),
    sourceAccount: Stack.of(scope).account,
    sourceArn: alarmArnPattern(scope, pipeline.name),
  });
  return diagnosis;
}
