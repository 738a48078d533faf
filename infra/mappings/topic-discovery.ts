import { CustomResource, Duration, Stack } from 'aws-cdk-lib';
import type { EventSourceMappingOptions, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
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
import { runEvery, timeoutWithin } from '../functions/scheduled.js';
import { allow, allowOnMappingsOf, allowReadingMappings } from '../iam/allow.js';
import type { Plan } from '../plan/plan.js';
import type { ResolvedProps } from '../plan/props.js';
import { checkApartFromOutputs, type TopicPattern } from '../plan/topic-pattern.js';

/** Lambda's longest, for the wait until the mappings are gone when the stack is deleted. */
const TIMEOUT = Duration.minutes(15);
const INTERVAL = Duration.millis(DISCOVERY_INTERVAL_MS);

export interface TopicDiscoveryProps {
  props: ResolvedProps;
  plan: Plan;
  pattern: TopicPattern;
  functions: FunctionFactory;
  handlers: Handlers;
  /** Those of a named topic's mapping. */
  mappingOptions: EventSourceMappingOptions;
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
    pollers: pollers && {
      minimum: pollers.minimumPollers as number,
      maximum: pollers.maximumPollers,
      group: pollers.pollerGroupName,
    },
  };
}

/** For `topicPattern`: a function that makes and removes the topics' mappings, which CloudFormation cannot know of. */
export class TopicDiscovery extends Construct {
  /** Runs on the schedule. */
  readonly function: LambdaFunction;
  /** The same code for CloudFormation, with more time than lies between two scheduled runs. */
  readonly #provider: LambdaFunction;
  readonly #parts: TopicDiscoveryProps;

  constructor(scope: Construct, id: string, parts: TopicDiscoveryProps) {
    super(scope, id);
    checkApartFromOutputs(parts.pattern, parts.plan.yaml?.wildcardTopics ?? []);
    this.#parts = parts;
    const spec = { entry: 'discover', memorySize: 256, access: { state: 'write' } } as const;
    this.#provider = parts.functions.addFunction(this, 'Finder', {
      ...spec,
      description: `Makes and removes the mappings of ${parts.plan.name} at a deploy`,
      timeout: TIMEOUT,
    });
    const { role, logGroup } = this.#provider;
    const description = `Finds the topics of ${parts.plan.name}`;
    const scheduled = { ...spec, description, timeout: timeoutWithin(INTERVAL) };
    this.function = parts.functions.addFunction(this, 'Search', scheduled, { role, logGroup });
    const changes = ['Create', 'Update', 'Delete'].map((verb) => `lambda:${verb}EventSourceMapping`);
    allowOnMappingsOf([parts.handlers.consumer], this.function, changes);
    allowReadingMappings(this.function);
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
    for (const fn of [this.function, this.#provider]) fn.addEnvironment(DISCOVERY_VARIABLE, json);
    allow(this.function, ['lambda:InvokeFunction'], [reader.functionArn]);

    const mappings = new CustomResource(this, 'Mappings', {
      resourceType: 'Custom::KafkaTopicMappings',
      serviceToken: this.#provider.functionArn,
      serviceTimeout: TIMEOUT.plus(Duration.minutes(1)),
      // Unread, but a change of them runs the function.
      properties: { Settings: json },
    });
    mappings.node.addDependency(
      ...prerequisites,
      ...(handlers.consumerAlias ? [handlers.consumerAlias] : []),
    );
    const schedule = runEvery(
      this,
      'Schedule',
      this.function,
      INTERVAL,
      `Looks for new topics of ${plan.name}`,
    );
    // So that it is deleted first, and cannot bring a mapping back.
    schedule.node.addDependency(mappings);
  }
}
