import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { dlq } from '../../support/cli.js';
import { createTopic, plaintextConnection, rig, uniqueName } from '../rig/index.js';
import { cdk } from './cdk.js';
import { drive, PATIENTLY } from './deployed.js';

let pipeline: Awaited<ReturnType<typeof drive>>;

beforeAll(async () => {
  const name = uniqueName('strict');
  const topic = await createTopic(`${name}-in`, 2);
  const strict = { name, topic, createMissingTopics: true, ordering: 'strict', timeoutSeconds: 20 };
  const app = {
    stackName: uniqueName('Strict'),
    folder: join(rig().folder, name),
    connection: plaintextConnection(),
    pipelines: { strict: { ...strict, dashboard: false, athena: false } },
  };
  const { ok, output } = await cdk('deploy', app);
  if (!ok) throw new Error(`cdk deploy failed:\n${output.slice(-4000)}`);
  pipeline = await drive(app, 'strict');
});

const doneOf = (key: string) => pipeline.effects().flatMap((effect) => (effect.key === key ? effect.id : []));

test('under strict order a refund waits behind its capture, and one replay runs both', async () => {
  await pipeline.produce([
    { id: 'capture', key: 'payment', breaks: 'limit' },
    { id: 'refund', key: 'payment' },
    { id: 'unrelated', key: 'other' },
  ]);
  await pipeline.consume();
  const types = async () => (await pipeline.deadLetters()).map(({ error_type }) => error_type).sort();
  await expect.poll(types, PATIENTLY).toEqual(['BUSINESS_RULE_VIOLATION', 'KEY_BLOCKED']);
  expect([doneOf('payment'), doneOf('other')]).toEqual([[], ['unrelated']]);

  pipeline.fix('limit');
  const flags = ['--error-type', 'BUSINESS_RULE_VIOLATION', '--yes', '--json'];
  const { code, json } = await dlq(['replay', '--pipeline', pipeline.name, ...flags]);
  expect({ code, ...json() }).toMatchObject({ code: 0, resolved: 2 });
  await pipeline.produce([{ id: 'close', key: 'payment' }]);
  await pipeline.consume();
  await expect.poll(() => doneOf('payment'), PATIENTLY).toEqual(['capture', 'refund', 'close']);
});

test('a call that ignores its signal ends with its process, and no record runs twice for that', async () => {
  await pipeline.produce([
    { id: 'placed', key: 'order', stallsUntil: 'unlocked' },
    { id: 'paid', key: 'order' },
    { id: 'beside', key: 'neighbour' },
  ]);
  expect(await pipeline.consume({ maxFailures: 5 })).not.toEqual([]);
  await expect.poll(() => doneOf('order'), PATIENTLY).toEqual(['placed', 'paid']);

  // A process that still had the call would write `placed` again, at the latest in its next invocation.
  pipeline.fix('unlocked');
  await pipeline.produce([{ id: 'later', key: 'neighbour' }]);
  await pipeline.consume();
  await sleep(500);
  expect([doneOf('order'), doneOf('neighbour')]).toEqual([
    ['placed', 'paid'],
    ['beside', 'later'],
  ]);
});
