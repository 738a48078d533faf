/** What the construct bundles for a handler that reads JSON, with every optional package installed. */
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { bundleHandler } from '../../infra/bundling/handler-code.js';
import manifest from '../../package.json' with { type: 'json' };
import { writeSettings } from '../../shared/deployment/settings.js';
import { kafkaEvent } from '../../shared/entry/testing.js';
import { tempFolder } from '../support/cli.js';
import { loopbackServer } from '../support/loopback-server.js';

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

test("holds no optional package, and a healthy batch loads no client but the table's", async () => {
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
  for (const sdk of ['@aws-sdk/client-s3', '@aws-sdk/client-sqs', 'kafkajs', 'aws-msk-iam-sasl-signer-js']) {
    const files = holding(`node_modules/${sdk}/`);
    expect(files, sdk).not.toEqual([]);
    for (const name of files) rmSync(join(bundle, name), { force: true });
  }
  const env = {
    ...SETTINGS,
    TMPDIR: tempFolder(),
    AWS_ENDPOINT_URL: await loopbackServer(() => [200, { Responses: { state: [] }, Items: [] }]),
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'test',
    AWS_SECRET_ACCESS_KEY: 'test',
    AWS_EC2_METADATA_DISABLED: 'true',
  };
  const invoke = async (value) => {
    const args = ['--input-type=module', '-e', INVOKE, JSON.stringify(kafkaEvent([{ value }]))];
    const run = await promisify(execFile)(process.execPath, args, { cwd: bundle, env }).catch(
      (failed) => failed,
    );
    return { status: run.code ?? 0, output: run.stdout + run.stderr };
  };
  const healthy = await invoke(7);
  expect(healthy).toMatchObject({ status: 0, output: expect.stringContaining('saw 7') });
  expect(healthy.output).not.toContain('Cannot find module');

  expect(await invoke('not JSON')).toMatchObject({
    status: 1,
    output: expect.stringContaining('Cannot find module'),
  });
});
