import { Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { Port, SecurityGroup } from 'aws-cdk-lib/aws-ec2';
import { AccountRootPrincipal, Role } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { describe, expect, it } from 'vitest';
import { KafkaPlatform } from '../../infra/index.js';
import { parseDeployment } from '../../shared/deployment/document.js';
import { addCompany, idleCost } from '../support/company.js';
import { logicalId, may, render } from '../support/iam.js';
import {
  addPipeline,
  CLUSTER_ARN,
  importedVpc,
  mskSource,
  propertiesOf,
  testStack,
} from '../support/synth.js';
import { identities } from './released/apps.js';

const addPlatform = (stack: Stack, props = {}) =>
  new KafkaPlatform(stack, 'Platform', { name: 'shop', source: mskSource(stack), ...props });

describe('25 pipelines', () => {
  const stacks = addCompany(testStack());
  const templates = stacks.map((stack) => Template.fromStack(stack).toJSON());

  it('take at most 30 resources each, and fit two stacks of which only the second needs the other', () => {
    const [first, second] = templates.map(({ Resources }) => Object.keys(Resources));
    expect(second.filter((id) => id.startsWith('Team24')).length).toBeLessThanOrEqual(30);
    expect(second.every((id) => id.startsWith('Team'))).toBe(true);
    for (const ids of [first, second]) expect(ids.length).toBeLessThanOrEqual(500);
    // CloudFormation takes a template of 1 MB, and CDK indents it.
    for (const template of templates)
      expect(JSON.stringify(template, null, 1).length).toBeLessThan(1_000_000);
    expect(stacks.map(({ dependencies }) => dependencies.length)).toEqual([0, 1]);
  });

  it('cost under $78 a month while idle, as docs/platform.md reckons', () => {
    expect(idleCost(templates)).toBeLessThan(78);
  });
});

describe('two pipelines on one platform', () => {
  const stack = testStack();
  const platform = addPlatform(stack, { encryptionKey: new Key(stack, 'Key') });
  const orders = addPipeline(stack, { platform, autoReplay: true });
  addPipeline(
    stack,
    { platform, name: 'orders-eu', topic: 'eu', encryptionKey: new Key(stack, 'EuKey') },
    'Eu',
  );
  orders.grantOperate(new Role(stack, 'Operator', { assumedBy: new AccountRootPrincipal() }));
  new SecurityGroup(stack, 'Database', { vpc: importedVpc(stack) }).connections.allowFrom(
    orders,
    Port.POSTGRES,
  );
  const template = Template.fromStack(stack).toJSON();
  const ref = (path: string) => `<${logicalId(template, path)}>`;
  const resource = (path: string) => template.Resources[logicalId(template, path)];
  const whoMay = (action: string, target: string, context = {}) =>
    Object.keys(template.Resources)
      .filter(
        (id) =>
          template.Resources[id].Type === 'AWS::IAM::Role' && may(template, id, action, target, context),
      )
      .map((id) => id.replace(/Role|[0-9A-F]{8}$/g, ''))
      .sort();

  it.each([
    ['s3:PutObject', `${ref('PlatformStorageArchive')}/orders-eu/dead-letters/x`, {}],
    ['s3:GetObject', `${ref('PlatformStorageArchive')}/orders-eu/payloads/x`, {}],
    ['s3:ListBucket', ref('PlatformStorageArchive'), { 's3:prefix': 'orders-eu/payloads/' }],
    ['dynamodb:PutItem', ref('PlatformStorageState'), { 'dynamodb:LeadingKeys': 'orders-eu#breaker' }],
    ['sqs:SendMessage', ref('EuStorageRetryQueue'), {}],
    ['kafka-cluster:ReadData', `${CLUSTER_ARN.replace(':cluster/', ':topic/')}/eu`, {}],
  ])("keep %s on one's data to its handler and its helper role", (action, target, context) => {
    expect(whoMay(action, target, context)).toEqual(['EuConsumer', 'EuPlatformHelper']);
  });

  it("let only the platform's functions assume a helper role", () => {
    const { Path, AssumeRolePolicyDocument } = resource('EuPlatformHelperRole').Properties;
    expect(AssumeRolePolicyDocument.Statement.map(({ Principal }) => render(Principal.AWS))).toEqual([
      ref('PlatformRole'),
    ]);
    expect(whoMay('sts:AssumeRole', `arn:aws:iam::111122223333:role${Path}any`)).toEqual(['Platform']);
  });

  it("let an operator call the shared functions only through the pipeline's own aliases", () => {
    const { functions } = parseDeployment(
      'orders',
      render(resource('OrdersOperationsParameter').Properties.Value),
    );
    expect(functions.reader).toBe(`${ref('PlatformReaderFunction')}:pipeline-orders`);
    expect(whoMay('lambda:InvokeFunction', functions.reader)).toEqual(['Operator']);
    for (const target of [ref('PlatformReaderFunction'), `${functions.reader}-eu`])
      expect(whoMay('lambda:InvokeFunction', target)).toEqual([]);
  });

  it("let the shared last-resort function poll a queue under the pipeline's own key", () => {
    const policy = logicalId(template, 'EuStorageLastResortQueuePolicy');
    expect(template.Resources[policy].Properties.PolicyDocument.Statement[1].Action).toContain(
      'sqs:ReceiveMessage',
    );
    expect(resource('EuMappingsLastResort').DependsOn).toContain(policy);
    for (const key of ['Key', 'EuKey']) expect(whoMay('kms:Decrypt', ref(key))).toContain('Platform');
  });

  it('let the platform start replays for the one that has autoReplay', () => {
    expect(whoMay('states:StartExecution', ref('PlatformReplayMachine'))).toEqual([
      'Operator',
      'OrdersPlatformHelper',
      'PlatformReplayMachine',
    ]);
  });

  it('open a database to one and not to the other', () => {
    const rule = propertiesOf(template, 'AWS::EC2::SecurityGroupIngress').find(
      ({ ToPort }) => ToPort === 5432,
    );
    const groupsOf = (id: string) =>
      resource(`${id}Function`).Properties.VpcConfig.SecurityGroupIds.map(render);
    const shared = ref('PlatformNetworkFunctions');
    expect(groupsOf('OrdersRetry')).toEqual([shared, render(rule.SourceSecurityGroupId)]);
    expect(groupsOf('EuRetry')).toEqual([shared]);
  });
});

it('keeps what holds data, and the mappings, roles and security group, of a pipeline that moves onto it', () => {
  const [before, after] = [testStack(), testStack()];
  addPipeline(before);
  addPipeline(after, { platform: addPlatform(after), keepOwnResources: true });
  const kept = Object.entries(identities(before)).filter(([id]) =>
    /^Orders(Storage|Mappings|Consumer|Retry|NetworkFunctions|OperationsParameter)/.test(id),
  );
  expect(kept.length).toBeGreaterThan(18);
  const moved = identities(after);
  expect(moved).toMatchObject(Object.fromEntries(kept));
  // CloudFormation refuses to give a custom resource another provider.
  const steps = Object.keys(identities(before)).filter((id) => /^OrdersSetUp(Topics|Proof)/.test(id));
  expect(steps.filter((id) => id in moved)).toEqual([]);
});

it.each([
  [
    (stack) => addPipeline(stack, { platform: addPlatform(stack), source: mskSource(stack) }),
    /comes from the platform/,
  ],
  [(stack) => addPipeline(stack, { keepOwnResources: true }), /only with "platform"/],
  [(stack) => addPlatform(stack, { name: 'my shop' }), /"name" is "my shop"/],
  [
    (stack) =>
      addPipeline(new Stack(stack.node.root, 'Far', { env: { region: 'eu-west-1' } }), {
        platform: addPlatform(stack),
      }),
    /another account or region/,
  ],
  [
    (stack) => {
      const platform = addPlatform(stack);
      for (const home of [stack, new Stack(stack.node.root, 'Near', { env: stack.env })])
        addPipeline(home, { platform });
    },
    /for two pipelines/,
  ],
])('refuses at synth, case %#', (build, message) => {
  expect(() => build(testStack())).toThrow(message);
});
