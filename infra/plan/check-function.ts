/** The prop `handlerFunction`, checked. */
import { Duration, Stack } from 'aws-cdk-lib';
import {
  Alias,
  type IFunction,
  Function as LambdaFunction,
  RuntimeFamily,
  Version,
} from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import { invalidOption } from '../../shared/base/dlq-error.js';
import { DEFAULT_TIMEOUT, LAMBDA_DEFAULT_TIMEOUT, MAX_TIMEOUT } from './limits.js';
import type { ResolvedProps } from './props.js';

/** A fifth of an invocation is kept for storing outcomes, and loading the SDKs for that takes about a second. */
const MIN_EXISTING_TIMEOUT = Duration.seconds(10);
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
  pipelineOf.set(fn, props.name);
}
