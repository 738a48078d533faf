/** A function that the app already has, as the consumer and the retry function at once. */

import {
  CfnEventSourceMapping,
  type CfnFunction,
  type IFunction,
  Function as LambdaFunction,
  RecursiveLoop,
} from 'aws-cdk-lib/aws-lambda';
import { StringParameter } from 'aws-cdk-lib/aws-ssm';
import type { Construct } from 'constructs';
import { SETTINGS_VARIABLE, settingsParameterName } from '../../shared/deployment/settings.js';
import { codeVersionOf } from '../bundling/code-version.js';
import type { Access } from '../iam/access.js';
import { allow } from '../iam/allow.js';
import { parameterArn } from '../iam/arns.js';
import type { Plan } from '../plan/plan.js';
import { limitEnvironment } from './environment-size.js';
import type { FunctionFactory } from './function-factory.js';
import type { Handlers } from './function-spec.js';

/** The function's old event source would deliver each record a second time, or hold the group. */
function competingMappings(scope: Construct, fn: LambdaFunction, { sourceTopics }: Plan): string[] {
  const name = JSON.stringify(fn.stack.resolve(fn.functionName));
  const ours = new Set(scope.node.findAll());
  return fn.stack.node.findAll().flatMap((node) => {
    if (!(node instanceof CfnEventSourceMapping) || ours.has(node)) return [];
    const topic = node.topics?.find((candidate) => sourceTopics.includes(candidate));
    if (!topic || !JSON.stringify(fn.stack.resolve(node.functionName)).includes(name)) return [];
    return `handlerFunction still has its own event source for the topic ${topic} (${node.node.path}). Remove that and deploy; then add the pipeline, with its group as consumerGroupId and startFrom: 'group'.`;
  });
}

export function adoptFunction(
  scope: Construct,
  fn: IFunction,
  plan: Plan,
  functions: FunctionFactory,
  access: Access,
): Handlers {
  functions.grant(fn, access);
  const { brokers } = functions;
  if (fn.isBoundToVpc) brokers?.network?.admit(fn.connections.securityGroups);
  const handlers: Handlers = { consumer: fn, retry: fn, prerequisites: [] };
  const settings = (codeVersion: string): string =>
    functions.environment(scope, codeVersion, brokers)[SETTINGS_VARIABLE] as string;

  if (fn instanceof LambdaFunction) {
    fn.addEnvironment(SETTINGS_VARIABLE, settings(codeVersionOf(fn)));
    (fn.node.defaultChild as CfnFunction).recursiveLoop = RecursiveLoop.ALLOW;
    limitEnvironment(fn);
    scope.node.addValidation({ validate: () => competingMappings(scope, fn, plan) });
    if (fn.isBoundToVpc) handlers.prerequisites.push(...fn.connections.securityGroups);
    return handlers;
  }
  const parameterName = settingsParameterName(plan.name);
  brokers?.network?.need(['ssm']);
  allow(fn, ['ssm:GetParameter'], [parameterArn(scope, parameterName)]);
  handlers.prerequisites.push(
    new StringParameter(scope, 'Settings', {
      parameterName,
      description: `Read by the function whose DLQ_PIPELINE is ${plan.name}`,
      stringValue: settings('unknown'),
    }),
  );
  return handlers;
}
