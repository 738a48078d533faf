import { join } from 'node:path';
import { expect, test } from 'vitest';
import { systemClock } from '../../shared/adapters/local/clocks.js';
import { FolderState } from '../../shared/adapters/local/folder-state.js';
import { LocalLambda } from '../../shared/adapters/local/local-lambda.js';
import { HOUR } from '../../shared/base/limits.js';
import { consumer, json, RetryableError } from '../../shared/entry/index.js';
import { kafkaEvent } from '../../shared/entry/testing.js';
import { dlq, tempFolder } from '../support/cli.js';

/** Three records of one key, on a folder's state. */
async function throttled(message: string) {
  const folder = tempFolder();
  const process = () => {
    throw new RetryableError(message, { retryAfter: HOUR });
  };
  const state = new FolderState(join(folder, '.state'), systemClock);
  const records = [3, 4, 5].map((offset) => ({
    topic: 'payments',
    key: 'a',
    offset,
    value: { name: 'Alice' },
  }));
  await new LocalLambda(consumer({ value: json(), process }), { state }).invoke(kafkaEvent(records));
  return (...args: string[]) => dlq([...args, '--archive', folder]);
}

test('dlq waiting prints the cause, the line that throws and the blocked key, all as text', async () => {
  const run = await throttled('Alice \u001b[2Jmust wait');
  const { code, stdout, stderr } = await run('waiting');
  expect(code).toBe(0);
  expect(stdout).toMatch(/1 told to wait by Retry-After\n +2 behind an earlier record of their key/);
  expect(stdout).toMatch(
    /payments-0@3 failed in process with RetryableError: Alice \\u001b\[2Jmust wait\n +at .*waiting\.test\.ts:\d+/,
  );
  expect(stdout).toMatch(/\n +3 +payments-0@3 +[0-9a-f]{8} /);
  expect(stderr).toContain('3 records, 1 blocked key. To end their waits: dlq retry --archive');
  for (const flags of [[], ['--json']])
    expect((await run('waiting', '--mask', 'name', ...flags)).stdout).not.toContain('Alice');
});

test('dlq retry takes a fingerprint in either case, and says by when', async () => {
  const run = await throttled('wait');
  const [{ fingerprint }] = (await run('waiting', '--json')).json().causes;
  const { records, dueBy } = (
    await run('retry', '--fingerprint', fingerprint.toUpperCase(), '--json')
  ).json();
  expect([records, Date.parse(dueBy) > Date.now()]).toEqual([3, true]);
  expect((await run('retry', '--give-up')).stdout).toMatch(
    /3 records will be due by .*\nThose that fail again/,
  );
  expect((await run('retry', '--fingerprint', '00000000')).stdout).toBe(
    'No record waits with the fingerprint 00000000.\n',
  );
});

test.each(['', 'abc', '00000000,11111111'])('dlq retry refuses the fingerprint %j', async (typed) => {
  const { code, stderr } = await dlq([
    'retry',
    '--give-up',
    '--fingerprint',
    typed,
    '--archive',
    tempFolder(),
  ]);
  expect([code, stderr]).toEqual([2, expect.stringContaining('--fingerprint')]);
});

test('dlq retry refuses two fingerprints, rather than take the last', async () => {
  const flags = ['--fingerprint', '00000000', '--fingerprint', '11111111'];
  expect((await dlq(['retry', ...flags, '--archive', tempFolder()])).code).toBe(2);
});
