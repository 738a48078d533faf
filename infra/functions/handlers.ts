/** The two functions that run the user's handler, and the one that runs when they cannot. */

import { Lazy, Stack } from 'aws-cdk-lib';
import {
  Architecture,
  type FunctionOptions,
  type Function as LambdaFunction,
  RecursiveLoop,
} from 'aws-cdk-lib/aws-lambda';
import type { Asset } from 'aws-cdk-lib/aws-s3-assets';
import type { Construct } from 'constructs';
import { PAYLOADS_PREFIX } from '../../shared/envelope/payload-store.js';
import { LEDGER_PREFIX } from '../../shared/ledger/entries.js';
import { handlerCode } from '../bundling/handler-code.js';
import { allow } from '../iam/allow.js';
import { DEFAULT_MEMORY_MB } from '../limits.js';
import type { Access } from '../parts.js';
import type { Plan } from '../plan.js';
import type { KafkaPipelineProps } from '../props.js';
import { grantPoller } from '../source/cluster.js';
import { DEAD_LETTER_PREFIXES } from '../storage/storage.js';
import type { FunctionFactory } from './function-factory.js';

/** Enough of the bundle's hash to tell versions apart, and short enough to read in a dead letter. */
const CODE_VERSION_CHARS = 12;

export interface Handlers {
  consumer: LambdaFunction;
  retry: LambdaFunction;
  lastResort: LambdaFunction;
}

/** Whoever settles records adds dead letters, and can neither read nor delete one. */
function settling(topics: readonly string[]): Access {
  return {
    archive: { read: [PAYLOADS_PREFIX], write: [...DEAD_LETTER_PREFIXES, PAYLOADS_PREFIX, LEDGER_PREFIX] },
    state: 'write',
    retryQueue: 'send',
    topics: { write: topics },
  };
}

/** ARM costs less, but a layer or a native module was most likely built for Lambda's own default. */
function defaultArchitecture({ layers, bundling }: KafkaPipelineProps): Architecture {
  return layers?.length || bundling?.nodeModules?.length ? Architecture.X86_64 : Architecture.ARM_64;
}

export function addHandlers(
  scope: Construct,
  props: KafkaPipelineProps,
  plan: Plan,
  functions: FunctionFactory,
): Handlers {
  const create = handlerCode(scope, props);
  const codeVersion = Lazy.string({
    produce: () => (consumer.node.findChild('Code') as Asset).assetHash.slice(0, CODE_VERSION_CHARS),
  });
  const access = settling([...plan.dlqTopics, ...plan.publishTopics]);
  const add = (id: string, own: FunctionOptions): LambdaFunction =>
    functions.addWith(scope, id, { access, codeVersion, environment: props.environment }, (home, options) =>
      create(home, {
        ...options,
        ...own,
        timeout: plan.timeout,
        memorySize: props.memorySize ?? DEFAULT_MEMORY_MB,
        architecture: props.architecture ?? defaultArchitecture(props),
        layers: props.layers && [...props.layers],
        tracing: props.tracing,
      }),
    );

  const consumer: LambdaFunction = add('Consumer', { description: `Runs ${plan.name} on its topics` });
  grantPoller(consumer, props.source._details, plan.sources);
  // Lambda would stop a message after about 16 trips through the function's own queue. Waiting takes more.
  const retry = add('Retry', {
    description: `Runs ${plan.name} on its retry queue`,
    recursiveLoop: RecursiveLoop.ALLOW,
  });
  if (props.glueRegistry) {
    const { partition, region, account } = Stack.of(scope);
    const wildcard =
      'A record names a schema version by its id alone, which does not say where it is registered.';
    const arns = ['registry', 'schema'].map((kind) => `arn:${partition}:glue:${region}:${account}:${kind}/*`);
    for (const handler of [consumer, retry]) allow(handler, ['glue:GetSchemaVersion'], arns, { wildcard });
  }

  const lastResort = functions.addFunction(scope, 'LastResort', {
    entry: 'last-resort',
    description: `Archives what the retry function of ${plan.name} could not settle`,
    recursiveLoop: RecursiveLoop.ALLOW,
    access: settling(plan.dlqTopics),
  });
  return { consumer, retry, lastResort };
}
