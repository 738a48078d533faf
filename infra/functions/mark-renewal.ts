import { Duration } from 'aws-cdk-lib';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import { writePipelineTopics } from '../../shared/deployment/pipeline-topics.js';
import type { Plan } from '../plan/plan.js';
import type { FunctionFactory } from './function-factory.js';
import { markingAccess } from './handlers.js';
import { runEvery } from './scheduled.js';

/** A broker keeps a mark for 7 days by default, and some clusters for one. */
const INTERVAL = Duration.hours(6);

export function addMarkRenewal(scope: Construct, plan: Plan, functions: FunctionFactory): LambdaFunction {
  const description = `Keeps the marks of ${plan.name} from expiring`;
  const renewal = functions.addFunction(scope, 'MarkRenewal', {
    entry: 'renew-marks',
    description,
    timeout: Duration.minutes(5),
    environment: writePipelineTopics(plan.topics),
    access: { ...markingAccess(plan), state: plan.pattern && 'read' },
  });
  runEvery(renewal.node.scope as Construct, 'Schedule', renewal, INTERVAL, description);
  return renewal;
}
