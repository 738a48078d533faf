import { expect, test } from 'vitest';
import { TARBALL } from './places.js';
import { SLOW, userProject } from './user-project.js';

const bare = userProject('bare');

test.runIf(SLOW)(
  'it works as ES modules, where dlq init ran before any install',
  { timeout: 900_000 },
  async () => {
    const printed = await bare.initAndFollow(`npx --yes --package "${TARBALL}" dlq`);
    expect(printed).toMatch(/pass 2\n/);
    expect(JSON.parse(bare.read('package.json')).type).toBe('module');
    await bare.expectFirstHourDone();
    await bare.run('npx tsc');
  },
);
