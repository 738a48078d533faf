/** One story on one deployed pipeline: each test goes on from the one before. */
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { Template } from 'aws-cdk-lib/assertions';
import { beforeAll, expect, it } from 'vitest';
import { functionInvoker } from '../../../shared/adapters/aws/invoke.js';
import { KafkaTransactions } from '../../../shared/adapters/kafka/transactions/transactions.js';
import { streamWriter } from '../../../shared/pipeline/exactly-once/writer-names.js';
import { logicalId } from '../../support/iam.js';
import { addPipeline, testStack } from '../../support/synth.js';
import { kcat, plaintextConnection, readTopic } from '../rig/index.js';
import { dlqAs, isAllowed, needsSoFar } from './calls.js';
import { deployedTemplate, logicalIds, type TestApp } from './cdk.js';
import { deployedPipeline, deployedStack, PATIENTLY } from './deployed.js';

let app: TestApp;
let orders: Awaited<ReturnType<typeof deployedPipeline>>;
beforeAll(async () => {
  app = await deployedStack();
  orders = await deployedPipeline('orders');
});

const succeeded = () => orders.effects().map(({ id }) => id);
const keyOf = ({ source }) => Buffer.from(source.key, 'base64').toString();

const execute = async (input: object) => (await orders.startReplay(input)).ended();

it('makes the DLQ topics with 6 partitions, and leaves them empty after checking that it may write', async () => {
  for (const topic of [`${orders.name}.dlq`, `${orders.name}.dlq.permanent-quarantine`]) {
    const { topics } = JSON.parse(String(await kcat(['-L', '-J', '-t', topic])));
    expect(topics[0].partitions).toHaveLength(6);
    expect(await readTopic(topic)).toEqual([]);
  }
});

it('takes records through the functions, the SQS mapping, the bucket and the topics', async () => {
  await orders.produce([
    { id: 'good', publishTo: `${orders.name}-out` },
    { id: 'flaky', failsFor: 2 },
    { id: 'down', failsFor: 99 },
    '{not json',
  ]);
  await orders.consume();
  await expect.poll(async () => (await orders.deadLetters()).length, PATIENTLY).toBe(2);
  await expect
    .poll(() => orders.effects(), PATIENTLY)
    .toMatchObject([
      { id: 'good', attempt: 1 },
      { id: 'flaky', attempt: 3 },
    ]);

  const letters = await orders.deadLetters();
  expect(letters).toMatchObject([
    { error_type: 'JSON_PARSE_FAILURE', source: { value: Buffer.from('{not json').toString('base64') } },
    { error_type: 'MAX_RETRIES_EXCEEDED', retry_count: 2 },
  ]);
  const onTopic = async () =>
    (await readTopic(`${orders.name}.dlq`)).map(({ payload }) => JSON.parse(payload).id).sort();
  await expect.poll(onTopic, PATIENTLY).toEqual(letters.map(({ id }) => id).sort());
  expect(await readTopic(`${orders.name}-out`)).toMatchObject([{ key: 'good' }]);
});

it('replays a window from just its two ends, and leaves what lies outside it', async () => {
  for (const batch of [['before'], ['inside-1', 'inside-2'], ['after']]) {
    await orders.produce(batch.map((id) => ({ id, breaks: 'tax' })));
    await orders.consume();
  }
  const inside = (await orders.deadLetters()).filter((letter) => keyOf(letter).startsWith('inside'));
  const [from, to] = inside.map(({ failed_at }) => failed_at).sort();
  orders.fix('tax');

  const { status, output } = await execute({ from, to });
  expect(status).toBe('SUCCEEDED');
  expect(JSON.parse(output).report).toMatchObject({ selected: 2, resolved: 2 });
  expect(succeeded().slice(2).sort()).toEqual(['inside-1', 'inside-2']);
});

it('fails an execution with wrong input at once, and says what is wrong', async () => {
  expect(await execute({ form: '1h' })).toMatchObject({
    status: 'FAILED',
    cause: expect.stringContaining('Did you mean "from"'),
  });
});

it('lists and replays what is left by --pipeline', async () => {
  const open = (await dlqAs(app, 'orders', 'Viewer', 'list')).trim().split('\n');
  expect(open.map((line) => keyOf(JSON.parse(line))).sort()).toEqual(['after', 'before', 'down', 'text']);
  const report = await dlqAs(app, 'orders', 'Operator', 'replay', '--from', '1h', '--key', 'after', '--yes');
  expect(JSON.parse(report)).toMatchObject({ selected: 1, resolved: 1 });
});

it('archives whatever reaches the last-resort queue', async () => {
  await new SQSClient().send(
    new SendMessageCommand({ QueueUrl: orders.deployment.lastResortQueueUrl, MessageBody: 'stray' }),
  );
  const fromLastResort = async () =>
    (await orders.deadLetters()).filter(({ failed_step }) => failed_step === 'last-resort');
  await expect
    .poll(fromLastResort, PATIENTLY)
    .toMatchObject([{ source: { value: Buffer.from('stray').toString('base64') } }]);
});

it("reads and writes the pipeline's topics, and no others, through its functions", async () => {
  const { reader, producer } = orders.deployment;
  const end = (await reader.partitions(orders.topic))[1].high;
  const message = {
    topic: orders.topic,
    partition: 1,
    key: null,
    value: Buffer.from([0xff, 0]),
    headers: [],
  };
  expect(await producer.send([message, { ...message, topic: 'foreign' }], 30_000)).toMatchObject([
    { status: 'sent' },
    { reason: 'denied' },
  ]);
  expect((await reader.read(orders.topic, 1, end)).records).toMatchObject([
    { offset: end, key: null, value: '/wA=' },
  ]);
  await expect(reader.partitions('foreign')).rejects.toMatchObject({ code: 'TOPIC_NOT_GRANTED' });
});

it("makes no call, to AWS or to Kafka, that the caller's own policy does not allow", async () => {
  const template = deployedTemplate(app);
  const ids = [...(await logicalIds(app))];
  const invoke = (path: string, event: object) =>
    functionInvoker(
      ids.find(([, id]) => id === logicalId(template, `orders${path}Function`))[0],
      60_000,
    )(event);
  const state = { value: 'ALARM', reason: 'test', timestamp: new Date().toISOString() };
  await invoke('MonitoringWatch', {});
  await invoke('Index', {});
  for (const alarm of ['rate-critical', 'records-held'])
    await invoke('MonitoringDiagnosis', { alarmData: { alarmName: `dlq/${orders.name}/${alarm}`, state } });
  const { partitions } = JSON.parse(await dlqAs(app, 'orders', 'Viewer', 'status'));
  // The test before has left one record unread.
  expect(partitions).toMatchObject([
    { partition: 1, lag: 1, lagMs: expect.any(Number) },
    { partition: 0, lag: 0, lagMs: 0 },
  ]);

  // A mark beyond the group's offset, which the renewal has to keep as it is, and doctor to find.
  const transactions = new KafkaTransactions(plaintextConnection());
  const writer = streamWriter(`dlq.${orders.name}`, orders.topic, 1);
  const mark = { offset: '900', metadata: '{"version":1,"batchStart":"800"}' };
  await (await transactions.begin(writer, 30_000)).commit([], mark, 30_000);
  await invoke('MarkRenewal', {});
  expect((await transactions.begin(writer, 30_000)).mark).toEqual(mark);
  transactions.close();
  const { checks } = JSON.parse(await dlqAs(app, 'orders', 'Viewer', 'doctor'));
  expect(checks).toContainEqual(expect.objectContaining({ code: 'GROUP_REWOUND' }));
  expect(checks).toContainEqual(
    expect.objectContaining({ subject: `topic ${orders.name}-out`, status: 'ok' }),
  );

  await dlqAs(app, 'orders', 'Operator', 'pause');
  await dlqAs(app, 'orders', 'Operator', 'resume');
  const erased = await dlqAs(
    app,
    'orders',
    'Eraser',
    'erase',
    '--key',
    'after',
    '--reason',
    'asked',
    '--yes',
  );
  expect(JSON.parse(erased)).toMatchObject({ erased: 1 });

  // The test's broker has no IAM, so Kafka's calls are held against the same pipeline on MSK.
  const onMsk = testStack();
  addPipeline(onMsk, app.pipelines.orders, 'orders');
  const mskTemplate = Template.fromStack(onMsk).toJSON();
  const needs = await needsSoFar(app, 'orders');
  expect(
    needs.filter((need) => !isAllowed(need.action.startsWith('kafka') ? mskTemplate : template, need)),
  ).toEqual([]);

  const functions = Object.keys(template.Resources).filter((id) => /^orders.*Function[0-9A-F]{8}$/.test(id));
  expect(needs.map(({ caller }) => caller)).toEqual(expect.arrayContaining(functions));
  expect(needs.map(({ action }) => action)).toEqual(
    expect.arrayContaining([
      'sns:Publish',
      'states:StartExecution',
      'lambda:UpdateEventSourceMapping',
      'kafka-cluster:DescribeGroup',
    ]),
  );
  const renewal = logicalId(template, 'ordersMarkRenewalFunction');
  expect(needs).toContainEqual(
    expect.objectContaining({ caller: renewal, action: 'kafka-cluster:AlterGroup' }),
  );
  // The check can fail: what the operator did is more than a viewer may.
  const [viewer, operator] = ['Viewer', 'Operator'].map((role) => logicalId(template, `orders${role}`));
  const operated = needs.filter(({ caller }) => caller === operator);
  expect(operated.every((need) => isAllowed(template, { ...need, caller: viewer }))).toBe(false);
});
