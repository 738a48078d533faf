/** The CDK app of the stack tests. `TEST_APP` holds what to deploy. */
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { App, type CfnResource, Duration, Stack } from 'aws-cdk-lib';
import { Vpc } from 'aws-cdk-lib/aws-ec2';
import { AccountRootPrincipal, Role } from 'aws-cdk-lib/aws-iam';
import { Code, Function as LambdaFunction, Runtime } from 'aws-cdk-lib/aws-lambda';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { bundleHandler } from '../../../infra/bundling/handler-code.js';
import { KafkaPipeline, KafkaPlatform, KafkaSource } from '../../../infra/index.js';
import type { TestApp } from './cdk.js';
import { fitToMiniStack } from './fit-to-ministack.js';

const {
  stackName,
  folder,
  pipelines,
  connection,
  platform: platformName,
}: TestApp = JSON.parse(process.env.TEST_APP as string);
const stack = new Stack(new App({ stackTraces: false }), stackName);

function source() {
  const { brokers, auth, rootCaSecretArn } = connection;
  if (auth.kind !== 'scram') {
    const vpc = Vpc.fromVpcAttributes(stack, 'Vpc', {
      vpcId: 'vpc-00000001',
      availabilityZones: ['us-east-1a'],
      privateSubnetIds: ['subnet-00000001'],
      privateSubnetRouteTableIds: ['rtb-00000001'],
    });
    return KafkaSource.selfManaged({ brokers, auth: 'plaintext', vpc });
  }
  const secret = Secret.fromSecretCompleteArn(stack, 'Secret', auth.secretArn);
  const rootCaSecret = Secret.fromSecretCompleteArn(stack, 'RootCa', rootCaSecretArn as string);
  return KafkaSource.selfManaged({ brokers, auth: 'scram', secret, rootCaSecret });
}

const kafka = source();
const platform = platformName && new KafkaPlatform(stack, 'Platform', { name: platformName, source: kafka });
const entry = join(import.meta.dirname, 'scripted-consumer.ts');

function functionOfTheApp(id: string, options: object) {
  const code = join(folder, `${id}-code`);
  bundleHandler(entry, 'handler', {}, code);
  const runtime = Runtime.NODEJS_22_X;
  const { vpc } = kafka._details;
  return new LambdaFunction(stack, `${id}Function`, {
    ...options,
    vpc,
    runtime,
    code: Code.fromAsset(code),
    handler: 'index.handler',
  });
}

let overseer: Role | undefined;
for (const [id, given] of Object.entries(pipelines)) {
  const { timeoutSeconds = 20, ordering = 'invocation', ownFunction, environment, ...props } = given;
  mkdirSync(join(folder, props.name), { recursive: true });
  const options = {
    timeout: Duration.seconds(timeoutSeconds),
    environment: { TEST_FOLDER: join(folder, props.name), TEST_ORDERING: ordering, ...environment },
  };
  const pipeline = new KafkaPipeline(stack, id, {
    ...(ownFunction ? { handlerFunction: functionOfTheApp(id, options) } : { entry, ...options }),
    ...(platform ? { platform } : { source: kafka }),
    ...props,
  });
  // A crash in the retry function waits this out, several times over.
  (pipeline.retryQueue.node.defaultChild as CfnResource).addPropertyOverride(
    'VisibilityTimeout',
    timeoutSeconds + 2,
  );
  if (props.dashboard === false) {
    for (const alarm of Object.values(pipeline.alarms)) alarm.node.scope?.node.tryRemoveChild(alarm.node.id);
    pipeline.node.findChild('Monitoring').node.tryRemoveChild('Diagnosis');
    pipeline.node.tryRemoveChild('Index');
    continue;
  }
  const viewer = new Role(pipeline, 'Viewer', { assumedBy: new AccountRootPrincipal() });
  // On a platform the first pipeline's viewer looks at all of them, as `dlq status` does.
  if (platform) overseer ??= viewer;
  for (const role of new Set([viewer, overseer ?? viewer])) pipeline.grantRead(role);
  pipeline.grantErase(new Role(pipeline, 'Eraser', { assumedBy: new AccountRootPrincipal() }));
  pipeline.grantOperate(new Role(pipeline, 'Operator', { assumedBy: new AccountRootPrincipal() }));
}

for (const node of stack.node.findAll()) {
  if (node instanceof LambdaFunction) {
    node.addEnvironment(
      'NODE_OPTIONS',
      `--require ${JSON.stringify(join(import.meta.dirname, 'log-calls.cjs'))}`,
    );
    node.addEnvironment('TEST_CALLS', join(folder, 'calls.jsonl'));
  }
}

fitToMiniStack(stack);
