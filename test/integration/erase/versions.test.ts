/** What S3 itself says of versions and locks. */
import {
  CreateBucketCommand,
  ListObjectVersionsCommand,
  PutBucketLifecycleConfigurationCommand,
  PutObjectLegalHoldCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { AwsInspector } from '../../../shared/adapters/aws/aws-inspector.js';
import { S3Archive } from '../../../shared/adapters/aws/s3/s3-archive.js';
import { erase } from '../../../shared/erase/erase.js';
import { isComplete } from '../../../shared/erase/report.js';
import { prefixesNeverEmptied } from '../../../shared/ops/lifecycle.js';
import { letters, store } from '../../support/replay-rig.js';
import { createBucket, rig, uniqueName } from '../rig/index.js';

const localstack = { endpoint: rig().localstack };
const s3 = new S3Client(localstack);

/** Object Lock turns versioning on. */
async function lockableBucket() {
  const Bucket = uniqueName('locked');
  await s3.send(new CreateBucketCommand({ Bucket, ObjectLockEnabledForBucket: true }));
  return Bucket;
}

test('a version under a legal hold is named, holds up no other erasure, and goes once the hold is lifted', async () => {
  const Bucket = await lockableBucket();
  const archive = new S3Archive(Bucket, 'p', localstack);
  await store(archive, letters('ann', 1));
  const [{ Key, VersionId }] = (await s3.send(new ListObjectVersionsCommand({ Bucket }))).Versions;
  const hold = (Status: 'ON' | 'OFF') =>
    s3.send(new PutObjectLegalHoldCommand({ Bucket, Key, VersionId, LegalHold: { Status } }));
  await hold('ON');
  await store(archive, letters('bob', 1));
  const run = (name: string) =>
    erase({ archive, clock: Date }, { search: [name] }, { reason: 'asked', by: 'dpo', partial: true });

  expect(await run('ann')).toMatchObject({ erased: 1, outOfReach: [{ what: 'locked-version' }] });
  const bobs = await run('bob');
  expect([bobs.erased, isComplete(bobs)]).toEqual([1, true]);
  await hold('OFF');
  expect(isComplete(await run('ann'))).toBe(true);
  expect((await s3.send(new ListObjectVersionsCommand({ Bucket, Prefix: Key }))).Versions).toBeUndefined();
});

test('the doctor learns whether a bucket keeps versions, and where they never expire', async () => {
  const [Bucket, inspector] = [await lockableBucket(), new AwsInspector(localstack)];
  const rule = (Prefix: string, NoncurrentVersionExpiration?: object) => ({
    ID: Prefix,
    Status: 'Enabled' as const,
    Filter: { Prefix },
    Expiration: { Days: 90 },
    NoncurrentVersionExpiration,
  });
  const Rules = [
    rule('p/dead-letters/'),
    rule('p/ledger/', { NoncurrentDays: 7 }),
    rule('p/payloads/', { NoncurrentDays: 7, NewerNoncurrentVersions: 1 }),
  ];
  await s3.send(new PutBucketLifecycleConfigurationCommand({ Bucket, LifecycleConfiguration: { Rules } }));
  expect(await inspector.keepsVersions(Bucket)).toBe(true);
  expect(await inspector.keepsVersions(await createBucket())).toBe(false);
  expect(prefixesNeverEmptied('p', await inspector.lifecycleRules(Bucket))).toEqual([
    'p/dead-letters/',
    'p/payloads/',
  ]);
});
