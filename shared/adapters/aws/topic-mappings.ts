import {
  CreateEventSourceMappingCommand,
  DeleteEventSourceMappingCommand,
  type LambdaClient,
  type SourceAccessConfiguration,
  type SourceAccessType,
  UpdateEventSourceMappingCommand,
  type UpdateEventSourceMappingRequest,
} from '@aws-sdk/client-lambda';
import type { MappingTemplate } from '../../ops/discovery/settings.js';
import type { TopicMappings } from '../../ports.js';
import { type AwsOptions, callTimeout } from './client-config.js';
import { listMappings, mappingsClient, readMapping, unlessBusy } from './lambda-mappings.js';

function accessOf(access: MappingTemplate['access']): SourceAccessConfiguration[] | undefined {
  return access.length > 0
    ? access.map(({ type, uri }) => ({ Type: type as SourceAccessType, URI: uri }))
    : undefined;
}

export class LambdaTopicMappings implements TopicMappings {
  readonly #client: LambdaClient;
  readonly #template: MappingTemplate;

  constructor(template: MappingTemplate, options?: AwsOptions) {
    this.#client = mappingsClient(options);
    this.#template = template;
  }

  /** Unfiltered, since a listing by function leaves out the mappings of its aliases. */
  async list(): ReturnType<TopicMappings['list']> {
    const [consumer] = this.#template.functionName.split(':');
    return (await listMappings(this.#client)).flatMap((mapping) => {
      const [topic] = mapping.Topics ?? [];
      const source = mapping.AmazonManagedKafkaEventSourceConfig ?? mapping.SelfManagedKafkaEventSourceConfig;
      if (!topic || mapping.FunctionArn?.split(':')[6] !== consumer) return [];
      return { topic, groupId: source?.ConsumerGroupId ?? '', mappingId: mapping.UUID as string };
    });
  }

  async create(topic: string, groupId: string, enabled: boolean): Promise<string> {
    const { functionName, clusterArn, brokers = '', access } = this.#template;
    const group = { ConsumerGroupId: groupId };
    const cluster = clusterArn
      ? { EventSourceArn: clusterArn, AmazonManagedKafkaEventSourceConfig: group }
      : {
          SelfManagedEventSource: { Endpoints: { KAFKA_BOOTSTRAP_SERVERS: brokers.split(',') } },
          SelfManagedKafkaEventSourceConfig: group,
        };
    const command = new CreateEventSourceMappingCommand({
      ...cluster,
      ...this.#changeable(enabled),
      FunctionName: functionName,
      Topics: [topic],
      StartingPosition: 'TRIM_HORIZON',
      SourceAccessConfigurations: accessOf(access),
    });
    return (await this.#client.send(command, callTimeout())).UUID as string;
  }

  update(id: string, enabled: boolean): Promise<boolean> {
    const { functionName, access } = this.#template;
    const changeable = this.#changeable(enabled);
    const command = new UpdateEventSourceMappingCommand({
      ...changeable,
      UUID: id,
      FunctionName: functionName,
      // What is left out stays as it is, and an empty object removes it.
      FilterCriteria: changeable.FilterCriteria ?? {},
      ProvisionedPollerConfig: changeable.ProvisionedPollerConfig ?? {},
      // Lambda refuses an update that names the network.
      SourceAccessConfigurations: accessOf(access.filter(({ type }) => !type.startsWith('VPC_'))),
    });
    return this.#unlessGone(id, this.#client.send(command, callTimeout()));
  }

  delete(id: string): Promise<boolean> {
    return this.#unlessGone(
      id,
      this.#client.send(new DeleteEventSourceMappingCommand({ UUID: id }), callTimeout()),
    );
  }

  /** The role may change only the consumer's mappings. One that has just gone is nobody's, so Lambda denies the change. */
  #unlessGone(id: string, change: Promise<unknown>): Promise<boolean> {
    return unlessBusy(
      change.catch(async (error) => {
        if (await readMapping(this.#client, id)) throw error;
      }),
    );
  }

  #changeable(enabled: boolean): Omit<UpdateEventSourceMappingRequest, 'UUID'> {
    const { batchSize, batchingWindowSeconds, filters, pollers } = this.#template;
    return {
      Enabled: enabled,
      BatchSize: batchSize,
      MaximumBatchingWindowInSeconds: batchingWindowSeconds,
      FilterCriteria: filters.length > 0 ? { Filters: filters.map((Pattern) => ({ Pattern })) } : undefined,
      ProvisionedPollerConfig: pollers && {
        MinimumPollers: pollers.minimum,
        MaximumPollers: pollers.maximum,
        PollerGroupName: pollers.group,
      },
    };
  }
}
