/** The whole `dlq waiting` command with 100,000 records waiting. The pipeline runs in memory, and what it left is copied to the emulator. */
import { execFileSync } from 'node:child_process';
import { BatchWriteItemCommand, DeleteTableCommand, DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { DeleteQueueCommand, SQSClient } from '@aws-sdk/client-sqs';
import { PutParameterCommand, SSMClient } from '@aws-sdk/client-ssm';
import { SqsQueue } from '../dist/shared/adapters/aws/sqs-queue.js';
import { LocalLambda } from '../dist/shared/adapters/local/local-lambda.js';
import { parameterName } from '../dist/shared/deployment/document.js';
import { consumer, json, RetryableError } from '../dist/shared/entry/index.js';
import { kafkaEvent } from '../dist/shared/entry/testing.js';
import { awsEnvironment, createQueue, createTable, rig, uniqueName } from '../test/integration/rig/index.js';
import { median, type Row } from './pipeline/measure.js';

const RECORDS = 100_000;
const BATCH = 5000;
const PARTITIONS = 4;
const RUNS = 5;

/** Gives the table's items, by group and name, and the bodies on the retry queue. */
async function leftByAnOutage(keys: number) {
  const process = () => {
    throw new RetryableError('The API answered 429', { retryAfter: 3_600_000 });
  };
  const lambda = new LocalLambda(consumer({ value: json(), breaker: false, process }));
  const items = new Map<string, { group: string; name: string; value: unknown }>();
  const { state } = lambda.runtime;
  const put = state.put.bind(state);
  state.put = async (key, value, options) => {
    const revision = await put(key, value, options);
    if (revision) items.set(`${key.group} ${key.name}`, { ...key, value });
    return revision;
  };
  for (let start = 0; start < RECORDS; start += BATCH) {
    const records = Array.from({ length: BATCH }, (_, index) => {
      const [offset, key] = [start + index, (start + index) % keys];
      return { topic: 'payments', partition: key % PARTITIONS, offset, key: `k${key}`, value: { offset } };
    });
    await lambda.invoke(kafkaEvent(records));
  }
  return { items: [...items.values()], bodies: lambda.queue.messages.map(({ body }) => body) };
}

function* inChunks<T>(all: T[], size: number): Iterable<T[]> {
  for (let start = 0; start < all.length; start += size) yield all.slice(start, start + size);
}

async function measure(keys: number): Promise<Row> {
  const { items, bodies } = await leftByAnOutage(keys);
  const [pipeline, table, retryQueueUrl] = [
    uniqueName('bench'),
    await createTable(),
    await createQueue(rig().ministack),
  ];
  const dynamoDb = new DynamoDBClient();
  for (const chunk of inChunks(items, 25)) {
    const puts = chunk.map(({ group, name, value }) => {
      const key = { pk: { S: `${pipeline}#${group}` }, sk: { S: `#${name}` } };
      return { PutRequest: { Item: { ...key, version: { N: '1' }, value: { S: JSON.stringify(value) } } } };
    });
    await dynamoDb.send(new BatchWriteItemCommand({ RequestItems: { [table]: puts } }));
  }
  const queue = new SqsQueue(retryQueueUrl);
  for (const chunk of inChunks(bodies, 10))
    await queue.sendBatch(chunk.map((body, index) => ({ id: String(index), body, delaySeconds: 900 })));
  const document = {
    version: 1,
    pipeline,
    bucket: 'unused',
    table,
    retryQueueUrl,
    sources: [],
    functions: {},
  };
  await new SSMClient().send(
    new PutParameterCommand({
      Name: parameterName(pipeline),
      Type: 'String',
      Value: JSON.stringify(document),
    }),
  );

  const runs = Array.from({ length: RUNS }, () => {
    const start = performance.now();
    const output = execFileSync(process.execPath, [
      'bin/dlq.js',
      'waiting',
      '--pipeline',
      pipeline,
      '--json',
    ]);
    return { ms: performance.now() - start, ...JSON.parse(String(output)) };
  });
  await dynamoDb.send(new DeleteTableCommand({ TableName: table }));
  await new SQSClient().send(new DeleteQueueCommand({ QueueUrl: retryQueueUrl }));

  const ms = median(runs.map((run) => run.ms));
  const [{ records, blockedKeys, doubt }] = runs;
  return {
    work: `dlq waiting, 100,000 records on ${keys.toLocaleString('en')} keys`,
    target: '2 s, and within 5%',
    measured: `${Math.round(ms)} ms; counted ${records} records on ${blockedKeys} keys${doubt ? `. ${doubt}` : ''}`,
    holds: ms <= 2000 && Math.abs(records - RECORDS) <= RECORDS * 0.05,
  };
}

export async function dlqWaitingRows(): Promise<Row[]> {
  Object.assign(process.env, awsEnvironment(rig().ministack));
  return [await measure(100), await measure(RECORDS)];
}
