import type { IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { Access } from '../iam/access.js';
import { allow } from '../iam/allow.js';
import type { Storage } from './storage.js';

const STATE_READ = ['dynamodb:GetItem', 'dynamodb:BatchGetItem', 'dynamodb:Query'];
const STATE_WRITE = [...STATE_READ, 'dynamodb:PutItem', 'dynamodb:DeleteItem'];

/**
 * Grants exactly the calls that the adapters make. CDK's own `grantWrite` would let a function delete from the
 * archive, and its `grantRead` would open other pipelines' listings.
 */
export function grantStorage(grantee: IGrantable, name: string, storage: Storage, access: Access): void {
  const { bucket, table, retryQueue } = storage;
  const { read = [], write = [], erase } = access.archive ?? {};
  const patterns = (prefixes: readonly string[]): string[] => prefixes.map((prefix) => `${name}/${prefix}*`);
  const objects = (prefixes: readonly string[]): string[] =>
    patterns(prefixes).map((pattern) => bucket.arnForObjects(pattern));
  const useKey = (key: IKey | undefined, writes: boolean): void => {
    key?.grant(grantee, 'kms:Decrypt', ...(writes ? ['kms:GenerateDataKey'] : []));
  };

  const wildcard = "Objects are named as they are written. The grant stops at a prefix of this pipeline's.";
  allow(grantee, ['s3:GetObject'], objects(read), { wildcard });
  allow(grantee, ['s3:PutObject'], objects(write), { wildcard });
  if (read.length > 0) {
    // `IfExists`, because S3 also wants this action, where no prefix is named, before it admits that an object is absent.
    const conditions = { StringLikeIfExists: { 's3:prefix': patterns(read) } };
    const listing = erase ? ['s3:ListBucket', 's3:ListBucketVersions'] : ['s3:ListBucket'];
    allow(grantee, listing, [bucket.bucketArn], { conditions });
  }
  if (erase) {
    allow(grantee, ['s3:GetObjectVersion', 's3:DeleteObject', 's3:DeleteObjectVersion'], objects(write), {
      wildcard,
    });
    allow(grantee, ['s3:GetBucketVersioning'], [bucket.bucketArn]);
  }
  if (access.archive) useKey(bucket.encryptionKey, write.length > 0);

  if (access.state) {
    // Each partition key starts with its pipeline's name.
    const ownKeys = { 'ForAllValues:StringLike': { 'dynamodb:LeadingKeys': [`${name}#*`] } };
    const conditions = storage.sharesTable ? ownKeys : undefined;
    allow(grantee, access.state === 'write' ? STATE_WRITE : STATE_READ, [table.tableArn], { conditions });
    useKey(table.encryptionKey, false);
  }

  if (access.retryQueue) allow(grantee, ['sqs:GetQueueAttributes'], [retryQueue.queueArn]);
  if (access.retryQueue === 'send') {
    allow(grantee, ['sqs:SendMessage'], [retryQueue.queueArn]);
    useKey(retryQueue.encryptionMasterKey, true);
  }
}
