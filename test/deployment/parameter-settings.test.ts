import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, expect, it, onTestFinished, vi } from 'vitest';
import { fetchSettings } from '../../shared/adapters/aws/parameter-settings.js';
import { writeSettings } from '../../shared/deployment/settings.js';
import { awsRuntime, loadSettings } from '../../shared/wiring/runtime.js';
import { loopbackServer } from '../support/loopback-server.js';

afterEach(() => vi.unstubAllEnvs());

const settings = {
  pipeline: 'orders',
  bucket: 'b',
  queueUrl: 'q',
  table: 't',
  codeVersion: 'unknown',
  dlq: {},
  kafka: null,
};
const FOUND = [200, { Parameter: { Value: writeSettings(settings).DLQ_SETTINGS } }];

async function ssmAnswering(answer) {
  const respond = vi.fn(() => answer);
  vi.stubEnv('AWS_ENDPOINT_URL', await loopbackServer(respond));
  return respond;
}

it("reads a function's settings once, and only where it has just its pipeline's name", async () => {
  const ssm = await ssmAnswering(FOUND);
  await loadSettings();
  expect(ssm).not.toHaveBeenCalled();
  vi.stubEnv('DLQ_PIPELINE', 'orders');
  await loadSettings();
  await loadSettings();
  expect(ssm).toHaveBeenCalledOnce();
  expect(awsRuntime().archive.locate('x')).toEqual({ bucket: 'b', key: 'orders/x' });
});

it.each([
  ['ParameterNotFound', /DLQ_PIPELINE is "order".*does not exist/],
  ['AccessDeniedException', /needs the pipeline's policy/],
])('explains %s', async (__type, message) => {
  await ssmAnswering([400, { __type }]);
  await expect(fetchSettings('order')).rejects.toThrow(message);
});

it("tells versions of the code apart by the function's own files", async () => {
  await ssmAnswering(FOUND);
  const root = mkdtempSync(join(tmpdir(), 'task-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  mkdirSync(join(root, 'lib'));
  vi.stubEnv('LAMBDA_TASK_ROOT', root);
  const versions = [];
  for (const code of ['one', 'one', 'two']) {
    writeFileSync(join(root, 'lib/charge.js'), code);
    versions.push((await fetchSettings('orders')).codeVersion);
  }
  expect(versions.map((version) => version === versions[0])).toEqual([true, true, false]);
});
