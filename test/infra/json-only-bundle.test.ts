/** What the construct bundles for a handler that reads JSON, with every optional package installed. */
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { bundleHandler } from '../../infra/bundling/handler-code.js';
import manifest from '../../package.json' with { type: 'json' };
import { writeSettings } from '../../shared/deployment/settings.js';
import { kafkaEvent } from '../../shared/entry/testing.js';
import { tempFolder } from '../support/cli.js';

const SETTINGS = writeSettings({
  pipeline: 'orders',
  bucket: 'archive',
  queueUrl: 'http://127.0.0.1:1/retries',
  table: 'state',
  codeVersion: '1',
  dlq: {},
  kafka: { brokers: ['127.0.0.1:1'], auth: { kind: 'iam' } },
});

const INVOKE = `const { handler } = await import('./index.mjs');
  await handler(JSON.parse(process.argv[1]), { awsRequestId: 'r', getRemainingTimeInMillis: () => 60_000 });`;

test('holds no optional package, and a healthy batch loads neither the AWS SDK nor kafkajs', () => {
  const [sources, bundle] = [tempFolder(), tempFolder()];
  const entry = join(sources, 'handler.ts');
  writeFileSync(
    entry,
    `import { consumer, json } from ${JSON.stringify(join(process.cwd(), 'shared/entry/index.ts'))};
    export const handler = consumer({ value: json(), process: ({ value }) => console.log('saw', value) });`,
  );
  bundleHandler(entry, 'handler', { sourceMap: true }, bundle);

  const chunks = readdirSync(bundle).filter((name) => name.endsWith('.mjs'));
  const madeFrom = new Map(
    chunks.map((name) => [
      name,
      JSON.parse(readFileSync(join(bundle, `${name}.map`), 'utf8')).sources.join(),
    ]),
  );
  const holding = (path) => chunks.filter((name) => madeFrom.get(name).includes(path));
  const unwanted = [
    ...Object.keys(manifest.peerDependencies).map((name) => `node_modules/${name}/`),
    ...['avro', 'protobuf', 'csv', 'cdc'].map((format) => `shared/formats/${format}/`),
  ];
  expect(unwanted.filter((path) => holding(path).length > 0)).toEqual([]);

  // What has been deleted cannot have been loaded.
  for (const sdk of ['@aws-sdk', '@smithy', 'kafkajs', 'aws-msk-iam-sasl-signer-js']) {
    const files = holding(`node_modules/${sdk}/`);
    expect(files, sdk).not.toEqual([]);
    for (const name of files) rmSync(join(bundle, name), { force: true });
  }
  const invoke = (value) =>
    spawnSync(
      process.execPath,
      ['--input-type=module', '-e', INVOKE, JSON.stringify(kafkaEvent([{ value }]))],
      {
        cwd: bundle,
        env: { ...SETTINGS, TMPDIR: tempFolder() },
        encoding: 'utf8',
      },
    );
  const healthy = invoke(7);
  expect(healthy).toMatchObject({ status: 0, stderr: '', stdout: expect.stringContaining('saw 7') });
  expect(healthy.stdout).not.toContain('Cannot find module');

  const failing = invoke('not JSON');
  expect(failing.status).toBe(1);
  expect(failing.stdout + failing.stderr).toContain('Cannot find module');
});
