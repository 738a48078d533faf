import { Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import {
  GatewayVpcEndpointAwsService,
  InterfaceVpcEndpointAwsService,
  SecurityGroup,
  SubnetType,
  Vpc,
} from 'aws-cdk-lib/aws-ec2';
import { describe, expect, it } from 'vitest';
import { networkOf } from '../../infra/functions/pipeline-network.js';
import { KafkaSource } from '../../infra/index.js';
import { mappingOptions } from '../../infra/source/cluster.js';
import { isolatedVpc, ROOT_CA_ARN, SECRET_ARN, SOURCES, secretOf } from '../support/every-source.js';
import { render } from '../support/iam.js';
import { addPipeline, CLUSTER_ARN, importedVpc, testStack } from '../support/synth.js';

const network = (stack, sourceProps, props = {}) =>
  networkOf(
    stack,
    { source: KafkaSource.msk({ clusterArn: CLUSTER_ARN, ...sourceProps }), ...props },
    () => 'sg-0123abcd',
  );

const ingress = (stack) =>
  Object.values(Template.fromStack(stack).findResources('AWS::EC2::SecurityGroupIngress')).map(
    ({ Properties: rule }) =>
      `${render(rule.SourceSecurityGroupId)} to ${render(rule.GroupId)} on ${rule.ToPort}`.replace(
        /[0-9A-F]{8}>/g,
        '>',
      ),
  );

describe('subnets with no way to AWS', () => {
  const zones = { vpcId: 'vpc-1', availabilityZones: ['us-east-1a'] };
  const withoutNat = [
    { name: 'public', subnetType: SubnetType.PUBLIC },
    { name: 'private', subnetType: SubnetType.PRIVATE_WITH_EGRESS },
  ];

  it.each([
    ['have no route', isolatedVpc],
    ['have no route', (stack) => new Vpc(stack, 'Vpc', { natGateways: 0, subnetConfiguration: withoutNat })],
    [
      'are isolated',
      (stack) => Vpc.fromVpcAttributes(stack, 'Vpc', { ...zones, isolatedSubnetIds: ['subnet-1'] }),
    ],
    [
      'are public',
      (stack) => Vpc.fromVpcAttributes(stack, 'Vpc', { ...zones, publicSubnetIds: ['subnet-1'] }),
    ],
  ])('are refused when they %s', (reason, vpcOf) => {
    const stack = testStack();
    const [fault] = network(stack, { vpc: vpcOf(stack) }).node.validate();
    expect(fault).toContain(reason);
    expect(fault).toMatch(/could not reach s3, dynamodb, sqs, lambda, sts:.*endpoints: 'create'/);
  });

  it('count the endpoints that the app adds, even after the pipeline', () => {
    const stack = testStack();
    const vpc = isolatedVpc(stack);
    const { node } = network(stack, { vpc, auth: 'scram', secret: secretOf(stack) }, { glueRegistry: true });
    vpc.addGatewayEndpoint('S3', { service: GatewayVpcEndpointAwsService.S3 });
    vpc.addInterfaceEndpoint('Sqs', { service: InterfaceVpcEndpointAwsService.SQS });
    expect(node.validate()[0]).toContain('could not reach dynamodb, lambda, sts, secretsmanager, glue:');
  });

  it('pass with NAT, or on the word that endpoints exist', () => {
    const [first, second] = [testStack(), testStack()];
    expect(network(first, { vpc: new Vpc(first, 'Vpc') }).node.validate()).toEqual([]);
    expect(network(second, { vpc: isolatedVpc(second), endpoints: 'existing' }).node.validate()).toEqual([]);
  });

  it('get one endpoint a service however many pipelines ask, before any function needs it', () => {
    const stack = testStack();
    const source = KafkaSource.msk({ clusterArn: CLUSTER_ARN, vpc: isolatedVpc(stack), endpoints: 'create' });
    addPipeline(stack, { source });
    addPipeline(stack, { source, name: 'billing' }, 'Billing');
    const template = Template.fromStack(stack);
    const endpoints = Object.keys(template.findResources('AWS::EC2::VPCEndpoint'));
    expect(endpoints).toHaveLength(5);
    const provers = template.findResources('AWS::Lambda::Function', {
      Properties: { Handler: 'set-up.preflight' },
    });
    expect(
      Object.values(provers).map(({ DependsOn }) => endpoints.every((id) => DependsOn.includes(id))),
    ).toEqual([true, true]);
  });
});

describe("the brokers' security group", () => {
  it("is opened to the functions and to Lambda's poller, on the port of the authentication", () => {
    const stack = testStack();
    const vpc = importedVpc(stack);
    const securityGroups = [new SecurityGroup(stack, 'Brokers', { vpc })];
    network(stack, { vpc, securityGroups, auth: 'scram', secret: secretOf(stack) });
    expect(ingress(stack)).toEqual([
      '<NetworkFunctions> to <Brokers> on 9096',
      '<Brokers> to <Brokers> on 9096',
    ]);
  });

  it('is looked up when it is not named, and left alone when told', () => {
    const [opened, left] = [testStack(), testStack()];
    network(opened, { vpc: importedVpc(opened) });
    network(left, { vpc: importedVpc(left), openSecurityGroups: false });
    expect(ingress(opened)).toEqual(['<NetworkFunctions> to sg-0123abcd on 9098']);
    expect(ingress(left)).toEqual([]);
  });

  it('may be in another stack, without a cycle between the two', () => {
    const cluster = testStack();
    const vpc = new Vpc(cluster, 'Vpc');
    const securityGroups = [new SecurityGroup(cluster, 'Brokers', { vpc })];
    const stack = new Stack(cluster.node.root, 'Consumers', {
      env: { account: cluster.account, region: cluster.region },
    });
    addPipeline(stack, { source: KafkaSource.msk({ clusterArn: CLUSTER_ARN, vpc, securityGroups }) });
    expect(ingress(stack)).toHaveLength(1);
    expect(cluster.dependencies).toEqual([]);
  });
});

it.each([
  ['msk-iam', undefined],
  ['msk-tls', undefined],
  ['msk-scram', [`SASL_SCRAM_512_AUTH ${SECRET_ARN}`]],
  ['msk-mtls', [`CLIENT_CERTIFICATE_TLS_AUTH ${SECRET_ARN}`]],
  ['own-scram-256', [`SASL_SCRAM_256_AUTH ${SECRET_ARN}`]],
  ['own-plain', [`BASIC_AUTH ${SECRET_ARN}`]],
  ['own-mtls', [`CLIENT_CERTIFICATE_TLS_AUTH ${SECRET_ARN}`, `SERVER_ROOT_CA_CERTIFICATE ${ROOT_CA_ARN}`]],
  [
    'own-plaintext',
    [
      'VPC_SUBNET subnet-0123456789abcdef0',
      'VPC_SUBNET subnet-0123456789abcdef1',
      expect.stringMatching(/^VPC_SECURITY_GROUP/),
    ],
  ],
])("tells Lambda's poller how to get into %s", (kind, expected) => {
  const stack = testStack();
  const source = SOURCES[kind](stack);
  const { sourceAccessConfigurations } = mappingOptions(
    source._details,
    networkOf(stack, { source }, () => 'sg-1'),
  );
  expect(sourceAccessConfigurations?.map(({ type, uri }) => `${type.type} ${uri}`)).toEqual(expected);
});
