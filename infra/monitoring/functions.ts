/** The two functions behind the alarms. Both stand outside the VPC, so they work when the brokers' network does not. */
import { Duration, Stack } from 'aws-cdk-lib';
import { ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Function as PipelineFunction } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import { INDEX_PREFIX } from '../../shared/envelope/archive-layout.js';
import { LEDGER_PREFIX } from '../../shared/ledger/entries.js';
import { ANY_ALARM_PREFIX, alarmPrefix } from '../../shared/ops/alarm-names.js';
import { DIAGNOSIS_BUDGET_MS } from '../../shared/ops/limits.js';
import { codeVersionOf } from '../bundling/code-version.js';
import type { FunctionSpec } from '../functions/function-spec.js';
import { runEvery, timeoutWithin } from '../functions/scheduled.js';
import type { Access } from '../iam/access.js';
import { allow, allowReadingMappings } from '../iam/allow.js';
import { DEAD_LETTER_PREFIXES } from '../storage/storage.js';
import type { AlarmTopic } from './alarm-topic.js';
import { alarmArn } from './alarms.js';
import type { FunctionOwner, MonitoredPipeline } from './monitored.js';

/** Twice in each alarm period, so that one missed run leaves no gap. */
const WATCH_INTERVAL = Duration.minutes(2);

/** A disabled mapping invokes nothing, so nothing else would print that the pipeline stands still. */
function addScheduledWatch(
  scope: Construct,
  owner: FunctionOwner,
  spec: Omit<FunctionSpec, 'entry'>,
): PipelineFunction {
  const timeout = timeoutWithin(WATCH_INTERVAL);
  const watch = owner.addFunction(scope, 'Watch', { entry: 'watch', memorySize: 256, timeout, ...spec });
  runEvery(scope, 'WatchSchedule', watch, WATCH_INTERVAL, `Runs the watch function of ${owner.name}`);
  return watch;
}

export function addWatch(scope: Construct, pipeline: MonitoredPipeline): PipelineFunction {
  const watch = addScheduledWatch(scope, pipeline, {
    description: `Reports whether ${pipeline.name} is paused or stopped`,
    // A pause for crashes holds only for the code that crashed. An imported function's code is not known.
    codeVersion: pipeline.consumer instanceof PipelineFunction ? codeVersionOf(pipeline.consumer) : undefined,
    access: { document: true, state: 'read' },
  });
  allowReadingMappings(watch);
  return watch;
}

export function addPlatformWatch(scope: Construct, platform: FunctionOwner): PipelineFunction {
  const watch = addScheduledWatch(scope, platform, {
    description: `Reports which pipelines of ${platform.name} are paused or stopped`,
    access: {},
  });
  allow(watch, ['lambda:ListEventSourceMappings'], ['*'], { wildcard: 'The action takes no resource.' });
  return watch;
}

function addAlarmAction(
  scope: Construct,
  owner: FunctionOwner,
  prefix: string,
  access: Access,
): PipelineFunction {
  const diagnosis = owner.addFunction(scope, 'Diagnosis', {
    entry: 'diagnose',
    description: `Names the causes behind an alarm of ${owner.name}`,
    timeout: Duration.millis(3 * DIAGNOSIS_BUDGET_MS),
    memorySize: 1024,
    access,
  });
  diagnosis.addPermission('Alarms', {
    principal: new ServicePrincipal('lambda.alarms.cloudwatch.amazonaws.com'),
    sourceAccount: Stack.of(scope).account,
    sourceArn: alarmArn(scope, `${prefix}*`),
  });
  return diagnosis;
}

export function addDiagnosis(
  scope: Construct,
  pipeline: FunctionOwner,
  target: AlarmTopic,
): PipelineFunction {
  const diagnosis = addAlarmAction(scope, pipeline, alarmPrefix(pipeline.name), {
    document: true,
    archive: { read: [...DEAD_LETTER_PREFIXES, LEDGER_PREFIX, INDEX_PREFIX] },
    state: 'read',
    retryQueue: 'inspect',
  });
  target.grantPublish(diagnosis);
  return diagnosis;
}

/** It reads and publishes under the helper role of the pipeline whose alarm has fired. */
export function addPlatformDiagnosis(scope: Construct, platform: FunctionOwner): PipelineFunction {
  return addAlarmAction(scope, platform, ANY_ALARM_PREFIX, {});
}
