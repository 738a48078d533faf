import { Duration, Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { LambdaDeploymentConfig, LambdaDeploymentGroup } from 'aws-cdk-lib/aws-codedeploy';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import {
  Code,
  FilterCriteria,
  Function as LambdaFunction,
  Runtime,
  StartingPosition,
} from 'aws-cdk-lib/aws-lambda';
import { ManagedKafkaEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { describe, expect, it } from 'vitest';
import { KafkaSource } from '../../infra/index.js';
import { readSettings } from '../../shared/deployment/settings.js';
import { isolatedVpc } from '../support/every-source.js';
import { logicalId, may, render, roleOfFunction } from '../support/iam.js';
import { addPipeline, CLUSTER_ARN, importedVpc, propertiesOf, testStack } from '../support/synth.js';

const PLAIN = { dashboard: false, athena: false };

function existingFunction(stack: Stack, props = {}) {
  return new LambdaFunction(stack, 'Mine', {
    runtime: Runtime.NODEJS_22_X,
    code: Code.fromInline('exports.handler = () => {};'),
    handler: 'index.handler',
    vpc: importedVpc(stack),
    timeout: Duration.seconds(30),
    ...props,
  });
}

const targets = (template) =>
  propertiesOf(template, 'AWS::Lambda::EventSourceMapping')
    .map(({ FunctionName }) => render(FunctionName).replace(/[0-9A-F]{8}>/, '>'))
    .slice(0, 2);

it.each([
  ['an entry', () => ({}), 'OrdersConsumerFunction'],
  ['a function of the app', (stack) => ({ handlerFunction: existingFunction(stack) }), 'Mine'],
])('gives the watch the code version of %s, so that it reports a pause for crashes', (_, props, consumer) => {
  const stack = testStack();
  addPipeline(stack, { ...PLAIN, ...props(stack) });
  const template = Template.fromStack(stack).toJSON();
  const versionOf = (id: string) => {
    const { DLQ_SETTINGS } = template.Resources[logicalId(template, id)].Properties.Environment.Variables;
    return readSettings({ DLQ_SETTINGS: render(DLQ_SETTINGS) }).codeVersion;
  };
  expect(versionOf('OrdersMonitoringWatchFunction')).toBe(versionOf(consumer));
});

describe('a function of the app', () => {
  const stack = testStack();
  const handlerFunction = existingFunction(stack);
  const pipeline = addPipeline(stack, { ...PLAIN, handlerFunction });
  const template = Template.fromStack(stack).toJSON();
  const mine = template.Resources[logicalId(template, 'Mine')].Properties;

  it('serves the topic and the retry queue, with the settings and rights for both', () => {
    expect(pipeline.retryFunction).toBe(handlerFunction);
    expect(targets(template)).toEqual(['<Mine>', '<Mine>']);
    expect(mine.RecursiveLoop).toBe('Allow');
    const { queueUrl } = readSettings({ DLQ_SETTINGS: render(mine.Environment.Variables.DLQ_SETTINGS) });
    for (const action of ['sqs:SendMessage', 'sqs:ReceiveMessage'])
      expect(may(template, logicalId(template, 'MineServiceRole'), action, queueUrl)).toBe(true);
    expect(template.Resources[queueUrl.slice(1, -1)].Properties.VisibilityTimeout).toBe(180);
  });

  it('is let through to the brokers, and checked at deploy time in its own role and network', () => {
    const admitted = propertiesOf(template, 'AWS::EC2::SecurityGroupIngress').map(
      (rule) => rule.SourceSecurityGroupId,
    );
    expect(admitted).toContainEqual(mine.VpcConfig.SecurityGroupIds[0]);
    expect(template.Resources[logicalId(template, 'OrdersSetUpProverFunction')].Properties).toMatchObject({
      Role: mine.Role,
      VpcConfig: mine.VpcConfig,
    });
  });

  it.each([
    [{ vpc: undefined, timeout: undefined }, {}, /has no network.*It has a timeout of 3 s/],
    [{ timeout: Duration.minutes(15) }, {}, /timeout of 900 s.*to 14 minutes/],
    [{ runtime: Runtime.PYTHON_3_13 }, {}, /needs Node/],
    [{}, { memorySize: 512 }, /"memorySize" has no use with "handlerFunction"/],
  ])('is refused with what it lacks, case %#', (functionProps, props, message) => {
    const home = testStack();
    expect(() =>
      addPipeline(home, { ...props, handlerFunction: existingFunction(home, functionProps) }),
    ).toThrow(message);
  });

  it('serves one pipeline, in its own stack', () => {
    const other = new Stack(stack.node.root, 'Other');
    expect(() => addPipeline(other, { handlerFunction })).toThrow(
      /already serves the pipeline orders.*another stack/,
    );
  });

  it('must first give up its own event source, which holds the group', () => {
    const home = testStack();
    const source = { clusterArn: CLUSTER_ARN, topic: 'orders', startingPosition: StartingPosition.LATEST };
    const fn = existingFunction(home);
    const taking = addPipeline(home, { ...PLAIN, handlerFunction: fn });
    fn.addEventSource(new ManagedKafkaEventSource(source));
    expect(taking.node.validate()).toEqual([expect.stringMatching(/own event source.*startFrom: 'group'/)]);
  });
});

describe('an imported function', () => {
  const functionArn = 'arn:aws:lambda:us-east-1:111122223333:function:theirs';
  const imported = (stack, role = Role.fromRoleName(stack, 'TheirRole', 'their-role')) =>
    LambdaFunction.fromFunctionAttributes(stack, 'Theirs', { functionArn, role: role ?? undefined });

  it('finds its settings in a parameter that exists before its mappings, and that its role may read', () => {
    const stack = testStack();
    addPipeline(stack, {
      ...PLAIN,
      handlerFunction: imported(stack),
      timeout: Duration.minutes(1),
      alias: 'live',
    });
    const template = Template.fromStack(stack).toJSON();
    const { Name, Value } = template.Resources[logicalId(template, 'OrdersSettings')].Properties;
    expect(readSettings({ DLQ_SETTINGS: render(Value) }).pipeline).toBe('orders');
    expect(targets(template)).toEqual(['theirs:live', 'theirs:live']);
    const policies = propertiesOf(template, 'AWS::IAM::Policy').filter(
      ({ Roles }) => Roles[0] === 'their-role',
    );
    expect(JSON.stringify(policies)).toContain(`:parameter${Name}`);
    expect(template.Resources[logicalId(template, 'OrdersSetUpProverFunction')].DependsOn).toContain(
      logicalId(template, 'OrdersSettings'),
    );
  });

  it('gets no policy where its role is imported as immutable', () => {
    const stack = testStack();
    const role = Role.fromRoleName(stack, 'TheirRole', 'their-role', { mutable: false });
    addPipeline(stack, { ...PLAIN, handlerFunction: imported(stack, role), timeout: Duration.minutes(1) });
    expect(
      JSON.stringify(propertiesOf(Template.fromStack(stack).toJSON(), 'AWS::IAM::Policy')),
    ).not.toContain('their-role');
  });

  it('needs its role and its timeout', () => {
    const stack = testStack();
    expect(() => addPipeline(stack, { handlerFunction: imported(stack, null) })).toThrow(
      /without its role.*"timeout"/,
    );
  });
});

describe("Lambda's own options", () => {
  const stack = testStack();
  const vpc = isolatedVpc(stack);
  const pipeline = addPipeline(stack, {
    ...PLAIN,
    source: KafkaSource.msk({ clusterArn: CLUSTER_ARN, vpc, endpoints: 'create' }),
    role: new Role(stack, 'Ours', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') }),
    alias: 'live',
    reservedConcurrency: 20,
    provisionedPollers: { maximumPollers: 8 },
    filters: [FilterCriteria.filter({ value: { type: ['order'] } })],
  });
  new LambdaDeploymentGroup(stack, 'Canary', {
    alias: pipeline.consumerAlias,
    deploymentConfig: LambdaDeploymentConfig.CANARY_10PERCENT_10MINUTES,
    alarms: [pipeline.alarms['rate-critical']],
  });
  const template = Template.fromStack(stack).toJSON();
  const resource = (path: string) => template.Resources[logicalId(template, `Orders${path}`)];

  it('send both mappings through the alias that CodeDeploy shifts', () => {
    expect(targets(template)).toEqual([
      expect.stringMatching(/OrdersConsumerFunctionAliaslive.*:live$/),
      expect.stringMatching(/OrdersRetryFunctionAliaslive.*:live$/),
    ]);
    expect(resource('ConsumerFunctionAliaslive').UpdatePolicy).toHaveProperty('CodeDeployLambdaAliasUpdate');
  });

  it('filter, provision and cap the topic, and never the retries', () => {
    expect(resource('MappingsTopicorders').Properties).toMatchObject({
      FilterCriteria: { Filters: [{ Pattern: '{"value":{"type":["order"]}}' }] },
      ProvisionedPollerConfig: { MinimumPollers: 1, MaximumPollers: 8 },
    });
    expect(resource('MappingsRetry').Properties).not.toHaveProperty('FilterCriteria');
    const reserved = ['Consumer', 'Retry'].map(
      (id) => resource(`${id}Function`).Properties.ReservedConcurrentExecutions,
    );
    expect(reserved).toEqual([20, undefined]);
  });

  it('need no endpoints to Lambda and STS for a provisioned poller', () => {
    expect(propertiesOf(template, 'AWS::EC2::VPCEndpoint')).toHaveLength(3);
  });

  it("run both functions under the app's role, which can join the VPC before they are made", () => {
    const role = logicalId(template, 'Ours');
    for (const id of ['Consumer', 'Retry']) {
      expect(roleOfFunction(template, logicalId(template, `Orders${id}Function`))).toBe(role);
      expect(resource(`${id}Function`).DependsOn).toContain(logicalId(template, 'OursKafkaNetwork'));
    }
    expect(may(template, role, 'ec2:CreateNetworkInterface', '*')).toBe(true);
  });
});
