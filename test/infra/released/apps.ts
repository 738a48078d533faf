/** Apps as the users of each release wrote them. They use only what that release had. */
import { Duration, type Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { SecurityGroup, SubnetType, Vpc } from 'aws-cdk-lib/aws-ec2';
import { AccountRootPrincipal, Role } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import type * as Cdk from '../../../infra/index.js';
import { CLUSTER_ARN, EXAMPLE_ENTRY, importedVpc } from '../../support/synth.js';

const base = { name: 'orders', entry: EXAMPLE_ENTRY, topic: 'orders' };
const SECRET_ARN = 'arn:aws:secretsmanager:us-east-1:111122223333:secret:AmazonMSK_orders-a1B2c3';
const secretIn = (stack: Stack) => Secret.fromSecretCompleteArn(stack, 'Secret', SECRET_ARN);

type Apps = Record<string, (stack: Stack, cdk: typeof Cdk) => void>;

const FIRST_APPS: Apps = {
  'the defaults on MSK': (stack, { KafkaPipeline, KafkaSource }) => {
    const source = KafkaSource.msk({ clusterArn: CLUSTER_ARN, vpc: importedVpc(stack) });
    new KafkaPipeline(stack, 'Orders', { ...base, source });
  },
  'a group of its own, on brokers over the internet': (stack, { KafkaPipeline, KafkaSource }) => {
    const brokers = 'kafka.example.com:9092';
    const source = KafkaSource.selfManaged({ brokers, auth: 'plain', secret: secretIn(stack) });
    new KafkaPipeline(stack, 'Orders', { ...base, source, consumerGroupId: 'legacy', startFrom: 'group' });
  },
  'two pipelines on one bucket, in a VPC': (stack, { KafkaPipeline, KafkaSource }) => {
    const source = KafkaSource.selfManaged({ brokers: 'kafka:9093', auth: 'tls', vpc: importedVpc(stack) });
    const options = { ...base, source, dashboard: false, athena: false };
    const { bucket, alarmTopic } = new KafkaPipeline(stack, 'Orders', options);
    new KafkaPipeline(stack, 'Billing', { ...options, name: 'billing', bucket, alarmTopic });
  },
  'every option that adds a resource': (stack, { KafkaPipeline, KafkaSource }) => {
    const subnetConfiguration = [{ name: 'isolated', subnetType: SubnetType.PRIVATE_ISOLATED }];
    const vpc = new Vpc(stack, 'Vpc', { maxAzs: 2, subnetConfiguration });
    const secret = secretIn(stack);
    const securityGroups = [new SecurityGroup(stack, 'Brokers', { vpc })];
    const network = { vpc, securityGroups, endpoints: 'create' } as const;
    new KafkaPipeline(stack, 'Orders', {
      ...base,
      source: KafkaSource.msk({ clusterArn: CLUSTER_ARN, auth: 'scram', secret, ...network }),
      topic: ['orders', 'shop.refunds'],
      consumerGroupId: { orders: 'legacy' },
      publishesTo: ['invoices'],
      createMissingTopics: true,
      dlq: { layout: 'flink-avro', topicPerTier: true, registry: { url: 'https://registry.example.com' } },
      glueRegistry: true,
      timeout: Duration.minutes(10),
      encryptionKey: new Key(stack, 'Key'),
      alarmEmails: ['on-call@example.com'],
    }).grantOperate(new Role(stack, 'OnCall', { assumedBy: new AccountRootPrincipal() }));
  },
};

const SECOND_APPS: Apps = {
  'a pipeline of its own, with a pattern and automatic replay': (stack, { KafkaPipeline, KafkaSource }) => {
    const source = KafkaSource.msk({ clusterArn: CLUSTER_ARN, vpc: importedVpc(stack) });
    const props = {
      topic: undefined,
      topicPattern: 'shop-.*',
      autoReplay: true,
      encryptionKey: new Key(stack, 'Key'),
    };
    new KafkaPipeline(stack, 'Orders', { ...base, ...props, source });
  },
  'a platform with a moved pipeline, a changed group and an imported function': (stack, cdk) => {
    const source = cdk.KafkaSource.msk({ clusterArn: CLUSTER_ARN, vpc: importedVpc(stack) });
    const platform = new cdk.KafkaPlatform(stack, 'Platform', { name: 'shop', source });
    const add = (name: string, props: object) =>
      new cdk.KafkaPipeline(stack, name, { ...base, platform, name, ...props });
    add('moved', { keepOwnResources: true });
    add('regrouped', {
      consumerGroupId: 'new',
      previousConsumerGroupId: 'old',
      encryptionKey: new Key(stack, 'Key'),
    });
    const handlerFunction = LambdaFunction.fromFunctionAttributes(stack, 'Theirs', {
      functionArn: 'arn:aws:lambda:us-east-1:111122223333:function:theirs',
      role: Role.fromRoleName(stack, 'TheirRole', 'their-role'),
    });
    add('imported', { entry: undefined, handlerFunction, timeout: Duration.minutes(1), alias: 'live' });
  },
};

export const APPS: Record<string, Apps> = { a8f7e46: FIRST_APPS, e30c7ac: SECOND_APPS };

/** What CloudFormation or Lambda cannot change in place, on the resources that hold data or a place in a topic. */
const FIXED_PROPERTIES = {
  'AWS::S3::Bucket': ['BucketName'],
  'AWS::DynamoDB::Table': ['TableName', 'KeySchema'],
  'AWS::SQS::Queue': ['QueueName', 'FifoQueue'],
  'AWS::SSM::Parameter': ['Name'],
  'AWS::CloudWatch::Alarm': ['AlarmName'],
  'AWS::Lambda::EventSourceMapping': [
    'EventSourceArn',
    'SelfManagedEventSource',
    'StartingPosition',
    'StartingPositionTimestamp',
    'Topics',
    'AmazonManagedKafkaEventSourceConfig',
    'SelfManagedKafkaEventSourceConfig',
  ],
};

/** By logical id: each resource's type, followed by its fixed properties. */
export function identities(stack: Stack): Record<string, string> {
  const resources = Object.entries<any>(Template.fromStack(stack).toJSON().Resources);
  return Object.fromEntries(
    resources.map(([id, { Type, Properties }]) => {
      const fixed = (FIXED_PROPERTIES[Type] ?? []).filter((name) => name in Properties);
      return [id, [Type, ...fixed.map((name) => `${name}=${JSON.stringify(Properties[name])}`)].join(' ')];
    }),
  );
}
