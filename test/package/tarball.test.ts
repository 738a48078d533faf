/** A stranger's first hour, from the tarball, in an empty folder. Each test goes on from the one before. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { TARBALL } from './places.js';
import { userProject } from './user-project.js';

const project = userProject('my-orders');

beforeAll(async () => {
  await project.run('npm init --yes');
  await project.run(`npm install "${TARBALL}"`);
});

test('installs no optional package', () => {
  const isInstalled = (name) => existsSync(join(project.folder, 'node_modules', name));
  expect(isInstalled('@middy/core')).toBe(true);
  expect(Object.keys(manifest.peerDependencies).filter(isInstalled)).toEqual([]);
});

test.each([
  ['mjs', 'await import'],
  ['cjs', 'require'],
])('names the install line of each missing package, from .%s', async (ending, load) => {
  project.write(
    `missing.${ending}`,
    `const load = async (entry) => ${load}('kafka-lambda-dlq/' + entry);
    const registry = async () => (await load('registry')).confluentRegistry({ url: 'http://127.0.0.1' });
    const uses = [
      async () => (await load('avro')).avro({ schema: 'int' }),
      async () => (await load('protobuf')).protobuf({ registry: await registry() }),
      async () => (await load('registry')).jsonSchema({ registry: await registry() }),
      async () => (await load('registry')).glueRegistry(),
      () => load('cdk'),
    ];
    Promise.allSettled(uses.map((use) => use())).then((all) => all.forEach(({ reason }) => console.log(reason?.message)));`,
  );
  const { stdout } = await project.run(`node missing.${ending}`);
  expect(stdout.match(/(?<=: npm install ).*/g)).toEqual([
    'avsc',
    'protobufjs',
    'ajv',
    '@aws-sdk/client-glue',
    'aws-cdk-lib constructs',
  ]);
});

test('dlq template names the install line of CDK', async () => {
  const { ok, output } = await project.attempt(
    'npx dlq template --own-function --name a --timeout 1m --out deploy',
  );
  expect([ok, output]).toEqual([
    false,
    expect.stringMatching(/^dlq: .*npm install aws-cdk-lib constructs$/m),
  ]);
});

test('what dlq init says to do passes a test, archives a dead letter and synthesizes a stack', async () => {
  const printed = await project.initAndFollow();
  expect(printed).toMatch(/pass 2\n/);
  expect(printed).toContain('3 records: 2 processed, 0 filtered, 1 dead-lettered');
  await project.expectFirstHourDone();
});

test('dlq template writes the same pipeline for Terraform and SAM', async () => {
  const { stdout } = await project.run('npx dlq template src/orders.ts --out deploy --json', {
    CDK_VALIDATION: 'false',
  });
  const { files } = JSON.parse(stdout);
  expect(
    files.filter((file) => file.endsWith('.zip') && existsSync(join(project.folder, file))),
  ).toHaveLength(2);
  expect(project.read('deploy/main.tf')).toContain('variable "cluster_arn"');
});

test('the files of dlq init pass the type checker', () => project.run('npx tsc'));

test('dlq sql names the install line of DuckDB', async () => {
  const { ok, output } = await project.attempt('npx dlq sql "select 1" --archive .dlq/archive');
  expect(ok).toBe(false);
  expect(output).toMatch(/npm install .*@duckdb\/node-api/);
});

test('dlq ui serves its page and the archive', async () => {
  const args = ['node_modules/.bin/dlq', 'ui', '--archive', '.dlq/archive', '--port', '0', '--json'];
  const server = spawn(process.execPath, args, { cwd: project.folder, stdio: ['ignore', 'pipe', 'ignore'] });
  onTestFinished(() => void server.kill());
  const { url, token } = JSON.parse((await once(createInterface(server.stdout), 'line'))[0]);
  for (const path of ['/', '/app.js', '/app.css', '/api/session']) {
    const headers = { authorization: `Bearer ${token}` };
    expect((await fetch(new URL(`${path}?token=${token}`, url), { headers })).status, path).toBe(200);
  }
});
