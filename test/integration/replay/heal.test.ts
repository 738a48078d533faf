/** `autoReplay` on a stack of its own: each test goes on from the one before. The test stands for the schedule. */
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SNSClient, SubscribeCommand } from '@aws-sdk/client-sns';
import {
  CreateQueueCommand,
  GetQueueAttributesCommand,
  ReceiveMessageCommand,
  SQSClient,
} from '@aws-sdk/client-sqs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { functionInvoker } from '../../../shared/adapters/aws/invoke.js';
import { dlq } from '../../support/cli.js';
import { selected } from '../../support/replay-rig.js';
import { createTopic, plaintextConnection, rig, uniqueName } from '../rig/index.js';
import { awsCallsOf } from '../stack/calls.js';
import { cdk, logicalIds, type TestApp } from '../stack/cdk.js';
import { drive } from '../stack/deployed.js';

const PATIENTLY = { timeout: 120_000, interval: 500 };

const name = uniqueName('heal');
const sqs = new SQSClient();
let app: TestApp;
let pipeline: Awaited<ReturnType<typeof drive>>;
let tick: () => Promise<any>;
let inbox: string;

async function deploy(brokenRules: string) {
  Object.assign(app.pipelines.heal, { bundling: { define: { BROKEN_RULES: JSON.stringify(brokenRules) } } });
  const { ok, output } = await cdk('deploy', app);
  expect(ok, output).toBe(true);
}

beforeAll(async () => {
  const heal = {
    name,
    topic: await createTopic(`${name}-in`, 1),
    entry: join(import.meta.dirname, 'healing-consumer.ts'),
    autoReplay: { rate: 100 },
    dashboard: false,
    athena: false,
  };
  app = {
    stackName: uniqueName('Heal'),
    folder: join(rig().folder, name),
    connection: plaintextConnection(),
    pipelines: { heal },
  };
  mkdirSync(app.folder);
  await deploy('zip tax sku');
  pipeline = await drive(app, 'heal');
  const [healFunction] = [...(await logicalIds(app))].find(([, id]) =>
    /HealFunction[0-9A-F]{8}$|Heal[0-9A-F]{8}$/.test(id),
  );
  tick = async () => (await functionInvoker(healFunction, 60_000)({}))[0];

  inbox = (await sqs.send(new CreateQueueCommand({ QueueName: name }))).QueueUrl;
  const { Attributes } = await sqs.send(
    new GetQueueAttributesCommand({ QueueUrl: inbox, AttributeNames: ['QueueArn'] }),
  );
  const TopicArn = pipeline.deployment.alarmTopicArn;
  await new SNSClient().send(
    new SubscribeCommand({ TopicArn, Protocol: 'sqs', Endpoint: Attributes.QueueArn }),
  );
});

afterAll(() => cdk('destroy', app));

const orders = (prefix: string, count: number, fields = {}) =>
  Array.from({ length: count }, (_, index) => ({ id: `${prefix}-${index}`, ...fields }));

/** One pass that starts a replay, and more until one has reported it. Gives the subjects sent to the alarm topic. */
async function healed() {
  expect(await tick()).toMatchObject({ status: 'started' });
  await expect.poll(tick, PATIENTLY).toEqual({ status: 'unchanged' });
  const receive = new ReceiveMessageCommand({
    QueueUrl: inbox,
    MaxNumberOfMessages: 10,
    WaitTimeSeconds: 20,
    VisibilityTimeout: 3600,
  });
  return (await sqs.send(receive)).Messages?.map(({ Body }) => JSON.parse(Body).Subject);
}

/** How many dead letters have each history, by the first word of their order's id. */
async function histories() {
  const counts = {};
  for (const { envelope, history } of await selected(pipeline.deployment.archive, {}, { settled: true })) {
    const [prefix] = atob(envelope.source.key).split('-');
    const last = history.at(-1);
    const row = `${prefix}: ${last ? `${last.event} after ${last.automatic}` : 'untouched'}`;
    counts[row] = (counts[row] ?? 0) + 1;
  }
  return counts;
}

const STILL_OPEN = { 'tax: untouched': 15, 'sku: untouched': 2 };

test('a deploy that fixes one of three causes resolves it, and leaves the others untouched', async () => {
  expect(await tick()).toEqual({ status: 'nothing-open' });
  await pipeline.produce([
    ...orders('zip', 30, { breaks: 'zip' }),
    ...orders('tax', 15, { breaks: 'tax' }),
    ...orders('sku', 2, { breaks: 'sku' }),
  ]);
  await pipeline.consume();
  expect(await tick()).toEqual({ status: 'unchanged' });

  await deploy('tax sku');
  expect(await healed()).toEqual([`${name}: 30 cleared by automatic replay, 17 left`]);
  expect(await histories()).toEqual({ 'zip: resolved after deploy': 30, ...STILL_OPEN });
  expect(await pipeline.deadLetters('quarantine')).toEqual([]);
});

test('a second deploy of the same code sends nothing, and neither does dlq heal', async () => {
  const calls = pipeline.effects().length;
  await deploy('tax sku');
  expect(await tick()).toEqual({ status: 'unchanged' });
  expect((await dlq(['heal', '--pipeline', name, '--json'])).json()).toMatchObject({ status: 'unchanged' });
  expect(pipeline.effects()).toHaveLength(calls);
});

test('what an outage that outlasted maxPause dead-lettered is resolved once it is over', async () => {
  const down = join(app.folder, name, 'down');
  writeFileSync(down, '');
  await pipeline.produce(orders('late', 12));
  await pipeline.consume({ maxFailures: 30 });
  await expect.poll(histories, PATIENTLY).toMatchObject({ 'late: untouched': 12 });
  expect(await tick()).toEqual({ status: 'unchanged' });

  rmSync(down);
  await pipeline.produce(orders('fresh', 1));
  await pipeline.consume();
  expect(await healed()).toEqual([`${name}: 12 cleared by automatic replay, 17 left`]);
  expect(await histories()).toEqual({
    'zip: resolved after deploy': 30,
    'late: resolved after outage': 12,
    ...STILL_OPEN,
  });
});

test("it needs nothing that the functions' policies do not allow", async () => {
  const allowed = expect.arrayContaining([
    'lambda:GetFunctionConfiguration',
    'states:StartExecution',
    'sns:Publish',
  ]);
  expect(await awsCallsOf(app, 'heal')).toEqual({ denied: [], allowed });
});
