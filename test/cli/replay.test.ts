/** `dlq replay` and `dlq discard` on a folder, with the handler in a process of its own. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { dlq, startDlq, tempFolder } from '../support/cli.js';
import { archiveOf } from '../support/dead-letters.js';
import { letters } from '../support/replay-rig.js';

const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const PATIENTLY = { timeout: 100_000 };

/** The handler refuses the value `bad`, and notes each id that it has processed. */
async function setUp(envelopes) {
  const folder = tempFolder();
  const [handler, effects] = [join(folder, 'handler.ts'), join(folder, 'effects')];
  writeFileSync(
    handler,
    `import { appendFileSync } from 'node:fs';
    import { BusinessRuleError, consumer, text } from ${JSON.stringify(inProject('shared/entry/index.ts'))};
    export const handler = consumer({ value: text(), process({ id, value }) {
      if (value === 'bad') throw new BusinessRuleError('still bad');
      appendFileSync(${JSON.stringify(effects)}, id + '\\n');
    } });`,
  );
  const archive = ['--archive', await archiveOf(envelopes)];
  const processed = () => (existsSync(effects) ? readFileSync(effects, 'utf8').split('\n').slice(0, -1) : []);
  return {
    folder,
    archive,
    processed,
    handler: ['--handler', handler],
    replay: ['replay', ...archive, '--from', '1h', '--handler', handler],
  };
}

test('names a cut-off and a foreign object, replays the rest, and says by its exit code that something was left', async () => {
  const { archive, replay } = await setUp([...letters('good', 3), ...letters('bad', 1)]);
  const object = join(
    archive[1],
    readdirSync(archive[1], { recursive: true }).find((name) => name.endsWith('.gz')),
  );
  writeFileSync(`${object}-cut.jsonl.gz`, readFileSync(object).subarray(0, 100));
  writeFileSync(`${object}-notes.txt`, 'not a dead letter');

  const { code, stderr, json } = await dlq([...replay, '--json']);
  expect(json()).toMatchObject({
    selected: 4,
    resolved: 3,
    published: 0,
    quarantined: 1,
    heldBack: 0,
    skipped: 0,
  });
  expect(stderr).toMatch(/-cut\.jsonl\.gz\. It is cut off[\s\S]*-notes\.txt\. Line 1/);
  expect(code).toBe(1);
});

test('failing records are a result; the report says what to do next, and a fix mends them', async () => {
  const { folder, archive, replay, processed } = await setUp([
    ...letters('bad', 12, { error_message: 'red \x1b[31m' }),
    ...letters('good', 2),
  ]);
  const dryRun = await dlq(['replay', ...archive, '--from', '1h', '--rate', '2', '--dry-run']);
  expect(dryRun.stdout).toMatch(/^14 selected: 14 to send, 0 skipped\n.* at 2 a second, in about 7s/);
  expect(dryRun.stderr).toMatch(/^Window: from \d{4}-.*Z, with no end/);

  const { code, stdout, stderr } = await dlq(replay, { env: { DLQ_OPERATOR: 'ana' } });
  expect(code).toBe(0);
  expect(stdout).toMatch(
    /^14 selected: 2 resolved, 0 quarantined, 12 held back, 0 skipped\n[\s\S]*held back \(10\/10 failed\)/,
  );
  expect(stdout).not.toContain('\x1b');
  expect(stderr).toMatch(/dlq replay resume \d{8}-\d{6}-\w{6} --handler/);
  expect((await dlq(['replay', ...archive, 'status'])).stdout).toMatch(/completed +14 +2 .* ana\n/);

  writeFileSync(
    join(folder, 'fix.ts'),
    'export default (record: object) => (console.log("mending"), { value: "mended" });',
  );
  const fixed = await dlq([...replay, '--fix', join(folder, 'fix.ts'), '--json']);
  expect(fixed.json()).toMatchObject({ resolved: 12, skipped: 2, fix: { changed: 12 } });
  expect(fixed.stderr).toContain('mending');
  expect(processed()).toHaveLength(14);
});

test('killed halfway, it shows as interrupted and resumes with nothing missed', async () => {
  const { archive, handler, replay, processed } = await setUp(letters('good', 60));
  const child = spawn(
    process.execPath,
    ['--import', 'tsx', inProject('cli/main.ts'), ...replay, '--rate', '20'],
    { stdio: 'ignore' },
  );
  onTestFinished(() => void child.kill('SIGKILL'));
  await expect.poll(() => processed().length, PATIENTLY).toBeGreaterThanOrEqual(30);
  child.kill('SIGKILL');
  await once(child, 'exit');

  expect((await dlq(['replay', 'status', ...archive, '--json'])).json()).toMatchObject({
    status: 'interrupted',
    ended: true,
  });
  const resumed = await dlq(['replay', 'resume', ...archive, ...handler, '--json']);
  expect([resumed.code, resumed.json()]).toMatchObject([0, { selected: 60, resolved: 60 }]);
  expect(new Set(processed()).size).toBe(60);
});

test.each([
  ['Ctrl-C', (running) => running.interrupt()],
  [
    '"dlq replay cancel"',
    async (_running, archive) => expect((await dlq(['replay', 'cancel', ...archive])).code).toBe(0),
  ],
])('%s stops it, and the counts still add up', async (_name, stop) => {
  const { archive, replay, processed } = await setUp(letters('good', 2000));
  const running = startDlq([...replay, '--rate', '20', '--json'], { tty: true });
  await expect.poll(() => running.output.stderr, PATIENTLY).toMatch(/\[-+\] \d+\/2,000 .*left/);
  await stop(running, archive);

  const { code, json } = await running.finished;
  expect([code, json()]).toMatchObject([
    1,
    { status: 'cancelled', resolved: processed().length, heldBack: 2000 - processed().length },
  ]);
});

test.each([
  [['--handler', 'h.ts'], /give --from/],
  [['--from', '1h'], /--handler FILE/],
  [['--from', '03/04/2026'], /ambiguous/],
  [['--from', '1h', '--rate', '1,000'], /--rate must be a number/],
  [['--from', '1h', '--ramp', '1m'], /needs a --rate/],
  [['--from', '1h', '--stale', 'maybe'], /skip or send/],
  [['--from', '1h', '--to-topic', 'orders'], /needs --brokers/],
  [['--from', '1h', '--to-topic', 'orders', '--handler', 'h.ts'], /not both/],
  [['--from', '1h', '--detach'], /needs --pipeline/],
])('refuses %j as wrong usage, and writes nothing', async (args, message) => {
  const folder = await archiveOf(letters('good', 1));
  expect(await dlq(['replay', '--archive', folder, ...args])).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
  expect(readdirSync(folder)).toEqual(['dead-letters']);
});

test('a discard needs a reason and a selection, and hides what it closed', async () => {
  const [first, second] = letters('bad', 2);
  const archive = ['--archive', await archiveOf([first, second])];
  const discard = (...args) => dlq(['discard', ...archive, ...args]);

  expect((await discard(first.id)).code).toBe(2);
  expect((await discard('--reason', 'test order')).code).toBe(2);
  expect((await discard('abcdef0123', '--reason', 'test order')).code).toBe(1);
  expect((await discard('--from', '1h', '--reason', 'test order', '--dry-run')).stdout).toBe(
    '2 selected: 2 to discard, 0 skipped\n',
  );
  expect((await discard(first.id.slice(0, 8), '--reason', 'test order', '--json')).json()).toMatchObject({
    discarded: 1,
  });
  expect((await dlq(['list', ...archive, '--json'])).jsonLines()).toMatchObject([{ id: second.id }]);
  expect((await dlq(['show', first.id, ...archive])).stdout).toContain('test order');
});
