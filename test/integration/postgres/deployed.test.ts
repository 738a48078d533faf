/** A stack from release e30c7ac is upgraded with retries waiting, and gains a pipeline that writes to PostgreSQL. */
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { LambdaMappings } from '../../../shared/adapters/aws/lambda-mappings.js';
import { createTopic, plaintextConnection, rig, uniqueName } from '../rig/index.js';
import { awsCallsOf } from '../stack/calls.js';
import { cdk, checkOut, type TestApp } from '../stack/cdk.js';
import { drive, PATIENTLY } from '../stack/deployed.js';
import { type Postgres, startPostgres } from './server.js';

type Driven = Awaited<ReturnType<typeof drive>>;

const KEYS = 40;
const stackName = uniqueName('Upserts');
const app: TestApp = {
  stackName,
  folder: join(rig().folder, stackName),
  connection: plaintextConnection(),
  pipelines: {},
};
let server: Postgres;
let old: Driven;

async function addToApp(id: string, props: object) {
  const name = uniqueName(id);
  app.pipelines[id] = {
    name,
    topic: await createTopic(`${name}-in`, 2),
    dashboard: false,
    athena: false,
    ...props,
  };
}

async function deploy(checkout?: string) {
  const { ok, output } = await cdk('deploy', app, checkout);
  expect(ok, output.slice(-4000)).toBe(true);
}

const readRetries = ({ deployment }: Driven, enabled: boolean) =>
  new LambdaMappings().setEnabled(deployment.retryMappingId, enabled);

beforeAll(async () => {
  server = await startPostgres();
  await server.query('create table orders (id text primary key, version int)');
  await addToApp('old', { ordering: 'key' });
  await deploy(await checkOut('e30c7ac', app));
  old = await drive(app, 'old');
  await readRetries(old, false);
  await old.produce([
    { id: 'a1', key: 'a', failsFor: 2 },
    { id: 'a2', key: 'a' },
    { id: 'b1', key: 'b', failsFor: 1 },
  ]);
  await old.consume();
  await old.produce([
    { id: 'a3', key: 'a' },
    { id: 'b2', key: 'b' },
  ]);
  await old.consume();
  expect(old.effects()).toEqual([]);

  const { host, port, user } = server.connection;
  const environment = { PGHOST: host, PGPORT: String(port), PGUSER: user };
  await addToApp('upserts', { entry: join(import.meta.dirname, 'upsert-consumer.ts'), environment });
  await deploy();
});
afterAll(() => server?.remove());

it('finishes the retries and key queues that the release left waiting, and new records stay behind them', async () => {
  await old.produce([
    { id: 'a4', key: 'a' },
    { id: 'b3', key: 'b' },
    { id: 'c1', key: 'c' },
  ]);
  await old.consume();
  const succeeded = (key: string) => old.effects().flatMap((effect) => (effect.key === key ? effect.id : []));
  expect(['a', 'b', 'c'].map(succeeded)).toEqual([[], [], ['c1']]);
  await readRetries(old, true);
  await expect.poll(() => old.effects().length, PATIENTLY).toBe(8);
  expect(['a', 'b'].map(succeeded)).toEqual([
    ['a1', 'a2', 'a3', 'a4'],
    ['b1', 'b2', 'b3'],
  ]);
  await expect.poll(() => old.deployment.queue.depth(), PATIENTLY).toBe(0);
  expect(await old.deadLetters()).toEqual([]);
});

it("ends with each key's last value, though the database stops twice and a function is killed", async () => {
  const pipeline = await drive(app, 'upserts');
  const killFile = join(app.folder, pipeline.name, 'kill');
  const expected = new Map<string, number>();
  let version = 0;
  const write = (keys: number) =>
    pipeline.produce(
      Array.from({ length: keys }, (_, key) => {
        expected.set(`k${key}`, ++version);
        return { id: `k${key}`, version };
      }),
    );
  const consume = () => pipeline.consume({ maxFailures: 120 });

  await write(KEYS);
  await consume();
  for (const mode of ['fast', 'immediate'] as const) {
    // The retries are kept back, so that each key's newer value arrives while its older one still waits.
    await readRetries(pipeline, false);
    await server.stop(mode);
    await write(3);
    await consume();
    expect(await pipeline.deployment.queue.depth()).toBeGreaterThan(0);
    await server.start();
    if (mode === 'immediate') writeFileSync(killFile, '');
    await write(KEYS);
    await write(KEYS);
    await consume();
    await readRetries(pipeline, true);
    await expect.poll(() => pipeline.deployment.queue.depth(), PATIENTLY).toBe(0);
    const rows = await server.query('select * from orders');
    expect(new Map(rows.map((row) => [row.id, row.version]))).toEqual(expected);
  }
  expect(existsSync(killFile)).toBe(false);
  expect(await pipeline.deadLetters()).toEqual([]);
  expect((await awsCallsOf(app, 'upserts')).denied).toEqual([]);
}, 300_000);
