/** A function that the app already has, as the consumer and the retry function at once. */

import { type Duration, Stack } from 'aws-cdk-lib';
import {
  Alias,
  CfnEventSourceMapping,
  type CfnFunction,
  type IFunction,
  Function as LambdaFunction,
  RecursiveLoop,
  RuntimeFamily,
  Version,
} from 'aws-cdk-lib/aws-lambda';
import { StringParameter } from 'aws-cdk-lib/aws-ssm';
import type { Construct } from 'constructs';
import { invalidOption } from '../../shared/base/dlq-error.js';
import { SETTINGS_VARIABLE, settingsParameterName } from '../../shared/deployment/settings.js';
import { codeVersionOf } from '../bundling/code-version.js';
import { allow } from '../iam/allow.js';
import { parameterArn } from '../iam/arns.js';
import {
  DEFAULT_TIMEOUT,
  LAMBDA_DEFAULT_TIMEOUT,
  MAX_TIMEOUT,
  MIN_EXISTING_TIMEOUT,
} from '../plan/limits.js';
import type { Plan } from '../plan/plan.js';
import type { ResolvedProps } from '../plan/props.js';
import { limitEnvironment } from './environment-size.js';
import type { FunctionFactory } from './function-factory.js';
import type { Access } from './function-spec.js';
import type { Handlers } from './handlers.js';

/** Containers and custom runtimes may run Node too. */
const NODE_FAMILIES = [RuntimeFamily.NODEJS, RuntimeFamily.OTHER, undefined];

const PROPS_OF_THE_FUNCTION = [
  'entry',
  'handler',
  'bundling',
  'environment',
  'memorySize',
  'runtime',
  'architecture',
  'layers',
  'tracing',
  'role',
  'reservedConcurrency',
] as const;

const pipelineOf = new WeakMap<IFunction, string>();

export function timeoutOf({ handlerFunction, timeout }: ResolvedProps): Duration {
  if (handlerFunction instanceof LambdaFunction) return handlerFunction.timeout ?? LAMBDA_DEFAULT_TIMEOUT;
  return timeout ?? DEFAULT_TIMEOUT;
}

function* lacks(scope: Construct, fn: IFunction, props: ResolvedProps): Iterable<string> {
  if (pipelineOf.has(fn))
    yield `already serves the pipeline ${pipelineOf.get(fn)}: give each its own function`;
  if (!(fn instanceof LambdaFunction)) {
    if (!fn.role) yield 'is imported without its role: use Function.fromFunctionAttributes, with "role"';
    if (!props.timeout) yield 'is imported, so its timeout is unknown: give it as the prop "timeout"';
    return;
  }
  if (fn.stack !== Stack.of(scope))
    yield 'is in another stack: the two refer to each other, so put them in one';
  if (props.source._details.vpc && !fn.isBoundToVpc)
    yield "has no network, so it could not write to the DLQ topic: give it the source's vpc";
  const seconds = timeoutOf(props).toSeconds();
  if (seconds < MIN_EXISTING_TIMEOUT.toSeconds() || seconds > MAX_TIMEOUT.toSeconds()) {
    const range = `${MIN_EXISTING_TIMEOUT.toHumanString()} to ${MAX_TIMEOUT.toHumanString()}`;
    yield `has a timeout of ${seconds} s: give it ${range}, so that it can store a batch's outcomes and Lambda accepts its mapping`;
  }
  if (!NODE_FAMILIES.includes(fn.runtime.family)) yield `runs ${fn.runtime.name}: the handler needs Node.js`;
}

/** Names all that the function lacks at once. */
export function checkExistingFunction(scope: Construct, props: ResolvedProps): void {
  const fn = props.handlerFunction;
  if (!fn) return;
  if (fn instanceof Alias || fn instanceof Version) {
    throw invalidOption(
      'handlerFunction',
      'is an alias or a version; give the function, and its alias as "alias"',
    );
  }
  const own = [...PROPS_OF_THE_FUNCTION, ...(fn instanceof LambdaFunction ? (['timeout'] as const) : [])];
  const stray = own.find((name) => props[name] !== undefined);
  if (stray) throw invalidOption(stray, 'has no use with "handlerFunction"; set it on the function itself');
  const problems = [...lacks(scope, fn, props)];
  if (problems.length > 0) throw invalidOption('handlerFunction', problems.join('. It '));
}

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
  pipelineOf.set(fn, plan.name);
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
