/** The functions that run the user's handler, and the one that runs when they cannot. */

import { Lazy, Stack } from 'aws-cdk-lib';
import type { IRole } from 'aws-cdk-lib/aws-iam';
import {
  Alias,
  Architecture,
  type FunctionOptions,
  type IFunction,
  Function as LambdaFunction,
  RecursiveLoop,
} from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import { retryMarkTopic } from '../../shared/envelope/dlq-topics.js';
import { PAYLOADS_PREFIX } from '../../shared/envelope/payload-store.js';
import { LEDGER_PREFIX } from '../../shared/ledger/entries.js';
import { ERASURES_PREFIX } from '../../shared/ledger/erasures.js';
import { codeVersionOf } from '../bundling/code-version.js';
import { handlerCode } from '../bundling/handler-code.js';
import type { Access } from '../iam/access.js';
import { allow, allowEverywhere } from '../iam/allow.js';
import { allowNetwork } from '../iam/function-role.js';
import { underPrefix } from '../plan/exactly-once.js';
import { DEFAULT_MEMORY_MB } from '../plan/limits.js';
import type { Plan } from '../plan/plan.js';
import type { ResolvedProps } from '../plan/props.js';
import { grantPoller } from '../source/cluster.js';
import { DEAD_LETTER_PREFIXES } from '../storage/storage.js';
import { adoptFunction } from './existing-function.js';
import type { FunctionFactory } from './function-factory.js';
import type { FunctionSpec, Handlers } from './function-spec.js';

/** Whoever settles records adds dead letters, and can neither read nor delete one. */
export function settlingAccess(topics: readonly string[]): Access {
  return {
    archive: {
      read: [PAYLOADS_PREFIX, ERASURES_PREFIX],
      write: [...DEAD_LETTER_PREFIXES, PAYLOADS_PREFIX, LEDGER_PREFIX],
    },
    state: 'write',
    retryQueue: 'send',
    topics: { write: topics },
  };
}

/** A mark is an offset, and Kafka asks whoever commits one for the right to read its topic. */
export function markingAccess({ name, dlq, grantedSources, exactlyOnce }: Plan): Access {
  const sources = grantedSources.map(({ topic }) => topic);
  return {
    topics: { read: exactlyOnce ? [...sources, retryMarkTopic(name, dlq)] : sources },
    groups: { commit: underPrefix(exactlyOnce) },
    transactionalIds: underPrefix(exactlyOnce),
  };
}

/** It reads the sources in any case, since a replayed record is held against its topic as it runs. */
function handlerAccess(plan: Plan): Access {
  const outputs = [...plan.publishTopics, ...(plan.yaml?.wildcardTopics ?? [])];
  const settling = settlingAccess([...plan.dlqTopics, ...outputs]);
  const marking = markingAccess(plan);
  // It reads a topic's size limit, to send none of a record's outputs if one is too large.
  return { ...settling, ...marking, topics: { ...settling.topics, ...marking.topics, describe: outputs } };
}

export function lastResortSpec(name: string): Omit<FunctionSpec, 'access'> {
  return {
    entry: 'last-resort',
    description: `Archives what a retry function of ${name} could not settle`,
    recursiveLoop: RecursiveLoop.ALLOW,
  };
}

/** ARM costs less, but a layer or a native module was most likely built for Lambda's own default. */
function defaultArchitecture({ layers, bundling }: ResolvedProps): Architecture {
  return layers?.length || bundling?.nodeModules?.length ? Architecture.X86_64 : Architecture.ARM_64;
}

function bundledHandlers(
  scope: Construct,
  props: ResolvedProps,
  plan: Plan,
  functions: FunctionFactory,
  access: Access,
): Handlers {
  const create = handlerCode(scope, props, plan.yaml?.module);
  const codeVersion = Lazy.string({ produce: () => codeVersionOf(consumer) });
  const { environment } = props;
  const add = (id: string, role: IRole | undefined, own: FunctionOptions): LambdaFunction =>
    functions.addWith(scope, id, { access, codeVersion, environment, role }, (home, options) =>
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

  const consumer: LambdaFunction = add('Consumer', props.role, {
    description: `Runs ${plan.name} on its topics`,
    reservedConcurrentExecutions: props.reservedConcurrency,
  });
  const sharesRole = props.role || (props.platform && !props.keepOwnResources);
  // Lambda would stop a message after about 16 trips through the function's own queue. Waiting takes more.
  const retry = add('Retry', sharesRole ? consumer.role : undefined, {
    description: `Runs ${plan.name} on its retry queue`,
    recursiveLoop: RecursiveLoop.ALLOW,
  });
  return { consumer, retry, consumerLogs: consumer.logGroup, prerequisites: [] };
}

function aliasOf(fn: IFunction, name: string | undefined): Alias | undefined {
  if (name === undefined || !(fn instanceof LambdaFunction)) return undefined;
  const isIt = (node: Construct): node is Alias =>
    node instanceof Alias && node.lambda === fn && node.aliasName === name;
  return fn.stack.node.findAll().find(isIt) ?? fn.addAlias(name);
}

function grantGlue(role: IRole): void {
  const byId =
    'A record names a schema version by its id alone, and Glue allows that look-up only on every resource.';
  allowEverywhere(role, 'GlueSchemas', ['glue:GetSchemaVersion'], byId);
  const arns = ['registry/*', 'schema/*'].map((resource) =>
    Stack.of(role).formatArn({ service: 'glue', resource }),
  );
  allow(role, ['glue:GetSchemaByDefinition'], arns, {
    wildcard: "An output's schema is named in the handler's code.",
  });
}

export function addHandlers(
  scope: Construct,
  props: ResolvedProps,
  plan: Plan,
  functions: FunctionFactory,
): Handlers {
  const access = handlerAccess(plan);
  const handlers = props.handlerFunction
    ? adoptFunction(scope, props.handlerFunction, plan, functions, access)
    : bundledHandlers(scope, props, plan, functions, access);
  const { consumer, retry } = handlers;
  grantPoller(consumer, props.source._details, plan.grantedSources);

  if (props.source._details.vpc && (props.role || props.handlerFunction))
    allowNetwork(consumer.role as IRole);
  if (props.glueRegistry) for (const role of new Set([consumer.role, retry.role])) grantGlue(role as IRole);
  return {
    ...handlers,
    consumerAlias: aliasOf(consumer, props.alias),
    retryAlias: aliasOf(retry, props.alias),
  };
}
