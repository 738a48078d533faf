/** A pipeline's resources on the stack tests' servers, and what has reached them. */
import { gunzipSync } from 'node:zlib';
import { S3Archive } from '../../dist/shared/adapters/aws/s3/s3-archive.js';
import { KafkaReader } from '../../dist/shared/adapters/kafka/reader.js';
import {
  awsEnvironment,
  createBucket,
  createQueue,
  createTable,
  createTopic,
  plaintextConnection,
  rig,
  uniqueName,
} from '../../test/integration/rig/index.js';

export const DLQ_PARTITIONS = 6;

/** Also points this process, and those that it starts, at the servers. */
export async function realSettings() {
  Object.assign(process.env, awsEnvironment(rig().localstack), {
    AWS_ENDPOINT_URL_DYNAMODB: rig().ministack,
  });
  const pipeline = uniqueName('bench');
  return {
    version: 1 as const,
    codeVersion: 'bench',
    pipeline,
    bucket: await createBucket(),
    queueUrl: await createQueue(),
    table: await createTable(),
    kafka: plaintextConnection(),
    dlq: { topic: await createTopic(`${pipeline}.dlq`, DLQ_PARTITIONS) },
  };
}

export async function archivedCount({
  bucket,
  pipeline,
}: {
  bucket: string;
  pipeline: string;
}): Promise<number> {
  const archive = new S3Archive(bucket, pipeline);
  let count = 0;
  for await (const { key } of archive.list('dead-letters/')) {
    const lines = gunzipSync((await archive.get(key)) as Buffer).toString();
    count += lines.trimEnd().split('\n').length;
  }
  return count;
}

export async function topicCount(topic: string): Promise<number> {
  const reader = new KafkaReader(plaintextConnection());
  const partitions = await reader.partitions(topic).finally(() => reader.close());
  return (partitions ?? []).reduce((sum, { high }) => sum + Number(high), 0);
}
