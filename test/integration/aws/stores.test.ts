import { expect, test } from 'vitest';
import { DynamoDbState } from '../../../shared/adapters/aws/dynamodb-state.js';
import { S3Archive } from '../../../shared/adapters/aws/s3-archive.js';
import { SqsQueue } from '../../../shared/adapters/aws/sqs-queue.js';
import { archiveContract, queueContract, stateContract } from '../../support/port-contracts.js';
import { createBucket, createQueue, createTable, rig, uniqueName } from '../rig/index.js';

const localstack = { endpoint: rig().localstack };
const ministack = { endpoint: rig().ministack };
const [bucket, table] = await Promise.all([createBucket(), createTable()]);

// Each test is a pipeline of its own in one bucket and one table, so finding its store empty also shows them apart.
archiveContract('S3', () => new S3Archive(bucket, uniqueName('pipeline'), localstack));
queueContract('SQS', async () => new SqsQueue(await createQueue(), localstack));
stateContract('DynamoDB', (clock) => new DynamoDbState(table, uniqueName('pipeline'), clock, ministack));

test('a missing bucket is an error, not a missing object', async () => {
  await expect(new S3Archive(uniqueName('gone'), 'p', localstack).get('key')).rejects.toThrow(/bucket/);
});
