import { CloudWatchClient, paginateDescribeAlarms } from '@aws-sdk/client-cloudwatch';
import { DescribeTableCommand, DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { GetFunctionConcurrencyCommand, LambdaClient } from '@aws-sdk/client-lambda';
import {
  GetBucketLifecycleConfigurationCommand,
  GetBucketVersioningCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import { GetTopicAttributesCommand, paginateListSubscriptionsByTopic, SNSClient } from '@aws-sdk/client-sns';
import { GetQueueAttributesCommand, SQSClient } from '@aws-sdk/client-sqs';
import type { AlarmTopicFacts, Inspector, LifecycleRule, PollerFacts, QueueFacts } from '../../ports.js';
import { type AwsOptions, type ClientConfig, callTimeout, clientConfig } from './client-config.js';
import { readMapping } from './lambda-mappings.js';
import { readPollerFacts } from './poller-facts.js';

export class AwsInspector implements Inspector {
  readonly #config: ClientConfig;

  constructor(options?: AwsOptions) {
    this.#config = clientConfig(options);
  }

  async lifecycleRules(bucket: string): Promise<LifecycleRule[]> {
    const command = new GetBucketLifecycleConfigurationCommand({ Bucket: bucket });
    try {
      const { Rules = [] } = await new S3Client(this.#config).send(command, callTimeout());
      return Rules.filter(
        ({ Status, Filter }) => Status === 'Enabled' && !Filter?.Tag && !Filter?.And?.Tags?.length,
      ).map(({ Filter, Prefix, Expiration, NoncurrentVersionExpiration: older, Transitions = [] }) => ({
        prefix: Filter?.Prefix ?? Filter?.And?.Prefix ?? Prefix ?? '',
        expiresInDays: Expiration?.Days || undefined,
        expiresVersions: Boolean(older?.NoncurrentDays) && !older?.NewerNoncurrentVersions,
        storageClasses: Transitions.flatMap(({ StorageClass }) => StorageClass ?? []),
      }));
    } catch (error) {
      if ((error as Error).name === 'NoSuchLifecycleConfiguration') return [];
      throw error;
    }
  }

  async keepsVersions(bucket: string): Promise<boolean> {
    const command = new GetBucketVersioningCommand({ Bucket: bucket });
    return (await new S3Client(this.#config).send(command, callTimeout())).Status !== undefined;
  }

  async queue(url: string): Promise<QueueFacts> {
    const client = new SQSClient({ ...this.#config, useQueueUrlAsEndpoint: false });
    const command = new GetQueueAttributesCommand({ QueueUrl: url, AttributeNames: ['All'] });
    const { Attributes = {} } = await client.send(command, callTimeout());
    return {
      visible: Number(Attributes.ApproximateNumberOfMessages ?? 0),
      delayed: Number(Attributes.ApproximateNumberOfMessagesDelayed ?? 0),
      inFlight: Number(Attributes.ApproximateNumberOfMessagesNotVisible ?? 0),
      hasRedrive: Boolean(Attributes.RedrivePolicy),
    };
  }

  async tableStatus(table: string): Promise<string> {
    const command = new DescribeTableCommand({ TableName: table });
    const { Table } = await new DynamoDBClient(this.#config).send(command, callTimeout());
    return Table?.TableStatus ?? 'UNKNOWN';
  }

  async reservedConcurrency(functionName: string): Promise<number | null> {
    const command = new GetFunctionConcurrencyCommand({ FunctionName: functionName });
    const answer = await new LambdaClient(this.#config).send(command, callTimeout());
    return answer.ReservedConcurrentExecutions ?? null;
  }

  async firingAlarms(prefix: string): Promise<string[]> {
    const client = new CloudWatchClient(this.#config);
    const filter = { AlarmNamePrefix: prefix, StateValue: 'ALARM' } as const;
    const names: string[] = [];
    for await (const { MetricAlarms = [] } of paginateDescribeAlarms({ client }, filter, callTimeout())) {
      names.push(...MetricAlarms.flatMap(({ AlarmName }) => AlarmName ?? []));
    }
    return names;
  }

  async poller(mappingId: string): Promise<PollerFacts | null> {
    const mapping = await readMapping(new LambdaClient(this.#config), mappingId);
    return mapping?.EventSourceArn?.includes(':cluster/') ? readPollerFacts(mapping, this.#config) : null;
  }

  async alarmTopic(arn: string): Promise<AlarmTopicFacts> {
    const client = new SNSClient(this.#config);
    const { Attributes = {} } = await client.send(
      new GetTopicAttributesCommand({ TopicArn: arn }),
      callTimeout(),
    );
    const subscriptions: AlarmTopicFacts['subscriptions'] = [];
    for await (const page of paginateListSubscriptionsByTopic({ client }, { TopicArn: arn }, callTimeout())) {
      for (const { Protocol = '', SubscriptionArn = '' } of page.Subscriptions ?? []) {
        // In place of an ARN, SNS lists "PendingConfirmation" or "Deleted".
        subscriptions.push({ protocol: Protocol, confirmed: SubscriptionArn.startsWith('arn:') });
      }
    }
    return { subscriptions, keyId: Attributes.KmsMasterKeyId || null, policy: Attributes.Policy ?? null };
  }
}
