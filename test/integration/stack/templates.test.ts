/** What can be said of the sources and networks that no emulator has: linters read their templates. */
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { App } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { AwsSolutionsChecks } from 'cdk-nag';
import { expect, it } from 'vitest';
import { ExampleStack } from '../../../infra/example/stack.js';
import { addPipelineWithEverything, addPlatformWithEverything, SOURCES } from '../../support/every-source.js';
import { logicalId } from '../../support/iam.js';
import { addPipeline, CLUSTER_ARN, testStack } from '../../support/synth.js';
import { pythonEnvironment, rig, uniqueName } from '../rig/index.js';
import { runCdk } from './cdk.js';

const CFN_LINT = 'cfn-lint==1.64.0';
/** CDK's habits: a DependsOn that a reference already implies, and the made-up zones of a VPC in a test. */
const NOT_OURS = ['W3005', 'W3010'];

const scratch = (name: string) => join(rig().folder, uniqueName(name));

const stacks = Object.entries(SOURCES).map(([kind, sourceIn]) => {
  const stack = testStack();
  addPipeline(stack, { source: sourceIn(stack) });
  return { kind, stack };
});
const everything = testStack();
addPipelineWithEverything(everything);
stacks.push({ kind: 'everything', stack: everything });
const onPlatform = addPlatformWithEverything(testStack());
stacks.push(...onPlatform.map((stack) => ({ kind: stack.stackName, stack })));

/** Only what a topic's mapping rests on differs with the source, and cfn-lint takes seconds over the rest. */
function aroundTheMapping({ Resources }) {
  const kept = new Set([logicalId({ Resources }, 'OrdersMappingsTopicorders')]);
  for (const id of kept) {
    const text = JSON.stringify(Resources[id]);
    for (const other of Object.keys(Resources)) if (text.includes(`"${other}"`)) kept.add(other);
  }
  return { Resources: Object.fromEntries([...kept].map((id) => [id, Resources[id]])) };
}

const files = stacks.map(({ kind, stack }) => {
  const file = `${scratch(kind)}.json`;
  const template = Template.fromStack(stack).toJSON();
  writeFileSync(file, JSON.stringify(kind in SOURCES ? aroundTheMapping(template) : template));
  return file;
});

async function synthExample(...context: string[]) {
  const output = scratch('example');
  const noCredentials = {
    AWS_ACCESS_KEY_ID: undefined,
    AWS_SECRET_ACCESS_KEY: undefined,
    AWS_SHARED_CREDENTIALS_FILE: '/absent',
    AWS_CONFIG_FILE: '/absent',
  };
  const args = [
    'synth',
    '--quiet',
    '--strict',
    '--output',
    output,
    ...context.flatMap((pair) => ['-c', pair]),
  ];
  const run = await runCdk(args, { ...noCredentials, CDK_DOCKER: '/absent', CDK_VALIDATION: 'true' });
  expect(run.ok, run.output).toBe(true);
  const file = join(output, 'KafkaLambdaDlqExample.template.json');
  files.push(file);
  return Template.fromString(readFileSync(file, 'utf8'));
}

const findings = (stack) =>
  new AwsSolutionsChecks()
    .validateScope(stack)
    .violations.flatMap(({ ruleName, violatingResources }) =>
      violatingResources.map(({ constructPath }) => `${ruleName} ${constructPath}`),
    );

it('synthesizes the example with no credentials, no Docker and no warning', async () => {
  (await synthExample('alarmEmail=on-call@example.com')).resourceCountIs('AWS::MSK::Cluster', 1);
});

it('puts the example on a given cluster, and asks for its network', () => {
  const example = (context) =>
    new ExampleStack(new App({ context: { 'aws:cdk:bundling-stacks': [], ...context } }), 'Example');
  expect(() => example({ clusterArn: CLUSTER_ARN })).toThrow(/add -c vpcId/);
  const network = {
    vpcId: 'vpc-0123456789abcdef0',
    subnetIds: 'subnet-0123456789abcdef0,subnet-0123456789abcdef1',
  };
  const template = Template.fromStack(example({ clusterArn: CLUSTER_ARN, ...network }));
  template.resourceCountIs('AWS::MSK::Cluster', 0);
  template.hasResourceProperties('AWS::Lambda::EventSourceMapping', { EventSourceArn: CLUSTER_ARN });
});

it('passes cfn-lint on every kind of source', async () => {
  const program = join(await pythonEnvironment('cfn-lint', [CFN_LINT]), 'cfn-lint');
  const args = ['--format', 'parseable', '--ignore-checks', ...NOT_OURS, '--template', ...files];
  const { code = 0, stdout, stderr } = await promisify(execFile)(program, args).catch((failed) => failed);
  expect({ code, output: stdout + stderr }).toEqual({ code: 0, output: '' });
});

it("passes cdk-nag's AWS Solutions pack on every kind of source", () => {
  // The one finding is on the test's own VPC, which has no flow logs.
  expect(stacks.flatMap(({ stack }) => findings(stack))).toEqual([
    'AwsSolutions-VPC7 Test/Isolated/Resource',
  ]);
});

it("leaves cdk-nag to report a wildcard of the app's own on the same roles", () => {
  const stack = testStack();
  addPipeline(stack).addToRolePolicy(new PolicyStatement({ actions: ['s3:GetObject'], resources: ['*'] }));
  expect(findings(stack)).toEqual(
    ['Consumer', 'Retry'].map(
      (role) => `AwsSolutions-IAM5[Resource::*] Test/Orders/${role}/Role/DefaultPolicy/Resource`,
    ),
  );
});
