/** The page on a deployed pipeline, with a real broker and a real registry, opened from the list of all pipelines. */
import {
  AvroSerializer,
  SchemaRegistryClient,
  SerdeType,
  SubjectNameStrategyType,
} from '@confluentinc/schemaregistry';
import { expect, onTestFinished, test } from 'vitest';
import { button, figures, link, look, region, rows, see, visit } from '../../browser/visit.js';
import { dlq, tempFolder } from '../../support/cli.js';
import { startConsole } from '../../support/console.js';
import {
  createTopic,
  kafkaClient,
  plaintextConnection,
  readTopic,
  startApicurio,
  uniqueName,
} from '../rig/index.js';
import { cdk } from '../stack/cdk.js';
import { drive } from '../stack/deployed.js';

const SCHEMA = JSON.stringify({
  type: 'record',
  name: 'Order',
  fields: [
    { name: 'cents', type: 'long' },
    { name: 'email', type: 'string' },
  ],
});

/** A stack of its own, since a pause would stop the other tests of a shared pipeline. */
async function deploy() {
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
  const app = {
    stackName: uniqueName('Console'),
    folder: tempFolder(),
    connection: plaintextConnection(),
    pipelines: { console: props },
  };
  const { ok, output } = await cdk('deploy', app);
  expect(ok, output.slice(-4000)).toBe(true);
  return { ...(await drive(app, 'console')), replayTopic };
}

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
  const starting = startApicurio();
  onTestFinished(async () => (await starting).stop());
  const [{ name, topic, replayTopic, produce, consume }, registry] = await Promise.all([deploy(), starting]);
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
  await see(page, 'The topic holds a later record for the keys of 1 record.');
  await see(page, 'included all the same, which may overwrite newer data');
  await page.getByText('Pace and safeguards').click();
  await page.getByLabel('Where a key has a later record').selectOption('skip');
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
