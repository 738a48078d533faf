import { Duration, RemovalPolicy } from 'aws-cdk-lib';
import { Match, Template } from 'aws-cdk-lib/assertions';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { describe, expect, it } from 'vitest';
import { parseDeployment } from '../../shared/deployment/document.js';
import { readSettings } from '../../shared/deployment/settings.js';
import { logicalId, render } from '../support/iam.js';
import { addPipeline, synthPipeline, testStack } from '../support/synth.js';

const { template } = synthPipeline();
const json = template.toJSON();
const resource = (path: string) => json.Resources[logicalId(json, `Orders${path}`)];
const idsOf = (type: string, from = template) => Object.keys(from.findResources(type));

const expiries = (from: Template) =>
  Object.fromEntries(
    Object.values(from.findResources('AWS::S3::Bucket'))
      .flatMap((bucket) => bucket.Properties.LifecycleConfiguration?.Rules ?? [])
      .map((rule) => [rule.Prefix, rule.ExpirationInDays]),
  );

describe('what holds data', () => {
  const holders = ['AWS::S3::Bucket', 'AWS::DynamoDB::Table', 'AWS::SQS::Queue'].flatMap((type) =>
    idsOf(type),
  );

  it('keeps its logical ids, as do the mappings and the parameter, which cannot be replaced', () => {
    expect([
      ...holders,
      ...idsOf('AWS::Lambda::EventSourceMapping'),
      ...idsOf('AWS::SSM::Parameter'),
    ]).toMatchInlineSnapshot(`
      [
        "OrdersStorageArchiveAB54BEA2",
        "OrdersStorageState27E464D7",
        "OrdersStorageLastResortQueue7CBFB94F",
        "OrdersStorageRetryQueueC3DFCC51",
        "OrdersMappingsTopicorders2A3C4353",
        "OrdersMappingsRetry70A73C70",
        "OrdersMappingsLastResort4845B2F9",
        "OrdersOperationsParameterCE8B21F8",
      ]
    `);
  });

  it('outlives the stack', () => {
    for (const id of holders) {
      expect(json.Resources[id]).toMatchObject({ DeletionPolicy: 'Retain', UpdateReplacePolicy: 'Retain' });
    }
  });

  it('is private and encrypted', () => {
    expect(resource('StorageArchive').Properties).toMatchObject({
      BucketEncryption: {
        ServerSideEncryptionConfiguration: [{ ServerSideEncryptionByDefault: { SSEAlgorithm: 'AES256' } }],
      },
      PublicAccessBlockConfiguration: { BlockPublicPolicy: true, RestrictPublicBuckets: true },
    });
    template.allResourcesProperties('AWS::SQS::Queue', { SqsManagedSseEnabled: true });
  });

  it('keeps dead letters for 90 days, and what they point to for longer', () => {
    expect(expiries(template)).toMatchObject({
      'orders/dead-letters/': 90,
      'orders/quarantine/': 90,
      'orders/payloads/': 104,
      'orders/ledger/': 104,
      'orders/replays/': 104,
      'orders/index/': 90,
    });
  });
});

describe('the functions', () => {
  it('all log to a group of their own that expires', () => {
    const groups = Object.values(template.findResources('AWS::Lambda::Function')).map(
      (fn) => fn.Properties.LoggingConfig.LogGroup.Ref,
    );
    expect(new Set(groups).size).toBe(groups.length);
    for (const group of groups) expect(json.Resources[group].Properties.RetentionInDays).toBe(30);
  });

  it('run in the VPC only where they need the brokers', () => {
    const outside = Object.values(
      template.findResources('AWS::Lambda::Function', { Properties: { VpcConfig: Match.absent() } }),
    );
    expect(outside.map((fn) => fn.Properties.Handler).sort()).toEqual([
      'diagnose.handler',
      'provision.handler',
      'update-index.handler',
      'watch.handler',
    ]);
  });

  it('are given settings that they can read', () => {
    const { DLQ_SETTINGS } = resource('ConsumerFunction').Properties.Environment.Variables;
    expect(readSettings({ DLQ_SETTINGS: render(DLQ_SETTINGS) })).toMatchObject({
      pipeline: 'orders',
      bucket: `<${logicalId(json, 'OrdersStorageArchive')}>`,
      queueUrl: `<${logicalId(json, 'OrdersStorageRetryQueue')}>`,
      kafka: { brokers: [`<${logicalId(json, 'OrdersSetUpCluster')}>`], auth: { kind: 'iam' } },
    });
  });

  it('may send to their own queue any number of times, but not all at once', () => {
    expect(resource('RetryFunction').Properties.RecursiveLoop).toBe('Allow');
    expect(resource('LastResortFunction').Properties.RecursiveLoop).toBe('Allow');
    expect(resource('MappingsRetry').Properties).toMatchObject({
      ScalingConfig: { MaximumConcurrency: 5 },
      FunctionResponseTypes: ['ReportBatchItemFailures'],
    });
  });
});

it('reads no topic before the DLQ topics are made and checked, and never drops a batch', () => {
  const [preflight] = idsOf('Custom::KafkaProof');
  expect(resource('MappingsTopicorders').DependsOn).toContain(preflight);
  expect(json.Resources[preflight].DependsOn).toContain(idsOf('Custom::KafkaTopics')[0]);
  expect(resource('SetUpProverFunction').Properties.Role).toEqual(
    resource('ConsumerFunction').Properties.Role,
  );
  expect(resource('MappingsTopicorders').Properties.DestinationConfig).toBeUndefined();
});

it('describes itself in the parameter that the dlq command reads', () => {
  const { Name, Value } = resource('OperationsParameter').Properties;
  expect(Name).toBe('/kafka-lambda-dlq/orders');
  expect(parseDeployment('orders', render(Value))).toMatchObject({
    sources: [
      {
        topic: 'orders',
        groupId: 'orders.orders',
        mappingId: `<${logicalId(json, 'OrdersMappingsTopicorders')}>`,
      },
    ],
    replayTopics: ['orders'],
  });
});

describe('with other props', () => {
  const stack = testStack();
  const first = addPipeline(stack, {
    environment: { STAGE: 'test' },
    memorySize: 2048,
    timeout: Duration.minutes(10),
    batchSize: 5000,
    startFrom: 'latest',
    archiveRetention: Duration.days(10),
    dlq: { retention: Duration.days(30), payloads: false },
    mask: ['customer.email'],
    removalPolicy: RemovalPolicy.DESTROY,
  });
  first.addEnvironment('LATER', 'too');
  addPipeline(
    stack,
    { name: 'billing', topic: ['orders', 'refunds'], bucket: first.bucket, alarmTopic: first.alarmTopic },
    'Billing',
  );
  const other = Template.fromStack(stack);

  it('sets both handler functions alike', () => {
    const Environment = { Variables: { STAGE: 'test', LATER: 'too' } };
    other.resourcePropertiesCountIs(
      'AWS::Lambda::Function',
      { Environment, MemorySize: 2048, Timeout: 600 },
      2,
    );
    other.hasResource('AWS::SQS::Queue', {
      Properties: { VisibilityTimeout: 3600 },
      DeletionPolicy: 'Delete',
    });
  });

  it('starts elsewhere without touching what would replace the mapping', () => {
    const mapping = other.toJSON().Resources[logicalId(json, 'OrdersMappingsTopicorders')];
    expect(mapping.Properties).toEqual({ ...resource('MappingsTopicorders').Properties, BatchSize: 5000 });
    expect(idsOf('Custom::KafkaProof', other)).not.toContain(idsOf('Custom::KafkaProof')[0]);
  });

  it('fits two pipelines on one topic and one bucket, each with its own groups and rules', () => {
    const mappings = other.findResources('AWS::Lambda::EventSourceMapping', {
      Properties: { Topics: Match.anyValue() },
    });
    expect(
      Object.values(mappings).map(
        ({ Properties }) => Properties.AmazonManagedKafkaEventSourceConfig.ConsumerGroupId,
      ),
    ).toEqual(['orders.orders', 'billing.orders', 'billing.refunds']);
    other.resourceCountIs('AWS::S3::Bucket', 1);
    expect(expiries(other)).toMatchObject({ 'orders/dead-letters/': 10, 'billing/dead-letters/': 90 });
  });

  it('tells the functions and the command what to keep from sight', () => {
    const { Resources } = other.toJSON();
    const { Value } = Resources[logicalId(json, 'OrdersOperationsParameter')].Properties;
    expect(parseDeployment('orders', render(Value))).toMatchObject({
      mask: ['customer.email'],
      retentionDays: { dlq: 30, logs: 30 },
    });
    const { DLQ_SETTINGS } =
      Resources[logicalId(json, 'OrdersLastResortFunction')].Properties.Environment.Variables;
    expect(readSettings({ DLQ_SETTINGS: render(DLQ_SETTINGS) }).dlq.payloads).toBe(false);
  });

  it('keeps a payload for longer than the DLQ topic keeps the pointer to it', () => {
    expect(expiries(other)['orders/payloads/']).toBe(44);
  });
});

it('refuses a retention that it could not apply to an imported bucket', () => {
  const stack = testStack();
  const bucket = Bucket.fromBucketName(stack, 'Theirs', 'their-bucket');
  expect(() => addPipeline(stack, { bucket, archiveRetention: Duration.days(30) })).toThrow(
    /imported bucket/,
  );
});
