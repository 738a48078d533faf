import { EventSourceMapping, type IFunction, StartingPosition } from 'aws-cdk-lib/aws-lambda';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import type { Handlers } from '../functions/handlers.js';
import {
  DEFAULT_BATCH_SIZE,
  DEFAULT_RETRY_CONCURRENCY,
  QUEUE_BATCH_SIZE,
  RETRY_CONCURRENCY_RANGE,
} from '../limits.js';
import type { Network } from '../network/network.js';
import type { Plan } from '../plan.js';
import type { KafkaPipelineProps } from '../props.js';
import type { Storage } from '../storage/storage.js';
import { mappingOptions } from './cluster.js';

export interface MappingsProps {
  props: KafkaPipelineProps;
  plan: Plan;
  storage: Storage;
  handlers: Handlers;
  network: Network | undefined;
  /** No topic is read before this has succeeded. */
  proof: Construct;
}

/** The ids here are public API: Lambda refuses a second mapping for a group, so one cannot be replaced. */
export class Mappings extends Construct {
  readonly topics: { topic: string; groupId: string; mapping: EventSourceMapping }[];
  readonly retry: EventSourceMapping;
  readonly lastResort: EventSourceMapping;

  constructor(
    scope: Construct,
    id: string,
    { props, plan, storage, handlers, network, proof }: MappingsProps,
  ) {
    super(scope, id);
    this.topics = plan.sources.map(({ topic, groupId }) => {
      // No on-failure destination: it would turn Lambda's endless retries into ten, and then drop the batch.
      const mapping = new EventSourceMapping(this, `Topic-${topic}`, {
        ...mappingOptions(props.source._details, network),
        target: handlers.consumer,
        kafkaTopic: topic,
        kafkaConsumerGroupId: groupId,
        // Other starts are committed to the group. A change here would replace the mapping, and LATEST misses records.
        startingPosition: StartingPosition.TRIM_HORIZON,
        batchSize: props.batchSize ?? DEFAULT_BATCH_SIZE,
        maxBatchingWindow: props.maxBatchingWindow,
        enabled: props.enabled,
      });
      mapping.node.addDependency(proof);
      return { topic, groupId, mapping };
    });
    const retryConcurrency = props.retryConcurrency ?? DEFAULT_RETRY_CONCURRENCY;
    const [leastConcurrency] = RETRY_CONCURRENCY_RANGE;
    this.retry = this.#readQueue('Retry', storage.retryQueue, handlers.retry, retryConcurrency);
    this.lastResort = this.#readQueue(
      'LastResort',
      storage.lastResortQueue,
      handlers.lastResort,
      leastConcurrency,
    );
  }

  /** Reserved concurrency would throttle instead, and each throttle would cost a message one of its receives. */
  #readQueue(id: string, queue: IQueue, target: IFunction, maxConcurrency: number): EventSourceMapping {
    queue.grantConsumeMessages(target);
    return new EventSourceMapping(this, id, {
      target,
      eventSourceArn: queue.queueArn,
      batchSize: QUEUE_BATCH_SIZE,
      maxConcurrency,
      reportBatchItemFailures: true,
    });
  }
}
