/** A stack from release a8f7e46 is upgraded, and then moved onto a platform: each test goes on from the one before. */
import { join } from 'node:path';
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { Template } from 'aws-cdk-lib/assertions';
import { beforeAll, describe, expect, it } from 'vitest';
import { KafkaPlatform } from '../../../infra/index.js';
import { functionInvoker } from '../../../shared/adapters/aws/invoke.js';
import { LambdaMappings } from '../../../shared/adapters/aws/lambda-mappings.js';
import { logicalId } from '../../support/iam.js';
import { addPipeline, mskSource, testStack } from '../../support/synth.js';
import { createTopic, plaintextConnection, rig, uniqueName } from '../rig/index.js';
import { dlqAs, isAllowed, needsSoFar } from './calls.js';
import { cdk, checkOut, deployedTemplate, logicalIds, type TestApp } from './cdk.js';
import { drive, PATIENTLY } from './deployed.js';

type Driven = Awaited<ReturnType<typeof drive>>;

const stackName = uniqueName('Upgrade');
const folder = join(rig().folder, stackName);
const app: TestApp = { stackName, folder, connection: plaintextConnection(), pipelines: {} };
let old: Driven;

async function addToApp(id: string, props = {}) {
  const name = uniqueName(id);
  app.pipelines[id] = { name, topic: await createTopic(`${name}-in`), athena: false, ...props };
}

async function deploy(checkout?: string) {
  const { ok, output } = await cdk('deploy', app, checkout);
  expect(ok, output.slice(-4000)).toBe(true);
}

const readRetries = (enabled: boolean) =>
  new LambdaMappings().setEnabled(old.deployment.retryMappingId, enabled);
const succeeded = (pipeline: Driven) => pipeline.effects().map(({ id }) => id);
const jsonLines = (text: string) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
const keyOf = ({ source }) => Buffer.from(source.key, 'base64').toString();

describe('the upgrade', () => {
  let waitingReplay: Awaited<ReturnType<Driven['startReplay']>>;

  it('starts from a released stack with a ledger, waiting retries and a running replay', async () => {
    await addToApp('old', { ordering: 'key' });
    await deploy(await checkOut('a8f7e46', app));
    old = await drive(app, 'old');

    await old.produce(['tax', 'vat', 'toll'].map((id) => ({ id, breaks: id })));
    await old.consume();
    old.fix('tax');
    expect(await (await old.startReplay({ from: '1h', key: 'tax' })).ended()).toMatchObject({
      status: 'SUCCEEDED',
    });

    await readRetries(false);
    await old.produce([
      { id: 'first', key: 'one', failsFor: 2 },
      { id: 'second', key: 'one' },
      { id: 'down', failsFor: 99 },
    ]);
    await old.consume();
    const retries = await old.deployment.queue.depth();
    expect(retries).toBeGreaterThan(0);
    old.fix('vat');
    waitingReplay = await old.startReplay({ from: '1h', key: 'vat' });
    await expect.poll(() => old.deployment.queue.depth(), PATIENTLY).toBeGreaterThan(retries);
    expect(succeeded(old)).toEqual(['tax']);
  });

  it('keeps the bucket, table, queues and mappings', async () => {
    await deploy();
    const { archive, queue, state, reader, producer, groups, ask, ...before } = old.deployment;
    expect((await drive(app, 'old')).deployment).toMatchObject(before);
  });

  it('finishes the waiting retries in order, and the running replay', async () => {
    await readRetries(true);
    expect(await waitingReplay.ended()).toMatchObject({ status: 'SUCCEEDED' });
    await expect
      .poll(() => succeeded(old).filter((id) => id !== 'vat'), PATIENTLY)
      .toEqual(['tax', 'first', 'second']);
    expect(succeeded(old)).toContain('vat');
    await expect.poll(() => old.deployment.queue.depth(), PATIENTLY).toBe(0);
    // Only the new code names the source's lines.
    expect((await old.deadLetters()).find((letter) => keyOf(letter) === 'down')).toMatchObject({
      error_type: 'MAX_RETRIES_EXCEEDED',
      stack_trace: expect.stringMatching(/scripted-consumer\.ts:\d+/),
    });
  });

  it('reads the ledger, so that only what is unresolved is open', async () => {
    expect(
      jsonLines(await dlqAs(app, 'old', 'Viewer', 'list'))
        .map(keyOf)
        .sort(),
    ).toEqual(['down', 'toll']);
  });
});

describe('a platform with the moved pipeline and two new ones', () => {
  const IDS = ['old', 'aliased', 'existing'];
  const pipelines: Record<string, Driven> = {};
  const invoke = async (path: string, event: object) => {
    const id = logicalId(deployedTemplate(app), `${path}Function`);
    return functionInvoker([...(await logicalIds(app))].find(([, other]) => other === id)[0], 60_000)(event);
  };

  beforeAll(async () => {
    await readRetries(false);
    await old.produce([{ id: 'moving', failsFor: 1 }]);
    await old.consume();
    const [{ groupId }] = old.deployment.sources;
    app.platform = uniqueName('shop');
    const moved = {
      keepOwnResources: true,
      consumerGroupId: `${groupId}.v2`,
      previousConsumerGroupId: groupId,
    };
    Object.assign(app.pipelines.old, moved);
    await addToApp('aliased', { alias: 'live', autoReplay: true });
    await addToApp('existing', { ownFunction: true });
    await deploy();
    await readRetries(true);
    for (const id of IDS) pipelines[id] = await drive(app, id);
  });

  it('loses nothing of the moved one, whose new group goes on where the old one stood', async () => {
    const { bucket, table, retryQueueUrl, sources } = old.deployment;
    expect(pipelines.old.deployment).toMatchObject({ bucket, table, retryQueueUrl, platform: app.platform });
    expect(await new LambdaMappings().get(sources[0].mappingId)).toBeNull();
    await expect.poll(() => succeeded(old), PATIENTLY).toContain('moving');
    const before = succeeded(old);
    await old.produce([{ id: 'new' }]);
    await pipelines.old.consume();
    expect(succeeded(old)).toEqual([...before, 'new']);
  });

  it.concurrent.for(IDS)('dead-letters and replays in %s', async (id, { expect }) => {
    const pipeline = pipelines[id];
    await pipeline.produce([{ id: 'duty', breaks: 'duty' }]);
    await pipeline.consume();
    pipeline.fix('duty');
    const report = await dlqAs(app, id, 'Operator', 'replay', '--from', '1h', '--key', 'duty', '--yes');
    expect(JSON.parse(report)).toMatchObject({ selected: 1, resolved: 1 });
    expect(succeeded(pipeline).filter((effect) => effect === 'duty')).toHaveLength(1);
  });

  it('archives what reaches a last-resort queue under its own pipeline', async () => {
    const { aliased, existing } = pipelines;
    const QueueUrl = existing.deployment.lastResortQueueUrl;
    await new SQSClient().send(new SendMessageCommand({ QueueUrl, MessageBody: 'stray' }));
    await expect.poll(() => existing.deadLetters(), PATIENTLY).toHaveLength(2);
    expect(await aliased.deadLetters()).toHaveLength(1);
  });

  it("serves a pipeline's own topics, and no other pipeline's", async () => {
    const { reader, producer } = pipelines.aliased.deployment;
    const message = { topic: pipelines.aliased.topic, key: null, value: null, headers: [] };
    expect(await producer.send([message, { ...message, topic: old.topic }], 30_000)).toMatchObject([
      { status: 'sent' },
      { reason: 'denied' },
    ]);
    expect(await reader.partitions(pipelines.aliased.topic)).toMatchObject([{ high: '2' }]);
    await expect(reader.partitions(old.topic)).rejects.toMatchObject({ code: 'TOPIC_NOT_GRANTED' });
  });

  it('asks for the pipeline of a replay that is started by hand', async () => {
    const { cause } = await (await pipelines.old.startReplay({ from: '1h' })).ended();
    expect(cause).toContain('Name one in the input');
  });

  it('shows all three in dlq status', async () => {
    // Other test files have pipelines of their own in the same account.
    const others = ['aliased', 'existing'].flatMap((id) => ['--pipeline', pipelines[id].name]);
    const all = jsonLines(await dlqAs(app, 'old', 'Viewer', 'status', ...others));
    const open = all.map((status) => [status.pipeline, status.openDeadLetters]);
    expect(Object.fromEntries(open)).toEqual({
      [old.name]: 2,
      [pipelines.aliased.name]: 0,
      [pipelines.existing.name]: 1,
    });
  });

  it("makes no call that the caller's role does not allow, and one pipeline's roles would be refused another's", async () => {
    await Promise.all(
      ['PlatformMonitoringWatch', 'PlatformIndex', 'PlatformHeal'].map((path) => invoke(path, {})),
    );
    const template = deployedTemplate(app);
    // The test's broker has no IAM, so Kafka's calls are held against the same pipeline on MSK.
    const onMsk = testStack();
    const platform = new KafkaPlatform(onMsk, 'Platform', { name: app.platform, source: mskSource(onMsk) });
    addPipeline(onMsk, { ...app.pipelines.aliased, platform }, 'aliased');
    const mskTemplate = Template.fromStack(onMsk).toJSON();

    const needs = await needsSoFar(app, '');
    const isKafka = ({ action }) => action.startsWith('kafka');
    // The moved pipeline's own helpers have made calls too, and are gone.
    const toAws = needs.filter((need) => !isKafka(need) && need.caller in template.Resources);
    const toKafka = needs.filter((need) => isKafka(need) && need.caller.startsWith('aliased'));
    expect(toAws.filter((need) => !isAllowed(template, need))).toEqual([]);
    expect(toKafka.filter((need) => !isAllowed(mskTemplate, need))).toEqual([]);

    const helperRole = (id: string) => logicalId(template, `${id}PlatformHelperRole`);
    expect(toAws.map(({ caller }) => caller)).toEqual(expect.arrayContaining(IDS.map(helperRole)));
    expect(toKafka.map(({ caller }) => caller)).toContain(helperRole('aliased'));
    const onData = toAws.filter(
      ({ caller, action }) => caller.startsWith('existing') && /^(s3|dynamodb|sqs)/.test(action),
    );
    expect(onData.map(({ action }) => action)).toEqual(
      expect.arrayContaining(['s3:PutObject', 's3:GetObject', 'dynamodb:PutItem']),
    );
    for (const caller of [
      logicalId(template, 'aliasedConsumerRole'),
      helperRole('aliased'),
      logicalId(template, 'PlatformRole'),
    ]) {
      expect(onData.filter((need) => isAllowed(template, { ...need, caller }))).toEqual([]);
    }
  });
});
