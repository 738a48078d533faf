import { GetQueueAttributesCommand, SendMessageBatchCommand, SQSClient } from '@aws-sdk/client-sqs';
import type { Queue, QueueEntry } from '../../ports.js';
import { type AwsOptions, callTimeout, clientConfig } from './client-config.js';

const COUNTS = [
  'ApproximateNumberOfMessages',
  'ApproximateNumberOfMessagesDelayed',
  'ApproximateNumberOfMessagesNotVisible',
] as const;

export class SqsQueue implements Queue {
  readonly #client: SQSClient;
  readonly #url: string;

  constructor(url: string, options?: AwsOptions) {
    // Otherwise the URL's host overrides AWS_ENDPOINT_URL, for this service alone.
    this.#client = new SQSClient({ ...clientConfig(options), useQueueUrlAsEndpoint: false });
    this.#url = url;
  }

  async sendBatch(entries: QueueEntry[]): Promise<{ failed: { id: string; reason: string }[] }> {
    const Entries = entries.map(({ id, body, delaySeconds }) => ({
      Id: id,
      MessageBody: body,
      DelaySeconds: delaySeconds,
    }));
    const command = new SendMessageBatchCommand({ QueueUrl: this.#url, Entries });
    const { Successful = [], Failed = [] } = await this.#client.send(command, callTimeout());
    // An entry is taken only when SQS says so, not when it merely names no failure.
    const taken = new Set(Successful.map(({ Id }) => Id));
    const failed = entries
      .filter(({ id }) => !taken.has(id))
      .map(({ id }) => {
        const failure = Failed.find(({ Id }) => Id === id);
        return { id, reason: failure ? `${failure.Code}: ${failure.Message}` : 'SQS did not confirm it' };
      });
    return { failed };
  }

  async depth(): Promise<number> {
    const command = new GetQueueAttributesCommand({ QueueUrl: this.#url, AttributeNames: [...COUNTS] });
    const { Attributes = {} } = await this.#client.send(command, callTimeout());
    return COUNTS.reduce((sum, name) => sum + Number(Attributes[name] ?? 0), 0);
  }
}
