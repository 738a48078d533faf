import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { dlq } from '../../support/cli.js';
import { inProject, localReplay } from '../../support/local-replay.js';
import { letters } from '../../support/replay-rig.js';

test('a local replay that is killed midway shows as interrupted and resumes with nothing missed', async () => {
  const { archive, handler, replay, processed } = await localReplay(letters('good', 300));
  // At this rate the sending outlasts the wait below, so the kill cannot come too late.
  const child = spawn(
    process.execPath,
    ['--import', 'tsx', inProject('cli/main.ts'), ...replay, '--rate', '2'],
    { stdio: 'ignore' },
  );
  onTestFinished(() => void child.kill('SIGKILL'));
  await expect.poll(() => processed().length, { timeout: 100_000 }).toBeGreaterThanOrEqual(5);
  child.kill('SIGKILL');
  await once(child, 'exit');

  expect((await dlq(['replay', 'status', ...archive, '--json'])).json()).toMatchObject({
    status: 'interrupted',
    ended: true,
  });
  const resumed = await dlq(['replay', 'resume', ...archive, ...handler, '--rate', '1000', '--json']);
  expect([resumed.code, resumed.json()]).toMatchObject([0, { selected: 300, resolved: 300 }]);
  expect(new Set(processed()).size).toBe(300);
});
