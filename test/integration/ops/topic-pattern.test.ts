/** One deployed pipeline with a `topicPattern`, on a platform. Each test goes on from the one before. */
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { InvokeCommand, LambdaClient, paginateListFunctions } from '@aws-sdk/client-lambda';
import { SNSClient, SubscribeCommand } from '@aws-sdk/client-sns';
import { GetQueueAttributesCommand, ReceiveMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { functionInvoker } from '../../../shared/adapters/aws/invoke.js';
import { Poller } from '../../../shared/adapters/kafka/poller.js';
import { openDeployment } from '../../../shared/wiring/open-deployment.js';
import { dlq } from '../../support/cli.js';
import {
  createQueue,
  createTopic,
  kcat,
  plaintextConnection,
  rig,
  scratchFolder,
  uniqueName,
  withAdmin,
} from '../rig/index.js';
import { bootstrap, runCdk } from '../stack/cdk.js';
import { kafkaMappingsApi } from './kafka-mappings.js';

const name = uniqueName('tenants');
const folder = scratchFolder('pattern');
const assembly = join(folder, 'cdk.out');
let api: Awaited<ReturnType<typeof kafkaMappingsApi>>;

const run = (...args: string[]) => dlq([...args, '--pipeline', name, '--json']);
const states = () =>
  Object.fromEntries(api.all().map(({ Topics, State }) => [Topics[0].slice(name.length), State]));

/** Schedules are off in the test app, and MiniStack runs no function for an alarm. Gives what it logged. */
async function invoke(description: string, event = {}) {
  const client = new LambdaClient();
  for await (const { Functions = [] } of paginateListFunctions({ client }, {})) {
    const { FunctionName } = Functions.find(({ Description }) => Description?.startsWith(description)) ?? {};
    if (!FunctionName) continue;
    const answer = await client.send(
      new InvokeCommand({ FunctionName, Payload: JSON.stringify(event), LogType: 'Tail' }),
    );
    expect(answer.FunctionError, answer.Payload?.transformToString()).toBeUndefined();
    return Buffer.from(answer.LogResult ?? '', 'base64').toString();
  }
  throw new Error(`No function is described as "${description}"`);
}
const watch = () => invoke(`Reports which pipelines of ${name} `);
const discover = () => invoke(`Finds the topics of ${name}`);

beforeAll(async () => {
  api = await kafkaMappingsApi();
  await Promise.all([bootstrap(), createTopic(`${name}.first`), createTopic(`${name}-other`)]);
  const app = { name, folder, brokers: rig().brokers, lambdaEndpoint: api.endpoint };
  const args = ['--app', 'node --import tsx test/integration/ops/pattern-app.ts', '--output', assembly];
  const { ok, output } = await runCdk(['deploy', '--require-approval', 'never', ...args], {
    PATTERN_APP: JSON.stringify(app),
  });
  expect(ok, output.slice(-4000)).toBe(true);
  vi.stubEnv('AWS_ENDPOINT_URL_LAMBDA', api.endpoint);
});

afterAll(() => {
  vi.unstubAllEnvs();
  api.close();
  rmSync(folder, { recursive: true, force: true });
});

test("the deploy maps the topic that matches, and neither the pipeline's DLQ nor its output", () => {
  expect(api.all()).toMatchObject([
    {
      Topics: [`${name}.first`],
      BatchSize: 250,
      SelfManagedEventSource: { Endpoints: { KAFKA_BOOTSTRAP_SERVERS: rig().brokers } },
      SourceAccessConfigurations: [
        { Type: 'VPC_SUBNET' },
        { Type: 'VPC_SUBNET' },
        { Type: 'VPC_SECURITY_GROUP' },
      ],
    },
  ]);
});

test('a topic that is created after the deploy is consumed from its first record', async () => {
  const topic = await createTopic(`${name}.later`, 1);
  await kcat(['-P', '-t', topic], '{"id":"first"}\nnot JSON\n{"id":"last"}');
  await discover();
  expect((await run('status')).json()).toMatchObject({ state: 'running', lag: 3 });

  const mapping = api.all().find(({ Topics }) => Topics[0] === topic);
  expect(mapping.StartingPosition).toBe('TRIM_HORIZON');
  const groupId = mapping.SelfManagedKafkaEventSourceConfig.ConsumerGroupId;
  const poller = await Poller.start(plaintextConnection(), { topics: [topic], groupId });
  await poller.drain(functionInvoker(mapping.FunctionName, 60_000)).finally(() => poller.close());

  const effects = readFileSync(join(folder, 'effects.jsonl'), 'utf8');
  expect(effects.match(/"offset":"\d+"/g)?.sort()).toEqual(['"offset":"0"', '"offset":"2"']);
  expect((await run('list')).jsonLines()).toMatchObject([{ source: { topic, offset: '1' } }]);
  const { reader } = await openDeployment(name);
  expect(await reader.partitions(topic)).toMatchObject([{ high: '3' }]);
  await expect(reader.partitions(`${name}-other`)).rejects.toMatchObject({ code: 'TOPIC_NOT_GRANTED' });
});

test('pause and resume cover the mappings that were found, also one that is found meanwhile', async () => {
  await run('pause');
  await createTopic(`${name}.paused`);
  await discover();
  expect(states()).toEqual({ '.first': 'Disabled', '.later': 'Disabled', '.paused': 'Disabled' });
  await run('resume');
  expect(Object.values(states())).toEqual(['Enabled', 'Enabled', 'Enabled']);
});

test('doctor, the watch function and the diagnosis report a found mapping that has stopped', async () => {
  expect(await watch()).not.toContain('mappings_stopped');
  api.all()[1].State = 'Disabled';
  const problems = (await run('doctor')).json().checks.filter(({ status }: any) => status !== 'ok');
  expect(problems).toMatchObject([
    { subject: `mapping of ${name}.later`, code: 'MAPPING_DISABLED' },
    { code: 'NO_SUBSCRIBER' },
  ]);
  expect(await watch()).toContain('"mappings_stopped":1');

  const QueueUrl = await createQueue(rig().ministack);
  const sqs = new SQSClient();
  const { Attributes } = await sqs.send(
    new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['QueueArn'] }),
  );
  const TopicArn = (await openDeployment(name)).alarmTopicArn;
  await new SNSClient().send(
    new SubscribeCommand({ TopicArn, Protocol: 'sqs', Endpoint: Attributes!.QueueArn }),
  );
  const notices = { stopped: `Mapping of ${name}.later: Disabled`, 'dead-letters': '1 x JSON_PARSE_FAILURE' };
  for (const [alarm, notice] of Object.entries(notices)) {
    const alarmData = { alarmName: `dlq/${name}/${alarm}`, state: { value: 'ALARM' } };
    await invoke(`Names the causes behind an alarm of ${name}`, { alarmData });
    const receive = new ReceiveMessageCommand({ QueueUrl, VisibilityTimeout: 3600, WaitTimeSeconds: 20 });
    expect((await sqs.send(receive)).Messages?.[0]?.Body).toContain(notice);
  }
});

test('a deleted topic loses its mapping, and cdk destroy leaves none behind', async () => {
  await withAdmin((admin) => admin.deleteTopics({ topics: [`${name}.paused`] }));
  await expect.poll(() => discover().then(states), { timeout: 30_000 }).not.toHaveProperty(['.paused']);
  expect(api.all()).toHaveLength(2);
  vi.unstubAllEnvs();
  const { ok, output } = await runCdk(['destroy', '--force', '--app', assembly]);
  expect([ok, api.all()], output.slice(-4000)).toEqual([true, []]);
});
