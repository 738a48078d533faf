import { Template } from 'aws-cdk-lib/assertions';
import { AttributeType, Table } from 'aws-cdk-lib/aws-dynamodb';
import { AccountRootPrincipal, Role } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { describe, expect, it } from 'vitest';
import { SECRET_ARN, SOURCES } from '../support/every-source.js';
import { logicalId, may, statementsOf } from '../support/iam.js';
import { addPipeline, CLUSTER_ARN, testStack } from '../support/synth.js';

const stack = testStack();
const orders = addPipeline(stack, {
  publishesTo: ['invoices'],
  importsFrom: ['legacy.DLT'],
  glueRegistry: true,
  exactlyOnce: true,
});
const encryptionKey = new Key(stack, 'Key');
addPipeline(
  stack,
  { name: 'orders-2', bucket: orders.bucket, encryptionKey, source: SOURCES['msk-scram'](stack) },
  'Second',
);
new Table(stack, 'Customers', { partitionKey: { name: 'id', type: AttributeType.STRING } }).grantWriteData(
  orders,
);
orders.grantRead(new Role(stack, 'Viewer', { assumedBy: new AccountRootPrincipal() }));
orders.grantOperate(new Role(stack, 'Operator', { assumedBy: new AccountRootPrincipal() }));
orders.grantErase(new Role(stack, 'Eraser', { assumedBy: new AccountRootPrincipal() }));
const template = Template.fromStack(stack).toJSON();

const ref = (path: string) => `<${logicalId(template, path)}>`;
const roles = Object.keys(template.Resources).filter(
  (id) => template.Resources[id].Type === 'AWS::IAM::Role',
);
const kafka = (kind: string, name: string) => `${CLUSTER_ARN.replace(':cluster/', `:${kind}/`)}/${name}`;
const archive = (key: string) => `${ref('OrdersStorageArchive')}/${key}`;

/** The roles that may, by their short names. */
const whoMay = (action: string, resource: string, context = {}) =>
  roles
    .filter((role) => may(template, role, action, resource, context))
    .map((role) => role.replace(/^Orders|Operations|SetUp|Monitoring|Role|[0-9A-F]{8}$/g, ''))
    .sort()
    .join(' ');

describe('in Kafka', () => {
  it.each([
    ['ReadData', 'topic', 'orders', 'Consumer MarkRenewal Reader ReplayWorker Retry Writer'],
    [
      'DescribeTopicDynamicConfiguration',
      'topic',
      'orders',
      'Consumer MarkRenewal Reader ReplayWorker Retry Writer',
    ],
    ['DescribeTopic', 'topic', 'invoices', 'Consumer Reader Retry'],
    ['AlterTransactionalId', 'transactional-id', 'dlq.orders.x', 'Consumer MarkRenewal Retry'],
    ['AlterTransactionalId', 'transactional-id', 'dlq.orders-2.x', ''],
    ['AlterGroup', 'group', 'dlq.orders.x', 'Consumer MarkRenewal Retry'],
    ['DescribeGroup', 'group', 'dlq.orders.x', 'Consumer MarkRenewal Reader Retry'],
    ['WriteData', 'topic', 'orders', 'ReplayWorker Writer'],
    ['WriteData', 'topic', 'invoices', 'Consumer Retry'],
    [
      'WriteData',
      'topic',
      'orders.dlq.permanent-quarantine',
      'Consumer LastResort ReplayWorker Retry Writer',
    ],
    ['ReadData', 'topic', 'orders.dlq.permanent-quarantine', 'Consumer MarkRenewal Reader Retry'],
    ['ReadData', 'topic', 'legacy.DLT', 'Reader'],
    ['CreateTopic', 'topic', 'orders.dlq', 'TopicMaker'],
    ['AlterGroup', 'group', 'orders.orders', 'Consumer Writer'],
    ['CreateTopic', 'topic', 'orders', ''],
    ['DeleteTopic', 'topic', 'orders.dlq', ''],
    ['DescribeTopic', 'topic', 'payments', ''],
    ['ReadData', 'topic', 'orders-2.dlq', ''],
  ])('%s on the %s %s is for: %s', (action, kind, name, who) => {
    expect(whoMay(`kafka-cluster:${action}`, kafka(kind, name))).toBe(who);
  });
});

describe('in the archive', () => {
  it('only grantErase may delete, or write the receipt of an erasure, and only of its own pipeline', () => {
    for (const action of ['s3:DeleteObject', 's3:DeleteObjectVersion']) {
      expect(whoMay(action, archive('orders/dead-letters/x'))).toBe('Eraser');
      expect(whoMay(action, archive('orders-2/dead-letters/x'))).toBe('');
    }
    expect(whoMay('s3:PutObject', archive('orders/erasures/x'))).toBe('Eraser');
    expect(whoMay('s3:GetObject', archive('orders/erasures/x'))).toMatch(
      /Consumer.*LastResort.*ReplayWorker Retry/,
    );
  });

  it("the user's code may add dead letters but not read them", () => {
    expect(whoMay('s3:PutObject', archive('orders/dead-letters/x'))).toMatch(/Consumer.*Retry/);
    expect(whoMay('s3:GetObject', archive('orders/dead-letters/x'))).not.toMatch(/Consumer|Retry/);
  });

  it("a pipeline never sees another's dead letters in a bucket that they share", () => {
    const key = 'orders-2/dead-letters/x';
    const readers = whoMay('s3:GetObject', archive(key));
    const listers = whoMay('s3:ListBucket', ref('OrdersStorageArchive'), { 's3:prefix': key });
    for (const role of `${readers} ${listers}`.split(' ')) expect(role).toMatch(/^Second/);
  });
});

it('a grant to the pipeline reaches both functions that run the handler, and no other', () => {
  expect(whoMay('dynamodb:PutItem', ref('Customers'))).toBe('Consumer Retry');
  expect(whoMay('glue:GetSchemaByDefinition', 'arn:aws:glue:us-east-1:111122223333:registry/main')).toBe(
    'Consumer Retry',
  );
  expect(whoMay('glue:GetSchemaVersion', 'arn:aws:glue:us-east-1:111122223333:schema/main/Order')).toBe(
    'Consumer Retry',
  );
});

it("both functions that run the handler may list a partition's key queues", () => {
  expect(whoMay('dynamodb:Query', ref('OrdersStorageState'))).toMatch(/Consumer.*Retry/);
});

it('whoever may only look can change nothing', () => {
  expect(whoMay('lambda:InvokeFunction', ref('OrdersOperationsReaderFunction'))).toBe('Operator Viewer');
  expect(whoMay('lambda:InvokeFunction', ref('OrdersOperationsWriterFunction'))).toBe('Operator');
  for (const role of ['Viewer', 'OrdersOperationsReaderRole']) {
    const actions = statementsOf(template, logicalId(template, role)).flatMap(({ Action }) => Action);
    const changing = actions.filter((action) =>
      /^(dynamodb|sqs|states|lambda):(Put|Delete|Send|Start|Stop|Update)/.test(action),
    );
    expect(changing).toEqual([]);
    expect(may(template, logicalId(template, role), 's3:PutObject', archive('orders/ledger/x'))).toBe(false);
  }
});

it('a secret and its unknown key are for the functions that talk to the brokers, and that key for that secret alone', () => {
  const anyKey = 'arn:aws:kms:us-east-1:111122223333:key/any';
  const readers = whoMay('secretsmanager:GetSecretValue', SECRET_ARN);
  expect(readers).toMatch(/SecondConsumer.*SecondRetry/);
  expect(readers).not.toMatch(/Relay|Watch|Diagnosis/);
  expect(whoMay('kms:Decrypt', anyKey, { 'kms:EncryptionContext:SecretARN': SECRET_ARN })).toBe(readers);
  expect(whoMay('kms:Decrypt', anyKey, { 'kms:EncryptionContext:SecretARN': 'another' })).toBe('');
});

it("whoever writes to a queue under the user's key may use the key", () => {
  const keyUsers = whoMay('kms:GenerateDataKey', ref('Key')).split(' ');
  expect(keyUsers).toEqual(
    expect.arrayContaining(whoMay('sqs:SendMessage', ref('SecondStorageRetryQueue')).split(' ')),
  );
});
