/** What AWS demands, and no emulator enforces. */
import { Duration, Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { SecurityGroup, Subnet } from 'aws-cdk-lib/aws-ec2';
import { AccountRootPrincipal, Role } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Code, Function as LambdaFunction, Runtime } from 'aws-cdk-lib/aws-lambda';
import { describe, expect, it } from 'vitest';
import { KafkaPlatform, KafkaSource } from '../../infra/index.js';
import { awsWouldRefuse, mappingsThatClash } from '../support/aws-rules.js';
import { logicalId, may, render } from '../support/iam.js';
import {
  addPipeline,
  CLUSTER_ARN,
  importedVpc,
  mskSource,
  propertiesOf,
  testStack,
} from '../support/synth.js';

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

  it('first parks the old mapping at a function of the same role, since Lambda would refuse a second', () => {
    expect(mappingsThatClash(template, changed)).toEqual([]);
    const [prover, consumer] = ['SetUpProver', 'Consumer'].map((id) =>
      logicalId(changed, `Orders${id}Function`),
    );
    expect(JSON.parse(render(propertiesOf(changed, 'Custom::KafkaHandover')[0].Request)).parkAt).toBe(
      `<${prover}>`,
    );
    const mayMove = (fn: string) =>
      may(changed, logicalId(changed, 'OrdersSetUpHandoverRole'), 'lambda:UpdateEventSourceMapping', 'any', {
        'lambda:FunctionArn': `<${fn}>`,
      });
    expect([prover, consumer, 'another'].map(mayMove)).toEqual([true, true, false]);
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
    expect(JSON.parse(render(preflight(template).Intent)).sources).toMatchObject([{ groupId: 'old' }]);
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

const templatesOf = (...stacks: Stack[]) => stacks.map((stack) => Template.fromStack(stack).toJSON());
const importedFunction = (stack: Stack) => ({
  timeout: Duration.minutes(1),
  handlerFunction: LambdaFunction.fromFunctionAttributes(stack, 'Theirs', {
    functionArn: 'arn:aws:lambda:us-east-1:111122223333:function:theirs',
    role: Role.fromRoleName(stack, 'TheirRole', 'their-role'),
  }),
});

describe.each([false, true])('at the stated limits, with minimizePolicies %s', (minimize) => {
  const topics = (start: string) =>
    Array.from({ length: 20 }, (_, index) => (start + index).padEnd(130, 'x'));

  it.each([
    ['alone', () => ({})],
    [
      'on a platform',
      (stack) => ({
        platform: new KafkaPlatform(stack, 'Platform', { name: 'shop', source: mskSource(stack) }),
      }),
    ],
    ['around an imported function', importedFunction],
  ])('a pipeline %s breaks no rule, and may write its last topic', (_, propsIn) => {
    const stack = testStack({ '@aws-cdk/aws-iam:minimizePolicies': minimize });
    const pipeline = addPipeline(stack, {
      name: 'n'.repeat(48),
      topic: topics('in'),
      publishesTo: topics('out'),
      dlq: { topicPerTier: true },
      exactlyOnce: true,
      autoReplay: true,
      glueRegistry: true,
      encryptionKey: new Key(stack, 'Key'),
      ...propsIn(stack),
    });
    pipeline.grantOperate(new Role(stack, 'OnCall', { assumedBy: new AccountRootPrincipal() }));
    pipeline.grantOperate(Role.fromRoleName(stack, 'Imported', 'on-call'));
    const [large] = templatesOf(stack);
    expect(awsWouldRefuse(large)).toEqual([]);
    const writers = [
      ...propertiesOf(large, 'AWS::IAM::Policy'),
      ...propertiesOf(large, 'AWS::IAM::ManagedPolicy'),
    ]
      .filter(({ PolicyDocument }) =>
        PolicyDocument.Statement.some(
          ({ Action, Resource }) =>
            Action.includes('kafka-cluster:WriteData') && String(Resource).includes('/out19x'),
        ),
      )
      .map(({ Roles }) => render(Roles[0]));
    expect(writers).toContainEqual(expect.stringMatching(/OrdersConsumerRole|their-role/));
  });
});

it('gives the policies that two team stacks put on one role different names', () => {
  const first = testStack();
  const platform = new KafkaPlatform(first, 'Platform', { name: 'shop', source: mskSource(first) });
  const teams = ['a', 'b'].map((name) => {
    const stack = new Stack(first.node.root, name, { env: first.env });
    const props = {
      platform,
      name,
      topic: undefined,
      topicPattern: `${name}-.*`,
      encryptionKey: new Key(stack, 'Key'),
    };
    addPipeline(stack, props).grantErase(Role.fromRoleName(stack, 'OnCall', 'on-call'));
    return stack;
  });
  expect(awsWouldRefuse(...templatesOf(first, ...teams))).toEqual([]);
});

describe("the retry queue's concurrency", () => {
  const concurrencyIn = (from) =>
    from.Resources[logicalId(from, 'OrdersMappingsRetry')].Properties.ScalingConfig.MaximumConcurrency;
  function reserving(reservedConcurrentExecutions: number, props = {}) {
    const stack = testStack();
    const handlerFunction = new LambdaFunction(stack, 'Mine', {
      runtime: Runtime.NODEJS_22_X,
      code: Code.fromInline('exports.handler = () => {};'),
      handler: 'index.handler',
      vpc: importedVpc(stack),
      timeout: Duration.seconds(30),
      reservedConcurrentExecutions,
    });
    addPipeline(stack, { handlerFunction, dashboard: false, athena: false, ...props });
    return templatesOf(stack)[0];
  }

  it.each([
    [2, 2],
    [4, 3],
    [50, 5],
  ])('stays within a reservation of %i', (reserved, concurrency) => {
    expect(concurrencyIn(reserving(reserved))).toBe(concurrency);
  });

  it('is refused at synth where it cannot', () => {
    expect(() => reserving(1)).toThrow(/reserves a concurrency of 1, and its retry queue needs 2/);
    expect(() => reserving(4, { retryConcurrency: 8 })).toThrow(/needs 8.*or lower retryConcurrency/);
  });

  it('is looked up at deploy time for an imported function', () => {
    const stack = testStack();
    addPipeline(stack, importedFunction(stack));
    const [imported] = templatesOf(stack);
    const [lookUp] = propertiesOf(imported, 'Custom::KafkaRetryConcurrency');
    expect(render(concurrencyIn(imported))).toBe(`<${logicalId(imported, 'OrdersSetUpConcurrency')}>`);
    expect(
      may(
        imported,
        logicalId(imported, 'OrdersSetUpRelayRole'),
        'lambda:GetFunctionConcurrency',
        lookUp.FunctionArn,
      ),
    ).toBe(true);
  });
});

it('reports a name that another stack has before it makes anything of that name', () => {
  const { Resources } = synth({ dashboard: true, athena: true });
  const named = Object.values<any>(Resources).filter(({ Type }) => /CloudWatch|Glue|Athena/.test(Type));
  const step = Object.keys(Resources).find((id) => Resources[id].Type === 'Custom::KafkaTopics');
  expect(named.length).toBeGreaterThan(20);
  expect(named.filter(({ DependsOn }) => !DependsOn?.includes(step))).toEqual([]);
  expect(render(Resources[step].Properties.Intent)).toContain('"stack":"<AWS::StackName>"');
});
