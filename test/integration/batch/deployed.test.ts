import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dlq } from '../../support/cli.js';
import { many } from '../../support/pipeline-rig.js';
import { createTopic, plaintextConnection, rig, uniqueName } from '../rig/index.js';
import { cdk } from '../stack/cdk.js';
import { drive } from '../stack/deployed.js';

/** Each crash on the retry queue waits out a visibility timeout. */
const PATIENTLY = { timeout: 200_000, interval: 500 };
const POISON = 4321;

async function deployBatchHandler() {
  const name = uniqueName('batch');
  const folder = join(rig().folder, name);
  mkdirSync(folder);
  const batch = {
    name,
    topic: await createTopic(`${name}-in`, 2),
    entry: join(import.meta.dirname, 'batch-consumer.ts'),
    timeoutSeconds: 6,
    createMissingTopics: true,
    dashboard: false,
    athena: false,
  };
  const app = {
    stackName: uniqueName('Batch'),
    folder,
    connection: plaintextConnection(),
    pipelines: { batch },
  };
  const { ok, output } = await cdk('deploy', app);
  expect(ok, output).toBe(true);
  return drive(app, 'batch');
}

test('a batch handler takes 10,000 records with bad rows and one that kills the process, and their replay in batches', async () => {
  const pipeline = await deployBatchHandler();
  const from = new Date().toISOString();
  const orders = many(10_000, (index) => ({
    id: `r${index}`,
    breaks: index % 50 === 7 ? 'tax' : undefined,
    crash: index === POISON ? ('exit' as const) : undefined,
  }));
  const bad = orders.filter(({ breaks }) => breaks).map(({ id }) => id);
  const processed = () => new Set(pipeline.effects().map(({ id }) => id)).size;
  // By key, since a crash can repeat a dead letter.
  const letters = async () =>
    Object.fromEntries((await pipeline.deadLetters()).map((letter) => [atob(letter.source.key), letter]));

  await pipeline.produce(orders);
  await pipeline.consume({ batchSize: 2000, maxFailures: 30 });
  await expect.poll(processed, PATIENTLY).toBe(orders.length - bad.length - 1);
  await expect
    .poll(async () => Object.keys(await letters()).sort(), PATIENTLY)
    .toEqual([...bad, `r${POISON}`].sort());
  expect(await letters()).toMatchObject({
    ...Object.fromEntries(
      bad.map((id) => [id, { error_code: '23514', error_message: `${id} violates check constraint "tax"` }]),
    ),
    [`r${POISON}`]: { error_type: 'POISON_MESSAGE' },
  });

  pipeline.fix('tax');
  pipeline.fix('crash');
  const window = ['--from', from, '--to', new Date().toISOString()];
  const replay = await dlq([
    'replay',
    ...window,
    '--rate',
    '1000',
    '--yes',
    '--pipeline',
    pipeline.name,
    '--json',
  ]);
  expect(replay.json()).toMatchObject({ status: 'completed', resolved: bad.length + 1 });
  expect(processed()).toBe(orders.length);
  const callSizes = pipeline.effects().flatMap(({ replay, callSize }: any) => (replay ? [callSize] : []));
  expect(callSizes.filter((size) => size >= 10).length).toBeGreaterThan(bad.length / 2);
});
