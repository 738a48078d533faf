/** Incidents with no dead letter, met with the command alone. `DLQ_TEST_LONGEST_HOP=900` waits as long as SQS does. */
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { MINUTE } from '../../../shared/base/limits.js';
import { dlq } from '../../support/cli.js';
import { createTopic, plaintextConnection, rig, uniqueName } from '../rig/index.js';
import { awsCallsOf, dlqAs } from './calls.js';
import { cdk, type TestApp } from './cdk.js';
import { drive } from './deployed.js';

const PATIENTLY = { timeout: 17 * MINUTE, interval: 500 };

let app: TestApp;
let pipeline: Awaited<ReturnType<typeof drive>>;
let folder: string;
beforeAll(async () => {
  const name = uniqueName('oncall');
  const oncall = {
    name,
    topic: await createTopic(`${name}-in`, 1),
    entry: join(import.meta.dirname, 'on-call-consumer.ts'),
    environment: { TEST_LONGEST_HOP: process.env.DLQ_TEST_LONGEST_HOP ?? '2' },
    createMissingTopics: true,
    timeoutSeconds: 120,
  };
  const stackName = uniqueName('OnCall');
  app = {
    stackName,
    folder: join(rig().folder, name),
    connection: plaintextConnection(),
    pipelines: { oncall },
  };
  const { ok, output } = await cdk('deploy', app);
  if (!ok) throw new Error(`cdk deploy failed:\n${output.slice(-4000)}`);
  pipeline = await drive(app, 'oncall');
  folder = join(app.folder, name);
});

const run = (...args: string[]) => dlq([...args, '--pipeline', pipeline.name]);
const waiting = async () => (await run('waiting', '--json')).json();
const payments = (from: number, count: number, keys: number) =>
  Array.from({ length: count }, (_, n) => ({ id: String(from + n), key: `k${n % keys}` }));

it(
  'finds the line of a bad deploy that holds 300 records and has made no dead letter',
  async () => {
    writeFileSync(join(folder, 'bad-deploy'), '');
    await pipeline.produce(payments(0, 300, 300));
    await pipeline.consume({ maxFailures: 30 });

    await expect.poll(waiting, PATIENTLY).toMatchObject({ records: 300, pause: { cause: 'unknown-error' } });
    const { stdout } = await run('waiting');
    expect(stdout).toContain("TypeError: Cannot read properties of undefined (reading 'currency')");
    const [, line] = /on-call-consumer\.ts:(\d+)/.exec(stdout) ?? [];
    const source = readFileSync(join(import.meta.dirname, 'on-call-consumer.ts'), 'utf8');
    expect(source.split('\n')[Number(line) - 1]).toContain('payment.price.currency');
    expect(await pipeline.deadLetters()).toEqual([]);

    rmSync(join(folder, 'bad-deploy'));
    await run('retry');
    await expect.poll(waiting, PATIENTLY).toMatchObject({ records: 0, pause: null });
    expect(pipeline.effects()).toHaveLength(300);
  },
  2 * PATIENTLY.timeout,
);

it(
  'releases records after a Retry-After of an hour, by the time that it names and in order',
  async () => {
    writeFileSync(join(folder, 'throttled'), '');
    await pipeline.produce(payments(300, 30, 3));
    await pipeline.consume();
    rmSync(join(folder, 'throttled'));

    const { causes, keys } = await waiting();
    expect(causes).toMatchObject([{ records: 30, reasons: { 'retry-after': 3, key: 27 } }]);
    expect(Date.parse(causes[0].nextAt)).toBeGreaterThan(Date.now() + 50 * MINUTE);
    expect((await run('show', keys[0].waitsFor)).stdout).toMatch(/"30[012]"/);

    const { records, dueBy } = (await run('retry', '--fingerprint', causes[0].fingerprint, '--json')).json();
    await expect.poll(() => pipeline.effects().length, PATIENTLY).toBe(330);
    expect([records, Date.now() < Date.parse(dueBy)]).toEqual([30, true]);
    for (const key of ['k0', 'k1', 'k2']) {
      const ids = pipeline.effects().flatMap((effect) => (effect.key === key ? Number(effect.id) : []));
      expect(ids).toEqual(ids.toSorted((a, b) => a - b));
    }
    expect(await pipeline.deadLetters()).toEqual([]);
  },
  2 * PATIENTLY.timeout,
);

it('needs nothing that the grants do not allow', async () => {
  expect(JSON.parse(await dlqAs(app, 'oncall', 'Viewer', 'waiting'))).toHaveProperty('causes');
  expect(JSON.parse(await dlqAs(app, 'oncall', 'Operator', 'retry', '--give-up'))).toHaveProperty('dueBy');
  expect(await awsCallsOf(app, 'oncall')).toEqual({
    denied: [],
    allowed: expect.arrayContaining(['dynamodb:PutItem']),
  });
});
