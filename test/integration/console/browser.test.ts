/** The page on a deployed pipeline, with a real broker and a real registry, opened from the list of all pipelines. */
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectVersionsCommand,
  PutBucketVersioningCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import {
  AvroSerializer,
  SchemaRegistryClient,
  SerdeType,
  SubjectNameStrategyType,
} from '@confluentinc/schemaregistry';
import { expect, onTestFinished, test } from 'vitest';
import { button, figures, link, look, region, rows, see, visit } from '../../browser/visit.js';
import { dlq } from '../../support/cli.js';
import { startConsole } from '../../support/console.js';
import { holds } from '../../support/traces.js';
import {
  createTopic,
  kafkaClient,
  plaintextConnection,
  readTopic,
  startApicurio,
  uniqueName,
} from '../rig/index.js';
import { cdk, onceInRig } from '../stack/cdk.js';
import { drive, PATIENTLY } from '../stack/deployed.js';

const ON_CALL_HANDLER = join(import.meta.dirname, '../stack/on-call-consumer.ts');
const SCHEMA = JSON.stringify({
  type: 'record',
  name: 'Order',
  fields: [
    { name: 'cents', type: 'long' },
    { name: 'email', type: 'string' },
  ],
});

/** A stack of its own, since a pause would stop the other tests of a shared pipeline. */
async function deploy(folder: string) {
  const name = uniqueName('console');
  const [topic, replayTopic] = await Promise.all([
    createTopic(`${name}-in`, 1),
    createTopic(`${name}-again`, 1),
  ]);
  const props = {
    name,
    topic,
    replaysTo: [replayTopic],
    mask: ['email'],
    autoReplay: true,
    dashboard: false,
    athena: false,
    createMissingTopics: true,
  };
  const onCall = {
    name: uniqueName('incident'),
    topic: await createTopic(`${name}-payments`, 1),
    entry: ON_CALL_HANDLER,
    environment: { TEST_LONGEST_HOP: '2' },
    dashboard: false,
    athena: false,
    createMissingTopics: true,
  };
  const app = {
    stackName: uniqueName('Console'),
    folder,
    connection: plaintextConnection(),
    pipelines: { console: props, onCall },
  };
  const { ok, output } = await cdk('deploy', app);
  expect(ok, output.slice(-4000)).toBe(true);
  return { app, replayTopic };
}

const { app, replayTopic } = await onceInRig(uniqueName('console'), deploy);
const { name, topic, deployment, produce, consume, effects } = await drive(app, 'console');

async function produceAvro(registryUrl: string, topic: string, order: object) {
  const client = new SchemaRegistryClient({ baseURLs: [registryUrl] });
  const useSchemaId = await client.register(`${topic}-value`, { schemaType: 'AVRO', schema: SCHEMA });
  const settings = { useSchemaId, subjectNameStrategyType: SubjectNameStrategyType.TOPIC };
  const value = await new AvroSerializer(client, SerdeType.VALUE, settings).serialize(topic, order);
  const producer = kafkaClient().producer({ createPartitioner: () => () => 0 });
  await producer.connect();
  await producer.send({ topic, messages: [{ key: 'avro', value }] }).finally(() => producer.disconnect());
}

test('warns of a stale key, sends to a topic, decodes through the registry under the mask, and shows a pause', async () => {
  const registry = await startApicurio();
  onTestFinished(() => registry.stop());
  await produce([
    { id: 'updated', breaks: 'stock' },
    { id: 'untouched', breaks: 'stock' },
    { id: 'updated' },
  ]);
  await produceAvro(registry.url, topic, { cents: 987654321, email: 'ann@example.com' });
  await consume();

  const page = await visit((await startConsole('--registry', registry.url)).url);
  const listed = rows(page, 'Pipelines').filter({ hasText: name });
  await listed.getByRole('cell', { name: '3', exact: true }).waitFor();
  await look(page, 'pipelines');
  await listed.getByRole('link').click();
  await figures(page, '3 open');

  await link(page, /breaks the stock rule/).click();
  await button(page, 'Replay this cause…').click();
  await see(page, '1 record is stale');
  expect(await button(page, /^Replay \d records?$/).isDisabled()).toBe(true);
  await look(page, 'stale-choice');
  await page.getByLabel('Send stale records').check();
  await figures(page, '2 to send');
  await page.getByLabel('Skip stale records').check();
  await page.getByText('Pace and safeguards').click();
  await page.getByLabel('Send to').selectOption(replayTopic);
  await see(page, `They go to the topic ${replayTopic}`);
  await look(page, 'stale');
  await button(page, 'Replay 1 record').click();
  await page.getByRole('heading', { name: /completed/ }).waitFor();
  await figures(page, '1 published', '1 skipped');
  expect(await readTopic(replayTopic)).toMatchObject([{ key: 'untouched' }]);
  await page.keyboard.press('3');
  await see(page, 'Automatic replay is on');

  // Avro writes a number as a varint, so only decoding finds its digits.
  await page.getByRole('searchbox').fill('987654321');
  await see(page, '1–1 of 1');
  await rows(page, 'Records').getByRole('link').click();
  await region(page, 'Value').getByText('987654321').waitFor();
  expect(await region(page, 'Value').innerText()).toContain('"email": "***"');
  expect(await page.locator('body').innerText()).not.toContain('ann@');
  await look(page, 'decoded');

  onTestFinished(async () => void (await dlq(['resume', '--pipeline', name])));
  expect(await dlq(['pause', '--pipeline', name, '--reason', 'a migration'])).toMatchObject({ code: 0 });
  await see(page, 'The pipeline is paused: a migration');
  await see(page, `dlq resume --pipeline ${name}`);
  await look(page, 'deployed-paused');
  await link(page, 'All pipelines').click();
  await listed.getByText('paused', { exact: true }).waitFor();
});

test('erases one customer from a versioned bucket with large payloads, and counts no expired object as searched', async () => {
  const [s3, Bucket] = [new S3Client(), deployment.bucket];
  await s3.send(new PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status: 'Enabled' } }));
  async function foldersHolding(text: string) {
    const folders = new Set<string>();
    for (const { Key, VersionId } of (await s3.send(new ListObjectVersionsCommand({ Bucket }))).Versions) {
      const { Body } = await s3.send(new GetObjectCommand({ Bucket, Key, VersionId }));
      if (holds(Buffer.from(await Body.transformToByteArray()), text)) folders.add(Key.split('/')[1]);
    }
    return [...folders].sort();
  }
  const from = new Date().toISOString();
  const order = (id: string, customer: string, note = '') => ({ id, breaks: 'credit', customer, note });
  // These are too large for the DLQ topic.
  const large = 'x'.repeat(800_000);
  await produce([
    order('a', 'customer-51'),
    order('b', 'customer-51', large),
    order('c', 'customer-512', large),
  ]);
  await consume();
  const before = await Array.fromAsync(deployment.archive.list('dead-letters/'));
  await produce([order('d', 'customer-51'), order('e', 'customer-7')]);
  await consume();

  const page = await visit(`${(await startConsole('--pipeline', name)).url}#/?from=${from}`);
  await figures(page, '5 open');
  // As a lifecycle rule does, this leaves the object as an older version.
  for await (const { key } of deployment.archive.list('dead-letters/')) {
    if (!before.some((object) => object.key === key))
      await s3.send(new DeleteObjectCommand({ Bucket, Key: deployment.archive.locate(key).key }));
  }
  await page.getByRole('searchbox').fill('customer-7');
  await see(page, 'This view has 3 records, and each was searched');

  expect(await foldersHolding('"customer-51"')).toEqual(['dead-letters', 'payloads']);
  await page.getByRole('searchbox').fill('customer-51');
  await see(page, '1–3 of 3');
  await button(page, 'Erase…').click();
  await figures(page, '3 to erase', '2 near matches left');
  await see(page, 'Also to erase: 1 large payload.');
  await see(page, /The DLQ topics .* keep their copies/);
  await page.getByLabel('Reason').fill('request 311');
  await page.getByLabel('cannot be undone').check();
  await look(page, 'deployed-erase');
  await button(page, 'Erase 3 records').click();
  await page.getByRole('dialog', { name: 'Erased', exact: true }).waitFor();
  await button(page, 'Close').click();
  await see(page, '1–1 of 1');
  expect(await foldersHolding('"customer-51"')).toEqual([]);
  expect(await foldersHolding('"customer-512"')).toEqual(['dead-letters', 'payloads']);
});

test('skips 100 records, and then runs them after all', async () => {
  const ids = Array.from({ length: 100 }, (_, number) => `skipped-${number}`);
  const ran = () =>
    effects()
      .map(({ id }) => id)
      .filter((id) => id.startsWith('skipped-'));
  await produce(ids.map((id) => ({ id })));
  const page = await visit(`${(await startConsole('--pipeline', name)).url}#/stream`);
  await figures(page, '100 unread');
  await button(page, 'Skip or rewind…').click();
  await page.getByLabel('The next record to read').fill('latest');
  await see(page, 'Pause the pipeline first');
  expect(await button(page, 'Move the group').isDisabled()).toBe(true);
  await button(page, 'Cancel').click();

  await button(page, 'Pause…').click();
  await page.getByLabel('Reason').fill('a bad batch');
  await page.keyboard.press('Enter');
  await see(page, 'The pipeline is paused: a bad batch');
  await button(page, 'Skip or rewind…').click();
  await page.getByLabel('The next record to read').fill('latest');
  await figures(page, '100 to skip');
  await look(page, 'seek');
  // What arrives after the dry run is not skipped.
  await produce([{ id: 'skipped-not' }]);
  await button(page, 'Move the group').click();
  await see(page, 'on-call skipped 100 records');
  await figures(page, '1 unread');
  await look(page, 'stream');
  await button(page, 'Resume…').click();
  await page.getByRole('button', { name: 'Resume', exact: true }).click();
  await see(page, 'Not paused');
  await consume();
  expect(ran()).toEqual(['skipped-not']);

  await button(page, 'Run records again…').click();
  await page.getByLabel('From').fill(`${topic}-0@0`);
  await page.getByLabel('To, or').fill('partition:0,offset:3');
  await look(page, 'source-range');
  await button(page, 'Go on to the dry run').click();
  await figures(page, '3 selected');
  await button(page, 'Back').click();
  await button(page, 'Cancel').click();

  await button(page, 'Run the skipped records…').click();
  await see(page, 'This is a new run');
  await look(page, 'source-dry-run');
  await button(page, 'Replay 100 records').click();
  await page.getByRole('heading', { name: /completed/ }).waitFor();
  await figures(page, '100 resolved');
  await look(page, 'source-replay');
  expect(ran().sort()).toEqual([...ids, 'skipped-not'].sort());
});

test('rewinds the group, and the records from there on run once more', async () => {
  const ids = ['again-0', 'again-1', 'again-2'];
  const ran = () => effects().flatMap(({ id }) => (ids.includes(id) ? id : []));
  await produce(ids.map((id) => ({ id })));
  await consume();
  const [{ end }] = (await dlq(['status', '--pipeline', name, '--json'])).json().partitions;
  onTestFinished(async () => void (await dlq(['resume', '--pipeline', name])));
  expect(await dlq(['pause', '--pipeline', name, '--reason', 'a silent bug'])).toMatchObject({ code: 0 });

  const page = await visit(`${(await startConsole('--pipeline', name)).url}#/stream`);
  await figures(page, '0 unread');
  await button(page, 'Skip or rewind…').click();
  await page.getByLabel('The next record to read').fill(`${topic}-0@${end - 2}`);
  await figures(page, '2 to read again');
  await see(page, 'This is a new run');
  expect(await page.getByRole('dialog').getByRole('cell').allInnerTexts()).toEqual([
    `${topic}-0`,
    `${end}`,
    `${end - 2}`,
    'repeats 2',
  ]);
  await look(page, 'rewind');
  await button(page, 'Move the group').click();
  await see(page, 'on-call went back by 2 records');
  await figures(page, '2 unread');
  expect(await region(page, 'A move of the group').first().getByRole('button').count()).toBe(0);
  await button(page, 'Resume…').click();
  await page.getByRole('button', { name: 'Resume', exact: true }).click();
  await see(page, 'Not paused');
  await consume();
  expect(ran().sort()).toEqual(['again-0', 'again-1', 'again-1', 'again-2', 'again-2']);
});

test('finds the line of a bad deploy that holds 300 records, and releases records after a long Retry-After', async () => {
  const pipeline = await drive(app, 'onCall');
  const trouble = (which: string) => join(app.folder, pipeline.name, which);
  const payments = (count: number, keys: number) =>
    Array.from({ length: count }, (_, n) => ({ id: String(n), key: `k${n % keys}` }));
  async function retry(page, opener: string, label: RegExp) {
    await button(page, opener).click();
    await button(page, label).click();
    await page.getByRole('dialog', { name: 'Their waits are ended' }).waitFor();
    await button(page, 'Close').click();
    await see(page, 'No record waits for a retry');
  }
  writeFileSync(trouble('bad-deploy'), '');
  await pipeline.produce(payments(300, 300));
  await pipeline.consume({ maxFailures: 30 });

  const page = await visit((await startConsole('--pipeline', pipeline.name)).url);
  await figures(page, '0 open');
  await see(page, '300 records wait for a retry.');
  await look(page, 'overview-waiting');
  await link(page, 'See why they wait').click();
  await figures(page, '300 waiting');
  await look(page, 'waiting');
  const cause = region(page, "TypeError: Cannot read properties of undefined (reading 'currency')");
  const [, line] = /on-call-consumer\.ts:(\d+)/.exec(await cause.innerText());
  expect(readFileSync(ON_CALL_HANDLER, 'utf8').split('\n')[Number(line) - 1]).toContain(
    'payment.price.currency',
  );
  rmSync(trouble('bad-deploy'));
  await retry(page, 'Retry all…', /^Retry \d+ records?$/);
  await expect.poll(() => pipeline.effects().length, PATIENTLY).toBe(300);

  writeFileSync(trouble('throttled'), '');
  await pipeline.produce(payments(30, 3));
  await pipeline.consume();
  rmSync(trouble('throttled'));
  await see(page, /3\s*told to wait by Retry-After/);
  await figures(page, '30 waiting', '3 blocked keys');
  await look(page, 'waiting-keys');
  await retry(page, 'Retry this cause…', /^Retry 30 records$/);
  await expect.poll(() => pipeline.effects().length, PATIENTLY).toBe(330);
});

test('gives up records that wait, so that their key moves on', async () => {
  const pipeline = await drive(app, 'onCall');
  const throttled = join(app.folder, pipeline.name, 'throttled');
  writeFileSync(throttled, '');
  await pipeline.produce(['a', 'b', 'c'].map((id) => ({ id, key: 'stuck' })));
  await pipeline.consume();

  const page = await visit(`${(await startConsole('--pipeline', pipeline.name)).url}#/waiting`);
  await figures(page, '3 waiting', '1 blocked key');
  await button(page, 'Retry this cause…').click();
  await page.getByLabel('Give up').check();
  await see(page, /dlq retry .*--fingerprint [\da-f]{8} --give-up/);
  await look(page, 'give-up');
  await button(page, 'Retry 3 records').click();
  await see(page, 'Those that fail again become dead letters');
  await button(page, 'Close').click();
  await see(page, 'No record waits for a retry');
  await page.keyboard.press('1');
  await figures(page, '3 open');

  rmSync(throttled);
  await pipeline.produce([{ id: 'after', key: 'stuck' }]);
  await pipeline.consume();
  await expect
    .poll(() => pipeline.effects().filter(({ key }) => key === 'stuck'), PATIENTLY)
    .toMatchObject([{ id: 'after' }]);
});
