import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { defineConfig } from 'vitest/config';

// Nothing under test may find real credentials or ask the instance metadata service for them.
const env = {
  AWS_ACCESS_KEY_ID: 'test',
  AWS_SECRET_ACCESS_KEY: 'test',
  AWS_REGION: 'us-east-1',
  AWS_EC2_METADATA_DISABLED: 'true',
};

// Workers are ended before their exit hooks can run, so CDK's assemblies and the bundles would stay for good.
const scratch = mkdtempSync(join(tmpdir(), 'dlq-unit-'));
process.once('exit', () => rmSync(scratch, { recursive: true, force: true }));

const SUITES_WITH_OWN_COMMAND = ['test/{integration,conformance,browser,package}/**'];

export default defineConfig({
  test: {
    maxWorkers: '100%',
    projects: [
      {
        test: {
          name: 'unit',
          env: { ...env, TMPDIR: scratch },
          include: ['test/**/*.test.ts'],
          exclude: SUITES_WITH_OWN_COMMAND,
          testTimeout: 120_000,
          hookTimeout: 120_000,
        },
      },
      {
        test: {
          name: 'stack',
          env,
          include: ['test/integration/**/*.test.ts'],
          globalSetup: ['test/integration/rig/global-setup.ts'],
          testTimeout: 300_000,
          hookTimeout: 600_000,
        },
      },
      ...['conformance', 'browser', 'package'].map((name) => ({
        test: {
          name,
          env,
          include: [`test/${name}/**/*.test.ts`],
          globalSetup: name === 'package' ? ['test/package/pack.ts'] : [],
          testTimeout: 300_000,
          hookTimeout: 600_000,
        },
      })),
    ],
  },
});
