/** Two pipelines from `dlq template` in one `tofu apply`: one with our functions, and one around the user's. */
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { bundleHandler } from '../../../infra/bundling/handler-code.js';
import { zipFolder } from '../../../infra/template/files.js';
import { dlq } from '../../support/cli.js';
import { createBucket, createTopic, rig, scratchFolder, uniqueName } from '../rig/index.js';
import { drive } from '../stack/deployed.js';
import { fitTemplate, tofuProject } from './opentofu.js';

const ENTRY = join(import.meta.dirname, '../stack/scripted-consumer.ts');
const folder = scratchFolder('template');
const names = { bundled: uniqueName('bundled'), own: uniqueName('own') };
let tofu: Awaited<ReturnType<typeof tofuProject>>;

process.env.CDK_VALIDATION = 'false';

async function writeModule(name: string, ...args: string[]) {
  await createTopic(name);
  mkdirSync(join(folder, name));
  const props = join(folder, 'props.yaml');
  // MiniStack has no saved queries, and the dashboard names the alarms that it cannot make.
  writeFileSync(props, 'athena: false\ndashboard: false\ntimeout: 20s');
  const out = join(folder, 'modules', name);
  const source = [
    '--source',
    'self-managed',
    '--auth',
    'plaintext',
    '--subnets',
    '1',
    '--no-open-security-group',
  ];
  const { code, stderr } = await dlq([
    'template',
    ...args,
    '--name',
    name,
    '--out',
    out,
    '--props',
    props,
    ...source,
  ]);
  expect(code, stderr).toBe(0);
  fitTemplate(join(out, 'template.json'));
}

beforeAll(async () => {
  await writeModule(names.bundled, ENTRY, '--env', 'TEST_FOLDER');
  await writeModule(names.own, '--own-function');
  bundleHandler(ENTRY, 'handler', {}, join(folder, 'code'));
  writeFileSync(join(folder, 'code.zip'), zipFolder(join(folder, 'code')));
  const shared = `
    asset_bucket = "${await createBucket(rig().ministack)}"
    brokers      = ${JSON.stringify(rig().brokers)}
    vpc_id       = "vpc-00000001"
    subnet_ids   = ["subnet-00000001"]`;
  const trust = { Effect: 'Allow', Action: 'sts:AssumeRole', Principal: { Service: 'lambda.amazonaws.com' } };
  tofu = await tofuProject(
    folder,
    `module "bundled" {
      source          = "./modules/${names.bundled}"
      env_test_folder = "${join(folder, names.bundled)}"
      alarm_email     = "on-call@example.com"${shared}
    }
    resource "aws_iam_role" "own" {
      assume_role_policy = jsonencode({ Version = "2012-10-17", Statement = [${JSON.stringify(trust)}] })
    }
    resource "aws_lambda_function" "own" {
      function_name = "${names.own}"
      role          = aws_iam_role.own.arn
      filename      = "code.zip"
      handler       = "index.handler"
      runtime       = "nodejs24.x"
      timeout       = 20
      environment {
        variables = { DLQ_PIPELINE = "${names.own}", TEST_FOLDER = "${join(folder, names.own)}" }
      }
    }
    module "own" {
      source             = "./modules/${names.own}"
      function_name      = aws_lambda_function.own.function_name
      function_role_name = aws_iam_role.own.name${shared}
    }
    output "bundled" { value = module.bundled }`,
  );
  await tofu('init');
  await tofu('apply', '-auto-approve');
});

afterAll(() => rmSync(folder, { recursive: true, force: true }));

test.concurrent.for(['bundled', 'own'] as const)(
  'with the %s function, it retries, dead-letters and replays',
  async (kind, { expect }) => {
    const name = names[kind];
    const pipeline = await drive({ folder, pipelines: { [kind]: { name } } } as any, kind);
    await pipeline.produce([{ id: 'good' }, { id: 'late', failsFor: 1 }, { id: 'bad', breaks: 'stock' }]);
    await pipeline.consume();
    expect(await pipeline.deadLetters()).toMatchObject([{ error_type: 'BUSINESS_RULE_VIOLATION' }]);

    pipeline.fix('stock');
    const replay = await dlq(['replay', '--pipeline', name, '--from', '1h', '--yes', '--json']);
    expect(replay.json(), replay.stderr).toMatchObject({ status: 'completed', resolved: 1 });
    await expect
      .poll(
        () =>
          pipeline
            .effects()
            .map(({ id }) => id)
            .sort(),
        { timeout: 60_000 },
      )
      .toEqual(['bad', 'good', 'late']);
  },
);

test("gives the stack's outputs", async () => {
  expect(JSON.parse(await tofu('output', '-json')).bundled.value).toMatchObject({
    alarm_topic_arn: expect.stringContaining(':sns:'),
    operate_policy_arn: expect.stringContaining(':policy/'),
  });
});
