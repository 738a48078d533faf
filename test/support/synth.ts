import { App, Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { Vpc } from 'aws-cdk-lib/aws-ec2';
import { KafkaPipeline, type KafkaPipelineProps, KafkaSource } from '../../infra/index.js';

export const CLUSTER_ARN = 'arn:aws:kafka:us-east-1:111122223333:cluster/main/0f3c-7';
export const EXAMPLE_ENTRY = new URL('../../functions/example-consumer.ts', import.meta.url).pathname;

type Props = Partial<KafkaPipelineProps> | ((stack: Stack) => Partial<KafkaPipelineProps>);

// CDK's own validator takes seconds to start in each test file. The stack tests run it.
process.env.CDK_VALIDATION ??= 'false';

/** A stack in an app that skips bundling. */
export function testStack(context = {}) {
  const app = new App({ context: { 'aws:cdk:bundling-stacks': [], ...context }, stackTraces: false });
  return new Stack(app, 'Test', { env: { account: '111122223333', region: 'us-east-1' } });
}

export function importedVpc(stack: Stack) {
  return (
    (stack.node.tryFindChild('ImportedVpc') as Vpc | undefined) ??
    Vpc.fromVpcAttributes(stack, 'ImportedVpc', {
      vpcId: 'vpc-0123456789abcdef0',
      vpcCidrBlock: '10.0.0.0/16',
      availabilityZones: ['us-east-1a', 'us-east-1b'],
      privateSubnetIds: ['subnet-0123456789abcdef0', 'subnet-0123456789abcdef1'],
      privateSubnetRouteTableIds: ['rtb-0123456789abcdef0', 'rtb-0123456789abcdef1'],
    })
  );
}

export function mskSource(stack: Stack) {
  return KafkaSource.msk({ clusterArn: CLUSTER_ARN, vpc: importedVpc(stack) });
}

/** `orders`, on MSK with IAM, unless `props` say otherwise. */
export function addPipeline(stack: Stack, props: Props = {}, id = 'Orders') {
  const given = typeof props === 'function' ? props(stack) : props;
  const source = given.source ?? (given.platform ? undefined : mskSource(stack));
  return new KafkaPipeline(stack, id, {
    name: 'orders',
    entry: given.handlerFunction ? undefined : EXAMPLE_ENTRY,
    topic: 'orders',
    ...given,
    source,
  });
}

/** `template` is synthesized at its first use, so the stack can be changed before. */
export function synthPipeline(props: Props = {}) {
  const stack = testStack();
  const pipeline = addPipeline(stack, props);
  let template: Template | undefined;
  return {
    app: stack.node.root as App,
    stack,
    pipeline,
    get template() {
      template ??= Template.fromStack(stack);
      return template;
    },
  };
}

/** The properties of each resource of one type in a template's JSON. */
export function propertiesOf(template, type: string) {
  return Object.values<any>(template.Resources)
    .filter(({ Type }) => Type === type)
    .map(({ Properties }) => Properties);
}
