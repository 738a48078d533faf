import { CustomResource, Duration, Stack } from 'aws-cdk-lib';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction as FunctionTarget } from 'aws-cdk-lib/aws-events-targets';
import type { IGrantable } from 'aws-cdk-lib/aws-iam';
import type {
  EventSourceMappingOptions,
  IFunction,
  Function as LambdaFunction,
} from 'aws-cdk-lib/aws-lambda';
import { Construct, type IDependable } from 'constructs';
import {
  DISCOVERY_SETTINGS_VERSION,
  DISCOVERY_VARIABLE,
  type DiscoverySettings,
  type MappingTemplate,
} from '../../shared/ops/discovery/settings.js';
import { DISCOVERY_INTERVAL_MS } from '../../shared/ops/limits.js';
import type { FunctionFactory } from '../functions/function-factory.js';
import type { Gateway, Handlers } from '../functions/function-spec.js';
import { allow } from '../iam/allow.js';
import type { Plan } from '../plan/plan.js';
import type { ResolvedProps } from '../plan/props.js';
import { checkApartFromOutputs, type TopicPattern } from '../plan/topic-pattern.js';

/** Lambda's longest, for the wait until the mappings are gone when the stack is deleted. */
const TIMEOUT = Duration.minutes(15);

export interface TopicDiscoveryProps {
  props: ResolvedProps;
  plan: Plan;
  pattern: TopicPattern;
  functions: FunctionFactory;
  handlers: Handlers;
  /** Those of a named topic's mapping. */
  mappingOptions: EventSourceMappingOptions;
}

/** Allows `actions` on the mappings that call `consumer`, whose ids are not known at synth. */
export function allowOnMappingsOf(consumer: IFunction, grantee: IGrantable, actions: string[]): void {
  allow(grantee, actions, ['*'], {
    conditions: { ArnLike: { 'lambda:FunctionArn': [consumer.functionArn, `${consumer.functionArn}:*`] } },
    wildcard: 'Mappings are made as topics appear. A condition limits the grant to those of the consumer.',
  });
}

function templateOf({ props, handlers, mappingOptions: options }: TopicDiscoveryProps): MappingTemplate {
  const { clusterArn, brokers } = props.source._details;
  const pollers = options.provisionedPollerConfig;
  return {
    functionName: handlers.consumer.functionName + (props.alias ? `:${props.alias}` : ''),
    ...(clusterArn ? { clusterArn } : { brokers: brokers?.join(',') }),
    access: (options.sourceAccessConfigurations ?? []).map(({ type, uri }) => ({ type: type.type, uri })),
    batchSize: options.batchSize as number,
    batchingWindowSeconds: options.maxBatchingWindow?.toSeconds(),
    filters: (options.filters ?? []).map(({ pattern }) => pattern),
    pollers: pollers && { minimum: pollers.minimumPollers as number, maximum: pollers.maximumPollers },
  };
}

/** For `topicPattern`: a function that makes and removes the topics' mappings, which CloudFormation cannot know of. */
export class TopicDiscovery extends Construct {
  readonly function: LambdaFunction;
  readonly #parts: TopicDiscoveryProps;

  constructor(scope: Construct, id: string, parts: TopicDiscoveryProps) {
    super(scope, id);
    checkApartFromOutputs(parts.pattern, parts.plan.yaml?.wildcardTopics ?? []);
    this.#parts = parts;
    this.function = parts.functions.addFunction(this, 'Finder', {
      entry: 'discover',
      description: `Finds the topics of ${parts.plan.name}`,
      timeout: TIMEOUT,
      memorySize: 256,
      access: { state: 'write' },
    });
    const changes = ['Create', 'Update', 'Delete'].map((verb) => `lambda:${verb}EventSourceMapping`);
    allowOnMappingsOf(parts.handlers.consumer, this.function, changes);
    allow(this.function, ['lambda:ListEventSourceMappings'], ['*'], {
      wildcard: 'The action takes no resource.',
    });
  }

  /** @param prerequisites What the first search and the mappings need. They are deleted after the mappings. */
  start(reader: Gateway, prerequisites: IDependable[]): void {
    const { props, plan, pattern, handlers } = this.#parts;
    const settings: DiscoverySettings = {
      version: DISCOVERY_SETTINGS_VERSION,
      pattern: { source: pattern.regExp.source, flags: pattern.regExp.flags },
      groupPrefix: pattern.groupPrefix,
      excluded: [...plan.dlqTopics, ...plan.publishTopics],
      enabled: props.enabled ?? true,
      retentionMs: plan.sourceRetention.toMilliseconds(),
      reader: reader.functionName,
      mapping: templateOf(this.#parts),
    };
    const json = Stack.of(this).toJsonString(settings);
    this.function.addEnvironment(DISCOVERY_VARIABLE, json);
    allow(this.function, ['lambda:InvokeFunction'], [reader.functionArn]);

    const mappings = new CustomResource(this, 'Mappings', {
      resourceType: 'Custom::KafkaTopicMappings',
      serviceToken: this.function.functionArn,
      serviceTimeout: TIMEOUT.plus(Duration.minutes(1)),
      // Unread, but a change of them runs the function.
      properties: { Settings: json },
    });
    mappings.node.addDependency(
      ...prerequisites,
      ...(handlers.consumerAlias ? [handlers.consumerAlias] : []),
    );
    const schedule = new Rule(this, 'Schedule', {
      description: `Looks for new topics of ${plan.name}`,
      schedule: Schedule.rate(Duration.millis(DISCOVERY_INTERVAL_MS)),
      targets: [new FunctionTarget(this.function, { retryAttempts: 0 })],
    });
    // So that it is deleted first, and cannot bring a mapping back.
    schedule.node.addDependency(mappings);
  }
}
