/** Every kind of source, and a pipeline with every option that adds a resource or a grant. */
import { Duration, Fn, Stack } from 'aws-cdk-lib';
import { SecurityGroup, SubnetType, Vpc } from 'aws-cdk-lib/aws-ec2';
import { AccountRootPrincipal, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { FilterCriteria } from 'aws-cdk-lib/aws-lambda';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { type KafkaPipelineProps, KafkaPlatform, KafkaSource } from '../../infra/index.js';
import { addPipeline, CLUSTER_ARN, importedVpc } from './synth.js';

export const SECRET_ARN = 'arn:aws:secretsmanager:us-east-1:111122223333:secret:AmazonMSK_orders-a1B2c3';
export const ROOT_CA_ARN = 'arn:aws:secretsmanager:us-east-1:111122223333:secret:root-ca-d4E5f6';

export function secretOf(stack: Stack, arn = SECRET_ARN) {
  const id = arn.slice(-6);
  return (stack.node.tryFindChild(id) as Secret) ?? Secret.fromSecretCompleteArn(stack, id, arn);
}

export function isolatedVpc(stack: Stack) {
  return new Vpc(stack, 'Isolated', {
    maxAzs: 2,
    subnetConfiguration: [{ name: 'isolated', subnetType: SubnetType.PRIVATE_ISOLATED }],
  });
}

const brokers = 'one.example.com:9092,two.example.com:9092';
const msk = (stack: Stack, props = {}) =>
  KafkaSource.msk({ clusterArn: CLUSTER_ARN, vpc: importedVpc(stack), ...props });

export const SOURCES: Record<string, (stack: Stack) => KafkaSource> = {
  'msk-iam': (stack) => msk(stack),
  'msk-scram': (stack) => msk(stack, { auth: 'scram', secret: secretOf(stack) }),
  'msk-mtls': (stack) => msk(stack, { auth: 'mtls', secret: secretOf(stack) }),
  'msk-tls': (stack) => msk(stack, { auth: 'tls' }),
  'msk-plaintext': (stack) => msk(stack, { auth: 'plaintext' }),
  'own-scram': (stack) => KafkaSource.selfManaged({ brokers, auth: 'scram', secret: secretOf(stack) }),
  'own-scram-256': (stack) =>
    KafkaSource.selfManaged({ brokers, auth: 'scram-sha-256', secret: secretOf(stack) }),
  'own-plain': (stack) => KafkaSource.selfManaged({ brokers, auth: 'plain', secret: secretOf(stack) }),
  'own-mtls': (stack) =>
    KafkaSource.selfManaged({
      brokers,
      auth: 'mtls',
      secret: secretOf(stack),
      rootCaSecret: secretOf(stack, ROOT_CA_ARN),
    }),
  'own-tls': (stack) => KafkaSource.selfManaged({ brokers, auth: 'tls', vpc: importedVpc(stack) }),
  'own-plaintext': (stack) =>
    KafkaSource.selfManaged({ brokers, auth: 'plaintext', vpc: importedVpc(stack) }),
};

export function addPipelineWithEverything(stack: Stack) {
  const vpc = isolatedVpc(stack);
  const props: Partial<KafkaPipelineProps> = {
    source: KafkaSource.msk({
      clusterArn: Fn.importValue('ServerlessClusterArn'),
      vpc,
      securityGroups: [new SecurityGroup(stack, 'Brokers', { vpc })],
      endpoints: 'create',
    }),
    topic: ['orders', 'refunds'],
    startFrom: { orders: 'partition:0,offset:42', refunds: new Date('2026-03-01T00:00:00Z') },
    publishesTo: ['invoices'],
    importsFrom: ['orders.DLT'],
    createMissingTopics: true,
    dlq: {
      layout: 'flink-avro',
      topicPerTier: true,
      registry: { url: 'https://registry.example.com', secret: secretOf(stack) },
    },
    glueRegistry: true,
    autoReplay: true,
    alias: 'live',
    maxBatchingWindow: Duration.seconds(5),
    encryptionKey: new Key(stack, 'Key', { enableKeyRotation: true }),
    alarmEmails: ['on-call@example.com'],
  };
  const pipeline = addPipeline(stack, props);
  pipeline.grantOperate(new Role(stack, 'OnCall', { assumedBy: new AccountRootPrincipal() }));
  return pipeline;
}

/** A platform with one pipeline beside it, and one with every option of its own in a second stack. */
export function addPlatformWithEverything(first: Stack): Stack[] {
  const platform = new KafkaPlatform(first, 'Platform', {
    name: 'shop',
    source: msk(first),
    encryptionKey: new Key(first, 'Key', { enableKeyRotation: true }),
    alarmEmails: ['on-call@example.com'],
  });
  addPipeline(first, { platform });
  const second = new Stack(first.node.root, 'Second', { env: first.env });
  addPipeline(second, {
    platform,
    name: 'billing',
    autoReplay: true,
    alias: 'live',
    glueRegistry: true,
    provisionedPollers: { minimumPollers: 2, pollerGroupName: 'shop' },
    filters: [FilterCriteria.filter({ value: { type: ['invoice'] } })],
    reservedConcurrency: 10,
    role: new Role(second, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') }),
  }).grantOperate(new Role(second, 'OnCall', { assumedBy: new AccountRootPrincipal() }));
  return [first, second];
}
