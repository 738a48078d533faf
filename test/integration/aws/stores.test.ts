import { ListObjectVersionsCommand, PutBucketVersioningCommand, S3Client } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { DynamoDbState } from '../../../shared/adapters/aws/dynamodb-state.js';
import { S3Archive } from '../../../shared/adapters/aws/s3/s3-archive.js';
import { SqsQueue } from '../../../shared/adapters/aws/sqs-queue.js';
import { updateIndex } from '../../../shared/archive/index/update.js';
import { erase } from '../../../shared/erase/erase.js';
import { archiveContract, queueContract, stateContract } from '../../support/port-contracts.js';
import { letters, store } from '../../support/replay-rig.js';
import { holds } from '../../support/traces.js';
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

test('an erasure from a bucket that keeps versions leaves no version of the record', async () => {
  const [Bucket, s3] = [await createBucket(), new S3Client(localstack)];
  await s3.send(new PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status: 'Enabled' } }));
  const archive = new S3Archive(Bucket, 'p', localstack);
  const [expired] = await store(archive, letters('ann-in-march', 1));
  await archive.remove(expired);
  await store(archive, [...letters('ann-in-april', 1), ...letters('bob-in-may', 1)]);
  await updateIndex(archive, { onUnreadable: expect.unreachable });

  expect(
    await erase(
      { archive, clock: Date },
      { search: ['ann-in'] },
      { reason: 'asked', by: 'dpo', partial: true },
    ),
  ).toMatchObject({ erased: 2 });

  const { Versions } = await s3.send(new ListObjectVersionsCommand({ Bucket }));
  const bodies = await Promise.all(
    Versions.map(({ Key, VersionId }) => archive.get(Key.slice(2), VersionId)),
  );
  expect(['ann-in', 'bob-in'].map((text) => bodies.filter((body) => holds(body, text)).length)).toEqual([
    0, 1,
  ]);
});
