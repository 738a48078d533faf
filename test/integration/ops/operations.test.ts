/** One deployed pipeline, which each test breaks and repairs. They run in order. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CloudWatchClient, DescribeAlarmsCommand, SetAlarmStateCommand } from '@aws-sdk/client-cloudwatch';
import {
  GetFunctionConfigurationCommand,
  InvokeCommand,
  LambdaClient,
  paginateListFunctions,
  UpdateFunctionConfigurationCommand,
} from '@aws-sdk/client-lambda';
import {
  DeleteBucketLifecycleCommand,
  PutBucketLifecycleConfigurationCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import { SNSClient, SubscribeCommand } from '@aws-sdk/client-sns';
import { GetQueueAttributesCommand, ReceiveMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { LambdaMappings } from '../../../shared/adapters/aws/lambda-mappings.js';
import { type KafkaConnection, readSettings, writeSettings } from '../../../shared/deployment/settings.js';
import { dlq, tempFolder } from '../../support/cli.js';
import { RUNBOOK_COMMANDS, splitCommand } from '../../support/runbook.js';
import {
  createQueue,
  createTopic,
  freePort,
  kafkaClient,
  kafkaProxy,
  plaintextConnection,
  rig,
  secureConnection,
  withAdmin,
} from '../rig/index.js';
import { deployedPipeline } from '../stack/deployed.js';

const lambda = new LambdaClient();
const sqs = new SQSClient();
const mappings = new LambdaMappings();
const EVENTUALLY = { timeout: 60_000, interval: 200 };

let pipeline: Awaited<ReturnType<typeof deployedPipeline>>;
let inbox: string;
beforeAll(async () => {
  pipeline = await deployedPipeline('ops');
  inbox = await createQueue(rig().ministack);
});

const run = (...args: string[]) => dlq([...args, '--pipeline', pipeline.name]);
const mappingState = async () => (await mappings.get(pipeline.deployment.sources[0]!.mappingId))!.state;

async function problems() {
  const result = await run('doctor', '--json');
  const found = result.json().checks.filter(({ status }: any) => status !== 'ok');
  expect(result.code).toBe(found.every(({ status }: any) => status === 'warning') ? 0 : 1);
  return found;
}

/** Gives the function in the brokers' network another way to them, for one test. */
async function connectBy(kafka: KafkaConnection) {
  const FunctionName = pipeline.deployment.functions.reader;
  const before = (await lambda.send(new GetFunctionConfigurationCommand({ FunctionName }))).Environment!
    .Variables!;
  const set = async (Variables: Record<string, string>) =>
    void (await lambda.send(
      new UpdateFunctionConfigurationCommand({ FunctionName, Environment: { Variables } }),
    ));
  onTestFinished(() => set(before));
  await set({ ...before, ...writeSettings({ ...readSettings(before), kafka }) });
}

/** Gives what the function logged. */
async function invoke(FunctionName: string | undefined, event = {}) {
  const answer = await lambda.send(
    new InvokeCommand({ FunctionName, Payload: JSON.stringify(event), LogType: 'Tail' }),
  );
  expect(answer.FunctionError, answer.Payload?.transformToString()).toBeUndefined();
  return Buffer.from(answer.LogResult ?? '', 'base64').toString();
}

/** The next message to the alarm topic. */
function nextMessage(): Promise<string> {
  return vi.waitFor(async () => {
    const { Messages } = await sqs.send(
      new ReceiveMessageCommand({ QueueUrl: inbox, VisibilityTimeout: 3600 }),
    );
    return JSON.parse(Messages![0]!.Body!).Message;
  }, EVENTUALLY);
}

/** What the watch function prints. Its schedule is off in the test app. */
async function watchLog() {
  for await (const { Functions = [] } of paginateListFunctions({ client: lambda }, {})) {
    const watch = Functions.find(({ Description }) =>
      Description?.startsWith(`Reports whether ${pipeline.name} `),
    );
    if (watch) return invoke(watch.FunctionName);
  }
  throw new Error('No watch function is deployed');
}

describe('dlq doctor', () => {
  it('finds only that nobody hears the alarms, and nothing once someone does', async () => {
    expect(await problems()).toMatchObject([{ code: 'NO_SUBSCRIBER' }]);
    const { Attributes } = await sqs.send(
      new GetQueueAttributesCommand({ QueueUrl: inbox, AttributeNames: ['QueueArn'] }),
    );
    const subscription = {
      TopicArn: pipeline.deployment.alarmTopicArn,
      Protocol: 'sqs',
      Endpoint: Attributes!.QueueArn,
    };
    await new SNSClient().send(new SubscribeCommand(subscription));
    const { code, stdout } = await run('doctor');
    expect(code, stdout).toBe(0);
    expect(stdout).toMatch(/\d\d ok, 0 warnings, 0 failed\.\n$/);
  });

  it('warns of a lifecycle rule that deletes dead letters early', async () => {
    const s3 = new S3Client();
    const Bucket = pipeline.deployment.bucket;
    const rule = (Filter: object, Days: number) => ({
      ID: `after-${Days}`,
      Status: 'Enabled' as const,
      Filter,
      Expiration: { Days },
    });
    const Rules = [
      rule({ Prefix: `${pipeline.name}/` }, 3),
      rule({ Tag: { Key: 'scratch', Value: 'yes' } }, 1),
    ];
    await s3.send(new PutBucketLifecycleConfigurationCommand({ Bucket, LifecycleConfiguration: { Rules } }));
    onTestFinished(async () => void (await s3.send(new DeleteBucketLifecycleCommand({ Bucket }))));
    expect(await problems()).toMatchObject([
      { code: 'ARCHIVE_LIFECYCLE', detail: expect.stringContaining('after 3 days') },
    ]);
  });

  it('names a deleted topic', async () => {
    const topic = `${pipeline.name}.dlq`;
    await withAdmin((admin) => admin.deleteTopics({ topics: [topic] }));
    onTestFinished(async () => void (await createTopic(topic)));
    await expect.poll(problems, EVENTUALLY).toMatchObject([
      {
        subject: `topic ${topic}`,
        code: 'TOPIC_MISSING',
        fix: expect.stringContaining(`--create --topic ${topic}`),
      },
    ]);
  });

  it('names a foreign member of the group', async () => {
    const [{ groupId, topic }] = pipeline.deployment.sources as any;
    const other = kafkaClient().consumer({ groupId, maxWaitTimeInMs: 100 });
    onTestFinished(() => other.disconnect());
    await other.subscribe({ topic });
    await other.run({ autoCommit: false, eachMessage: async () => {} });
    expect(await problems()).toMatchObject([
      { code: 'FOREIGN_MEMBER', detail: expect.stringContaining('"kafkajs" at 127.0.0.1') },
    ]);
  });

  it('names a disabled mapping, which the watch function reports and its fix enables', async () => {
    await mappings.setEnabled(pipeline.deployment.sources[0]!.mappingId, false);
    const found = await problems();
    expect(found).toMatchObject([{ subject: `mapping of ${pipeline.topic}`, code: 'MAPPING_DISABLED' }]);
    expect(await watchLog()).toContain('"mappings_stopped":1');
    expect((await dlq(splitCommand(found[0].fix).args)).code).toBe(0);
    expect(await mappingState()).toBe('Enabled');
  });

  it('names a wrong password, and does not repeat it', async () => {
    await connectBy(await secureConnection('scram', { ...rig().kafka.user, password: 'hunter2-rotated' }));
    const found = await problems();
    expect(found).toMatchObject([
      { code: 'BROKER_CREDENTIALS', detail: expect.stringContaining('wrong user name or password') },
      { code: 'NO_BROKER' },
    ]);
    expect(JSON.stringify(found)).not.toContain('hunter2');
  });

  it('names a closed port', async () => {
    const broker = `127.0.0.1:${await freePort()}`;
    await connectBy(plaintextConnection([broker]));
    expect(await problems()).toMatchObject([
      {
        subject: `broker ${broker}`,
        code: 'BROKER_PORT',
        detail: expect.stringContaining('the port is closed'),
      },
      { code: 'NO_BROKER' },
    ]);
  });

  it('tells a wrong advertised listener from a closed port', async () => {
    const proxy = await kafkaProxy(rig().brokers[0]!, await freePort());
    onTestFinished(() => proxy.close());
    await connectBy(plaintextConnection([proxy.address]));
    expect((await problems()).map(({ code }: any) => code)).toEqual(['BROKER_LISTENER', 'NO_BROKER']);
  });
});

describe('an operator', () => {
  it('pauses and resumes through the mapping, and the pause is reported meanwhile', async () => {
    expect(await run('pause', '--reason', 'database migration')).toMatchObject({ code: 0 });
    expect(await mappingState()).toBe('Disabled');
    expect((await run('status')).stdout).toMatch(new RegExp(`^${pipeline.name} +paused `, 'm'));
    expect(await problems()).toMatchObject([
      { code: 'PAUSED', detail: expect.stringContaining('database migration') },
    ]);
    expect(await watchLog()).toMatch(/"cause":"manual","paused":1.*"mappings_stopped":0/s);

    expect((await run('resume', '--json')).json()).toMatchObject({
      paused: false,
      pause: { cause: 'manual' },
    });
    expect(await mappingState()).toBe('Enabled');
    expect(await watchLog()).toContain('"paused":0');
  });

  it('is told the causes when a rate alarm fires', async () => {
    await pipeline.produce([
      { id: 'secret-1', breaks: 'stock' },
      { id: 'secret-2', breaks: 'stock' },
      'secret text',
      { id: 'good' },
    ]);
    await pipeline.consume();
    const AlarmName = `dlq/${pipeline.name}/rate-critical`;
    const cloudWatch = new CloudWatchClient();
    await cloudWatch.send(
      new SetAlarmStateCommand({ AlarmName, StateValue: 'ALARM', StateReason: 'A test' }),
    );
    expect(JSON.parse(await nextMessage()).AlarmDescription).toContain(
      `Run: dlq top --from 1h --pipeline ${pipeline.name}`,
    );

    const status = await dlq(['status', '--json']);
    expect(status.code).toBe(1);
    expect(status.jsonLines()).toContainEqual(
      expect.objectContaining({
        pipeline: pipeline.name,
        state: 'running',
        lag: 0,
        openDeadLetters: 3,
        alarms: ['rate-critical'],
        problems: [],
      }),
    );

    // MiniStack runs only an alarm's SNS actions.
    const { MetricAlarms } = await cloudWatch.send(new DescribeAlarmsCommand({ AlarmNames: [AlarmName] }));
    const state = { value: 'ALARM', timestamp: new Date().toISOString().replace('Z', '+0000') };
    const action = MetricAlarms![0]!.AlarmActions!.find((arn) => arn.includes(':lambda:'));
    await invoke(action, { source: 'aws.cloudwatch', alarmData: { alarmName: AlarmName, state } });
    const notice = await nextMessage();
    expect(notice.match(/\d x \w+/g)).toEqual(['2 x BUSINESS_RULE_VIOLATION', '1 x JSON_PARSE_FAILURE']);
    expect(notice).not.toContain('secret');
    const { args } = splitCommand(notice.match(/dlq replay .*/)[0]);
    expect((await dlq([...args, '--dry-run', '--json'])).json().selected).toBe(2);
  });

  it('can run every command of the runbook as it is written', async () => {
    const [letter] = (await run('list', '--error-type', 'BUSINESS_RULE_VIOLATION', '--json')).jsonLines();
    const own: Record<string, string> = {
      orders: pipeline.name,
      c41a07d2: letter.fingerprint,
      '9f2c41d7': letter.id.slice(0, 8),
    };
    const checkout = process.cwd();
    onTestFinished(() => process.chdir(checkout));
    process.chdir(tempFolder());
    mkdirSync('src');
    const entry = JSON.stringify(join(checkout, 'shared/entry/index.ts'));
    writeFileSync(
      'src/orders.ts',
      `import { consumer } from ${entry}; export const handler = consumer({ process() {} });`,
    );

    for (const line of RUNBOOK_COMMANDS) {
      const { args, output } = splitCommand(line);
      const { code, stdout, stderr } = await dlq(
        args.map((word) => own[word] ?? word),
        { tty: !output, stdin: 'y\n', env: { NO_COLOR: '1' } },
      );
      // Dead letters are open, which is what the runbook is read for.
      expect(code, `${line}\n${stderr}`).toBe(args[0] === 'status' ? 1 : 0);
      if (output) writeFileSync(output, stdout);
    }
    // The deployed handler is never fixed, so its two records go all the way: replayed, quarantined, discarded.
    expect((await run('list', '--json')).jsonLines()).toMatchObject([{ error_type: 'JSON_PARSE_FAILURE' }]);
    expect((await run('top', '--quarantined', '--all', '--json')).stdout).toContain('"discarded":2');
  });
});
