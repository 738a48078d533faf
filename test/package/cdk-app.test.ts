/** The app that `cdk init` makes, which is CommonJS, with the package installed from a git URL. Each test goes on from the one before. */
import { execFileSync } from 'node:child_process';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { GetFunctionConfigurationCommand, LambdaClient } from '@aws-sdk/client-lambda';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { functionInvoker } from '../../shared/adapters/aws/invoke.js';
import { Poller } from '../../shared/adapters/kafka/poller.js';
import { openDeployment } from '../../shared/wiring/open-deployment.js';
import setUpRig from '../integration/rig/global-setup.js';
import {
  awsEnvironment,
  createTopic,
  kcat,
  plaintextConnection,
  readTopic,
  rig,
  uniqueName,
} from '../integration/rig/index.js';
import { bootstrap } from '../integration/stack/cdk.js';
import { CHECKOUT } from './places.js';
import { SLOW, userProject } from './user-project.js';

const STACK_TEST = `import { App } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { OrdersPipelineStack } from '../lib/orders-pipeline-stack';

test('reads the topic', () => {
  const template = Template.fromStack(new OrdersPipelineStack(new App(), 'Test'));
  template.hasResourceProperties('AWS::Lambda::EventSourceMapping', { Topics: ['orders'] });
});`;

const MIDDLEWARE_TEST = `import { consumer } from 'kafka-lambda-dlq';
import { kafkaEvent, testPipeline } from 'kafka-lambda-dlq/testing';

test('takes middleware, and retries a network fault that Node raises outside the sandbox', async () => {
  const before = jest.fn();
  const process = () => new Promise((_, reject) => require('node:net').connect(1, '127.0.0.1').on('error', reject));
  const kit = testPipeline(consumer({ retry: { attempts: 1 }, breaker: false, process }).use({ before }));
  await kit.invoke(kafkaEvent([{ value: {} }, { value: Buffer.from([0xff]) }]));
  await kit.drain();
  expect(kit.deadLetters.map((letter) => letter.error_type).sort()).toEqual(['JSON_PARSE_FAILURE', 'MAX_RETRIES_EXCEEDED']);
  expect(before).toHaveBeenCalledTimes(2);
});`;

const FIT_TO_MINISTACK = `
import { fitToMiniStack } from './fit-to-ministack';
fitToMiniStack(app);`;

/** A repository with the working tree as its one commit, since a clone of the checkout would miss what is not committed. */
function gitUrlOfCheckout(repository: string): string {
  const git = (...args: string[]) =>
    execFileSync('git', ['--git-dir', repository, '--work-tree', CHECKOUT, ...args], { cwd: CHECKOUT });
  execFileSync('git', ['init', '--quiet', '--bare', repository]);
  git('add', '--all');
  git('rm', '-r', '--quiet', '--cached', '--ignore-unmatch', 'node_modules', '.cache');
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgSign=false'];
  git(...author, 'commit', '--quiet', '--no-verify', '--message', 'The working tree');
  return `git+${pathToFileURL(repository)}`;
}

describe('in an app made by cdk init', { timeout: 900_000 }, () => {
  // With the pipeline's own name, which is where the two sets of files could collide.
  const project = userProject('orders');
  const edit = (file, change: (text: string) => string) => project.write(file, change(project.read(file)));

  beforeAll(async () => {
    await project.run(`"${join(CHECKOUT, 'node_modules/.bin/cdk')}" init app --language typescript`);
    await project.run(`npm install "${gitUrlOfCheckout(join(project.folder, '../package.git'))}"`);
  });

  test('npm picks the newest middy that this Node can run', () => {
    const { version } = JSON.parse(project.read('node_modules/@middy/core/package.json'));
    expect(Number.parseInt(version, 10)).toBe(Number.parseInt(process.versions.node, 10) >= 22 ? 7 : 6);
  });

  test("what dlq init says to do works with the app's own Jest, tsc and cdk.json", async () => {
    expect(await project.initAndFollow()).toMatch(/Tests: +2 passed, 2 total/);
    await project.expectFirstHourDone();
  });

  test.runIf(SLOW)('Jest can test the stack, and a handler with middleware', async () => {
    project.write('test/stack.test.ts', STACK_TEST);
    project.write('test/middleware.test.ts', MIDDLEWARE_TEST);
    expect((await project.run('npm test -- --runInBand')).output).toMatch(/Tests: +5 passed, 5 total/);
  });

  test.runIf(SLOW)(
    'deploys to MiniStack, where a good record is processed and a bad one is a dead letter',
    async () => {
      const stopRig = await setUpRig();
      onTestFinished(() => stopRig?.());
      await bootstrap();
      const name = uniqueName('orders');
      const topic = await createTopic(name);
      const source = `selfManaged({ brokers: ${JSON.stringify(rig().brokers)}, auth: 'plaintext', vpc })`;
      edit('lib/orders-pipeline-stack.ts', (text) =>
        text.replaceAll("'orders'", `'${name}'`).replace(/msk\(.*\)/, source),
      );
      const fitting = 'fit-to-ministack.ts';
      copyFileSync(join(CHECKOUT, 'test/integration/stack', fitting), join(project.folder, 'bin', fitting));
      edit('bin/orders.ts', (text) => text.replace("'OrdersPipelineStack'", `'${name}'`) + FIT_TO_MINISTACK);
      const aws = awsEnvironment(rig().ministack);
      await project.run(`npx cdk deploy ${name} --require-approval never`, aws);

      await kcat(['-P', '-t', topic], '{"id":"o-1","total":30}\n{"id":"o-2","total":-5}');
      const { functions, sources } = await openDeployment(name);
      const poller = await Poller.start(plaintextConnection(), {
        topics: [topic],
        groupId: sources[0].groupId,
      });
      await poller.drain(functionInvoker(functions.consumer, 60_000)).finally(() => poller.close());

      const { stdout } = await project.run(`npx dlq list --pipeline ${name} --json`, aws);
      expect(JSON.parse(stdout)).toMatchObject({
        error_type: 'BUSINESS_RULE_VIOLATION',
        source: { offset: '1' },
      });
      expect(await readTopic(`${name}.dlq`)).toHaveLength(1);
      expect(await logsOf(functions.consumer)).toContain('saved o-1');
    },
  );
});

async function logsOf(functionName: string): Promise<string> {
  const { LoggingConfig } = await new LambdaClient().send(
    new GetFunctionConfigurationCommand({ FunctionName: functionName }),
  );
  const response = await fetch(rig().ministack, {
    method: 'POST',
    headers: {
      'x-amz-target': 'Logs_20140328.FilterLogEvents',
      'content-type': 'application/x-amz-json-1.1',
    },
    body: JSON.stringify({ logGroupName: LoggingConfig?.LogGroup }),
  });
  return response.text();
}
