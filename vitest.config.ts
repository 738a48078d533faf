import { defineConfig } from 'vitest/config';

// Nothing under test may find real credentials or ask the instance metadata service for them.
const env = {
  AWS_ACCESS_KEY_ID: 'test',
  AWS_SECRET_ACCESS_KEY: 'test',
  AWS_REGION: 'us-east-1',
  AWS_EC2_METADATA_DISABLED: 'true',
};

const SUITES_WITH_OWN_COMMAND = ['test/{integration,conformance,browser,package}/**'];

export default defineConfig({
  test: {
    maxWorkers: '100%',
    projects: [
      {
        test: {
          name: 'unit',
          env,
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
