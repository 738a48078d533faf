import {
  type CfnEventSourceMapping,
  EventSourceMapping,
  type EventSourceMappingOptions,
  type IFunction,
  StartingPosition,
} from 'aws-cdk-lib/aws-lambda';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { sha256 } from '../../shared/base/sha256.js';
import { RETRY_CONCURRENCY_RANGE } from '../../shared/deployment/retry-concurrency.js';
import type { Handlers } from '../functions/function-spec.js';
import type { Network } from '../network/network.js';
import type { Plan, PlannedSource } from '../plan/plan.js';
import type { ResolvedProps } from '../plan/props.js';
import { mappingOptions } from '../source/cluster.js';
import type { Storage } from '../storage/storage.js';

const DEFAULT_BATCH_SIZE = 100;
/** A larger batch from SQS needs a batching window, which would delay every retry. */
const QUEUE_BATCH_SIZE = 10;

export interface MappingsProps {
  props: ResolvedProps;
  plan: Plan;
  storage: Storage;
  handlers: Handlers;
  lastResort: IFunction;
  network: Network | undefined;
  retryConcurrency: number;
  /** No topic is read before this has succeeded. */
  preflight: Construct;
}

/** Lambda cannot change a mapping's group, so a mapping that follows a change of group is another resource. */
function topicMappingId({ topic, groupId, previousGroupId }: PlannedSource): string {
  return previousGroupId ? `Topic-${topic}-${sha256(groupId, 8)}` : `Topic-${topic}`;
}

/** The ids here are public API: Lambda refuses a second mapping for a group, so one cannot be replaced. */
export class Mappings extends Construct {
  readonly topics: (PlannedSource & { mapping: EventSourceMapping })[];
  /** What every topic's mapping has in common. */
  readonly topicOptions: EventSourceMappingOptions;
  readonly retry: EventSourceMapping;
  readonly lastResort: EventSourceMapping;

  constructor(scope: Construct, id: string, parts: MappingsProps) {
    super(scope, id);
    const { props, plan, storage, handlers, network, preflight } = parts;
    const toHandler = (
      mappingId: string,
      fn: IFunction,
      alias: IFunction | undefined,
      options: EventSourceMappingOptions,
    ): EventSourceMapping => {
      const mapping = new EventSourceMapping(this, mappingId, { ...options, target: alias ?? fn });
      // An imported function's alias is defined where the function is.
      if (props.alias && !alias)
        (mapping.node.defaultChild as CfnEventSourceMapping).functionName += `:${props.alias}`;
      return mapping;
    };

    // No on-failure destination: it would turn Lambda's endless retries into ten, and then drop the batch.
    this.topicOptions = {
      ...mappingOptions(props.source._details, network),
      // Other starts are committed to the group. A change here would replace the mapping, and LATEST misses records.
      startingPosition: StartingPosition.TRIM_HORIZON,
      batchSize: props.batchSize ?? DEFAULT_BATCH_SIZE,
      maxBatchingWindow: props.maxBatchingWindow,
      enabled: props.enabled,
      filters: props.filters?.length ? [...props.filters] : undefined,
      provisionedPollerConfig: props.provisionedPollers && { minimumPollers: 1, ...props.provisionedPollers },
    };
    this.topics = plan.sources.map((source) => {
      const mapping = toHandler(topicMappingId(source), handlers.consumer, handlers.consumerAlias, {
        ...this.topicOptions,
        kafkaTopic: source.topic,
        kafkaConsumerGroupId: source.groupId,
      });
      mapping.node.addDependency(preflight);
      return { ...source, mapping };
    });

    storage.retryQueue.grantConsumeMessages(handlers.retry);
    const retryOptions = queueOptions(storage.retryQueue, parts.retryConcurrency);
    this.retry = toHandler('Retry', handlers.retry, handlers.retryAlias, retryOptions);
    // Lambda checks the role's right to the queue, and an imported function does not wait for its policy.
    if (props.handlerFunction) this.retry.node.addDependency(preflight);

    if (!props.platform) storage.lastResortQueue.grantConsumeMessages(parts.lastResort);
    const [leastConcurrency] = RETRY_CONCURRENCY_RANGE;
    this.lastResort = new EventSourceMapping(this, 'LastResort', {
      ...queueOptions(storage.lastResortQueue, leastConcurrency),
      target: parts.lastResort,
    });
    if (props.platform) this.lastResort.node.addDependency(storage.lastResortQueue);
  }
}

/** Reserved concurrency would throttle instead, and each throttle would cost a message one of its receives. */
function queueOptions(queue: IQueue, maxConcurrency: number): EventSourceMappingOptions {
  return {
    eventSourceArn: queue.queueArn,
    batchSize: QUEUE_BATCH_SIZE,
    maxConcurrency,
    reportBatchItemFailures: true,
  };
}
