/** What AWS demands, and no emulator enforces. */
import { Template } from 'aws-cdk-lib/assertions';
import { SecurityGroup, Subnet } from 'aws-cdk-lib/aws-ec2';
import { AccountRootPrincipal, Role } from 'aws-cdk-lib/aws-iam';
import { describe, expect, it } from 'vitest';
import { KafkaSource } from '../../infra/index.js';
import { logicalId, may, render } from '../support/iam.js';
import { addPipeline, CLUSTER_ARN, importedVpc, propertiesOf, testStack } from '../support/synth.js';

function synth(props = {}, sourceProps: (stack) => object = () => ({})) {
  const stack = testStack();
  const source = KafkaSource.msk({ clusterArn: CLUSTER_ARN, vpc: importedVpc(stack), ...sourceProps(stack) });
  const pipeline = addPipeline(stack, { source, dashboard: false, athena: false, ...props });
  pipeline.grantRead(new Role(stack, 'Viewer', { assumedBy: new AccountRootPrincipal() }));
  return Template.fromStack(stack).toJSON();
}

const template = synth({ glueRegistry: true, consumerGroupId: 'old' }, (stack) => ({
  auth: 'plaintext',
  securityGroups: [new SecurityGroup(stack, 'Brokers', { vpc: importedVpc(stack) })],
}));

describe('a change of consumer group', () => {
  const changed = synth({ consumerGroupId: 'new', previousConsumerGroupId: 'old' });
  const mappingId = (from) => Object.keys(from.Resources).find((id) => from.Resources[id].Properties.Topics);
  const preflight = (from) => propertiesOf(from, 'Custom::KafkaProof')[0];

  it('makes a new mapping each time, since Lambda cannot change the group of one', () => {
    const again = synth({ consumerGroupId: 'newer', previousConsumerGroupId: 'new' });
    expect(new Set([template, changed, again].map(mappingId)).size).toBe(3);
  });

  it("goes on from the old group's offsets, which the consumer may read", () => {
    expect(JSON.parse(preflight(changed).Input).sources).toMatchObject([
      { groupId: 'new', continues: 'old' },
    ]);
    const oldGroup = `${CLUSTER_ARN.replace(':cluster/', ':group/')}/old`;
    expect(
      may(changed, logicalId(changed, 'OrdersConsumerRole'), 'kafka-cluster:DescribeGroup', oldGroup),
    ).toBe(true);
  });

  it('is held against what is deployed before any mapping is touched', () => {
    expect(JSON.parse(preflight(template).Intent).sources).toMatchObject([{ groupId: 'old' }]);
  });
});

it("logs the state machine where that takes no room in the account's one resource policy", () => {
  const { Properties, DeletionPolicy } = template.Resources[logicalId(template, 'OrdersReplayLogs')];
  expect(render(Properties.LogGroupName)).toMatch(/^\/aws\/vendedlogs\/states\/<OrdersReplayWorker/);
  expect(DeletionPolicy).toBe('RetainExceptOnCreate');
});

it.each([
  ['OrdersConsumerRole', 'glue:GetSchemaVersion'],
  ['OrdersRetryRole', 'glue:GetSchemaVersion'],
  ['Viewer', 'lambda:GetEventSourceMapping'],
])('lets %s %s where AWS has no resource to check', (role, action) => {
  expect(may(template, logicalId(template, role), action, '*')).toBe(true);
});

it('admits the poller on each port that it would prefer to the one that the functions use', () => {
  const rules = propertiesOf(template, 'AWS::EC2::SecurityGroupIngress');
  const toItself = rules.filter((rule) => render(rule.GroupId) === render(rule.SourceSecurityGroupId));
  expect(toItself.map(({ ToPort }) => ToPort).sort()).toEqual([9092, 9094, 9098]);
});

it('creates only the listed endpoints, in the given subnets', () => {
  const listed = synth({}, (stack) => ({
    endpoints: ['dynamodb', 'sts'],
    endpointSubnets: {
      subnets: [
        Subnet.fromSubnetAttributes(stack, 'Edge', { subnetId: 'subnet-e', availabilityZone: 'us-east-1a' }),
      ],
    },
  }));
  expect(propertiesOf(listed, 'AWS::EC2::VPCEndpoint')).toMatchObject([
    { VpcEndpointType: 'Gateway', RouteTableIds: ['rtb-0123456789abcdef0', 'rtb-0123456789abcdef1'] },
    { ServiceName: 'com.amazonaws.us-east-1.sts', SubnetIds: ['subnet-e'] },
  ]);
});
