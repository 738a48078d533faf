import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { CHECKOUT, TARBALL } from './places.js';
import { SLOW, userProject } from './user-project.js';

const fromGit = userProject('from-git');
const bare = userProject('bare');

// A clone holds what is committed, so this does not see the working tree.
test.runIf(SLOW)('the first hour works from a git URL', { timeout: 900_000 }, async () => {
  await fromGit.run('npm init --yes');
  await fromGit.run(`npm install "git+${pathToFileURL(CHECKOUT)}"`);
  expect(await fromGit.initAndFollow()).toMatch(/pass 2\n/);
  await fromGit.expectFirstHourDone();
});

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
