/** Topics, buckets, queues, tables and secrets of a test's own, on the shared servers. */
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { buffer, text } from 'node:stream/consumers';
import { CreateTableCommand, DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import { CreateSecretCommand, SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { CreateQueueCommand, SQSClient } from '@aws-sdk/client-sqs';
import kafkajs, { type Admin } from 'kafkajs';
import RequestQueue from 'kafkajs/src/network/requestQueue/index.js';
import { KafkaAdmin } from '../../../shared/adapters/kafka/admin.js';
import { type KafkaConnection, STATE_TABLE } from '../../../shared/deployment/settings.js';
import { rig } from './rig.js';

export function uniqueName(prefix: string): string {
  return `${prefix}-${randomBytes(4).toString('hex')}`;
}

// Left alone, the idle queue of kafkajs' own client sets a timer with a negative delay, of which Node 24 warns.
const { scheduleCheckPendingRequests } = RequestQueue.prototype;
RequestQueue.prototype.scheduleCheckPendingRequests = function (this: { pending: unknown[] }): void {
  if (this.pending.length > 0) scheduleCheckPendingRequests.call(this);
};

/** kafkajs' own client, for what the adapters do not do: groups, transactions, ACLs and deletions. */
export function kafkaClient(): kafkajs.Kafka {
  const patient = { connectionTimeout: 10_000, retry: { initialRetryTime: 50, retries: 10 } };
  return new kafkajs.Kafka({ brokers: rig().brokers, logLevel: kafkajs.logLevel.NOTHING, ...patient });
}

export async function withAdmin<T>(use: (admin: Admin) => Promise<T>): Promise<T> {
  const admin = kafkaClient().admin();
  await admin.connect();
  try {
    return await use(admin);
  } finally {
    await admin.disconnect();
  }
}

/** Creates a topic of exactly this name, and waits until it takes requests. */
export async function createTopic(
  topic: string,
  partitions = 1,
  configs: Record<string, string> = {},
): Promise<string> {
  const admin = new KafkaAdmin(plaintextConnection());
  await admin.createTopic({ topic, partitions, configs }).finally(() => admin.close());
  return topic;
}

/** Deletes a partition's records before `offset`, as retention would. */
export function deleteRecords(topic: string, partition: number, offset: string): Promise<void> {
  return withAdmin(async (admin) => {
    // kafkajs does not load the metadata that it needs for this.
    await admin.fetchTopicOffsets(topic);
    await admin.deleteTopicRecords({ topic, partitions: [{ partition, offset }] });
  });
}

/** Runs kcat against the plaintext listener, and gives what it printed. */
export async function kcat(args: string[], input: string | Buffer = ''): Promise<Buffer> {
  const child = spawn('kcat', ['-b', rig().brokers.join(), ...args]);
  child.stdin.on('error', () => {}).end(input);
  const [output, errors, [code]] = await Promise.all([
    buffer(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  if (code !== 0) throw new Error(`kcat ${args.join(' ')} failed: ${errors}`);
  return output;
}

export interface KcatMessage {
  partition: number;
  offset: number;
  key: string | null;
  payload: string | null;
  /** Names and values in turn. */
  headers?: (string | null)[];
}

/** A whole topic, as kcat reads it. */
export async function readTopic(topic: string): Promise<KcatMessage[]> {
  const lines = await kcat(['-C', '-t', topic, '-e', '-q', '-J', '-X', 'fetch.wait.max.ms=10']);
  return lines
    .toString()
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

export async function createBucket(endpoint = rig().localstack): Promise<string> {
  const Bucket = uniqueName('archive');
  await new S3Client({ endpoint, forcePathStyle: true }).send(new CreateBucketCommand({ Bucket }));
  return Bucket;
}

/** Gives the queue's URL. */
export async function createQueue(endpoint = rig().localstack): Promise<string> {
  const command = new CreateQueueCommand({ QueueName: uniqueName('retry') });
  return (await new SQSClient({ endpoint }).send(command)).QueueUrl as string;
}

export async function createTable(endpoint = rig().ministack): Promise<string> {
  const TableName = uniqueName('state');
  const { partitionKey, sortKey } = STATE_TABLE;
  await new DynamoDBClient({ endpoint }).send(
    new CreateTableCommand({
      TableName,
      BillingMode: 'PAY_PER_REQUEST',
      AttributeDefinitions: [partitionKey, sortKey].map((name) => ({
        AttributeName: name,
        AttributeType: 'S',
      })),
      KeySchema: [
        { AttributeName: partitionKey, KeyType: 'HASH' },
        { AttributeName: sortKey, KeyType: 'RANGE' },
      ],
    }),
  );
  return TableName;
}

/** Gives the secret's ARN. An object is stored as JSON. */
export async function createSecret(value: object | string, endpoint = rig().ministack): Promise<string> {
  const SecretString = typeof value === 'string' ? value : JSON.stringify(value);
  const command = new CreateSecretCommand({ Name: uniqueName('secret'), SecretString });
  return (await new SecretsManagerClient({ endpoint }).send(command)).ARN as string;
}

export function plaintextConnection(brokers = rig().brokers): KafkaConnection {
  return { brokers, auth: { kind: 'plaintext' } };
}

/** A connection to one of the TLS listeners, with its secrets in MiniStack. `secret` replaces the right one. */
export async function secureConnection(
  kind: 'tls' | 'scram' | 'plain' | 'mtls',
  secret?: object | string,
): Promise<KafkaConnection> {
  const { listeners, rootCa, user, client } = rig().kafka;
  const rootCaSecretArn = await createSecret({ certificate: rootCa });
  const brokers = [listeners[kind]];
  if (kind === 'tls') return { brokers, auth: { kind }, rootCaSecretArn };
  const secretArn = await createSecret(secret ?? (kind === 'mtls' ? client : user));
  return { brokers, auth: { kind, secretArn }, rootCaSecretArn };
}
