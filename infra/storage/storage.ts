import { Duration, RemovalPolicy } from 'aws-cdk-lib';
import { AttributeType, BillingMode, type ITable, Table, TableEncryption } from 'aws-cdk-lib/aws-dynamodb';
import { BlockPublicAccess, Bucket, BucketEncryption, type IBucket } from 'aws-cdk-lib/aws-s3';
import { Queue, QueueEncryption, type QueueProps } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { invalidOption } from '../../shared/base/dlq-error.js';
import { MAX_RECEIVES, VISIBILITY_TIMEOUTS } from '../../shared/base/limits.js';
import { STATE_TABLE } from '../../shared/deployment/settings.js';
import { AREAS, INDEX_PREFIX } from '../../shared/envelope/archive-layout.js';
import { PAYLOADS_PREFIX } from '../../shared/envelope/payload-store.js';
import { LEDGER_PREFIX } from '../../shared/ledger/entries.js';
import { REPLAYS_PREFIX } from '../../shared/replay/state/stored.js';
import { acknowledge } from '../iam/acknowledge.js';
import { DEFAULT_ARCHIVE_RETENTION, HELPER_TIMEOUT, QUEUE_RETENTION } from '../plan/limits.js';
import type { Plan } from '../plan/plan.js';
import type { DataProps, ResolvedProps } from '../plan/props.js';

export const DEAD_LETTER_PREFIXES: readonly string[] = AREAS.map((area) => `${area}/`);
/** These outlive whatever points to them: a dead letter, a message on the DLQ topic, or one in a queue. */
export const SUPPORTING_PREFIXES: readonly string[] = [PAYLOADS_PREFIX, LEDGER_PREFIX, REPLAYS_PREFIX];

export function addBucket(
  scope: Construct,
  { encryptionKey, removalPolicy = RemovalPolicy.RETAIN }: DataProps,
): Bucket {
  const bucket = new Bucket(scope, 'Archive', {
    encryption: encryptionKey ? BucketEncryption.KMS : BucketEncryption.S3_MANAGED,
    encryptionKey,
    bucketKeyEnabled: encryptionKey && true,
    blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
    enforceSSL: true,
    removalPolicy,
  });
  acknowledge(bucket, 'S1', 'Access logs need a second bucket. Pass a `bucket` that has them.');
  return bucket;
}

export function addTable(
  scope: Construct,
  { encryptionKey, removalPolicy = RemovalPolicy.RETAIN }: DataProps,
): Table {
  return new Table(scope, 'State', {
    partitionKey: { name: STATE_TABLE.partitionKey, type: AttributeType.STRING },
    sortKey: { name: STATE_TABLE.sortKey, type: AttributeType.STRING },
    timeToLiveAttribute: STATE_TABLE.timeToLive,
    billingMode: BillingMode.PAY_PER_REQUEST,
    encryption: encryptionKey ? TableEncryption.CUSTOMER_MANAGED : TableEncryption.DEFAULT,
    encryptionKey,
    pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
    removalPolicy,
  });
}

/** Whatever holds data. The ids in this file are public API: a change would replace the resource. */
export class Storage extends Construct {
  readonly bucket: IBucket;
  readonly table: ITable;
  readonly sharesTable: boolean;
  readonly retryQueue: Queue;
  readonly lastResortQueue: Queue;

  constructor(scope: Construct, id: string, props: ResolvedProps, plan: Plan) {
    super(scope, id);
    const { encryptionKey, removalPolicy = RemovalPolicy.RETAIN } = props;
    this.bucket = props.bucket ?? addBucket(this, props);
    expireArchive(this.bucket, props.archiveRetention, plan);
    const sharedTable = props.keepOwnResources ? undefined : props.platform?.table;
    this.table = sharedTable ?? addTable(this, props);
    this.sharesTable = sharedTable !== undefined;

    const queue = (queueId: string, timeout: Duration, more?: QueueProps): Queue =>
      new Queue(this, queueId, {
        encryption: encryptionKey ? QueueEncryption.KMS : QueueEncryption.SQS_MANAGED,
        encryptionMasterKey: encryptionKey,
        enforceSSL: true,
        retentionPeriod: QUEUE_RETENTION,
        visibilityTimeout: Duration.seconds(timeout.toSeconds() * VISIBILITY_TIMEOUTS),
        removalPolicy,
        ...more,
      });
    this.lastResortQueue = queue('LastResortQueue', HELPER_TIMEOUT);
    this.retryQueue = queue('RetryQueue', plan.timeout, {
      deadLetterQueue: { queue: this.lastResortQueue, maxReceiveCount: MAX_RECEIVES },
    });
  }
}

function expireArchive(
  bucket: IBucket,
  given: ResolvedProps['archiveRetention'],
  { name, dlqRetention }: Plan,
): void {
  if (given === 'forever') return;
  if (!(bucket instanceof Bucket)) {
    if (given === undefined) return;
    throw invalidOption(
      'archiveRetention',
      `cannot be applied to an imported bucket. Remove it, and give the bucket's owner the rules for ${name}/`,
    );
  }
  const retention = given ?? DEFAULT_ARCHIVE_RETENTION;
  const longestPointer = Math.max(retention.toDays(), Math.ceil(dlqRetention.toDays({ integral: false })));
  const outliving = Duration.days(longestPointer + QUEUE_RETENTION.toDays());
  // Each prefix is named, since a bucket of the user's may hold other things under the pipeline's name.
  const expire = (prefix: string, expiration: Duration): void =>
    bucket.addLifecycleRule({ id: `${name}/${prefix}`, prefix: `${name}/${prefix}`, expiration });
  for (const prefix of [...DEAD_LETTER_PREFIXES, INDEX_PREFIX]) expire(prefix, retention);
  for (const prefix of SUPPORTING_PREFIXES) expire(prefix, outliving);
}
