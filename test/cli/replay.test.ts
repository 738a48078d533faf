/** `dlq replay` and `dlq discard` on a folder, with the handler in a process of its own. */
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { masked } from '../../cli/commands/replay/masked.js';
import { dlq, startDlq, tempFolder } from '../support/cli.js';
import { archiveOf } from '../support/dead-letters.js';
import { keptOutputs, localReplay } from '../support/local-replay.js';
import { letters, replayRig } from '../support/replay-rig.js';

const PATIENTLY = { timeout: 100_000 };

test('names a cut-off and a foreign object, replays the rest, and says by its exit code that something was left', async () => {
  const { archive, replay } = await localReplay([...letters('good', 3), ...letters('bad', 1)]);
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
  const { folder, archive, replay, processed } = await localReplay([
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
  expect(stdout).toContain('now fails differently: BUSINESS_RULE_VIOLATION, still bad');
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

test.each([
  ['Ctrl-C', (running) => running.interrupt()],
  [
    '"dlq replay cancel"',
    async (_running, archive) => expect((await dlq(['replay', 'cancel', ...archive])).code).toBe(0),
  ],
])('%s stops it, the counts still add up, and a resume can go faster', async (_name, stop) => {
  const { archive, handler, replay, processed } = await localReplay(letters('good', 500));
  const running = startDlq([...replay, '--rate', '2', '--json'], { tty: true });
  await expect.poll(() => running.output.stderr, PATIENTLY).toMatch(/\[-+\] \d+\/500 .*left/);
  await stop(running, archive);

  const { code, json } = await running.finished;
  expect([code, json()]).toMatchObject([
    1,
    { status: 'cancelled', resolved: processed().length, heldBack: 500 - processed().length },
  ]);

  const resumed = await dlq(['replay', 'resume', ...archive, ...handler, '--rate', '5000/s', '--json']);
  expect(resumed.json()).toMatchObject({ status: 'completed', request: { rate: 5000 }, resolved: 500 });
  expect(processed()).toHaveLength(500);
});

test('a cancel lets a slow handler finish what it holds, so that a resume runs nothing twice', async () => {
  const gate = join(tempFolder(), 'gate');
  const { archive, handler, replay, processed } = await localReplay(
    letters('good', 60),
    `const fs = await import('node:fs');
    fs.writeFileSync(${JSON.stringify(`${gate}-reached`)}, '');
    while (!fs.existsSync(${JSON.stringify(gate)})) await new Promise((resolve) => setTimeout(resolve, 10));`,
  );
  const running = startDlq([...replay, '--no-canary', '--json']);
  await expect.poll(() => existsSync(`${gate}-reached`), PATIENTLY).toBe(true);
  running.interrupt();
  const status = async () => (await dlq(['replay', 'status', ...archive, '--json'])).json();
  await expect.poll(async () => (await status()).reason, PATIENTLY).toMatch(/^Cancelled/);
  writeFileSync(gate, '');

  const cancelled = (await running.finished).json();
  expect(cancelled).toMatchObject({ resolved: 10, heldBackBecause: { notSent: 50 } });
  expect(processed()).toHaveLength(10);
  await dlq(['replay', 'resume', ...archive, ...handler]);
  expect([processed().length, new Set(processed()).size]).toEqual([60, 60]);
});

test('without --publish the outputs are kept in the archive, where an erasure reaches them', async () => {
  const [ann, ben] = [...letters('ann', 1), ...letters('ben', 1)];
  const { archive, replay } = await localReplay(
    [ann, ben],
    "publish({ topic: 'out', value: 'for ' + value });",
  );
  const { json, stderr } = await dlq([...replay, '--json']);
  expect([json().outputs, stderr]).toEqual([2, expect.stringMatching(/2 outputs.*kept in .*outputs/)]);
  const kept = () => keptOutputs(archive[1]).map(({ topic, value }) => `${topic}: ${atob(value)}`);
  expect(kept()).toEqual(['out: for ann', 'out: for ben']);

  await dlq(['erase', '--search', 'ann', ...archive, '--reason', 'asked to', '--yes']);
  expect(kept()).toEqual(['out: for ben']);
  await dlq(['erase', ben.id, ...archive, '--reason', 'asked to', '--yes']);
  expect(kept()).toEqual([]);
});

test('dlq show takes a position, as dlq list prints it', async () => {
  const [letter] = letters('bad', 1, {}, { topic: 'eu-orders-2', partition: 3, offset: '7' });
  const archive = ['--archive', await archiveOf([letter])];
  expect((await dlq(['show', 'eu-orders-2-3@7', ...archive, '--json'])).json().id).toBe(letter.id);
  expect(await dlq(['show', 'eu-orders-2-3@8', ...archive])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('add --brokers'),
  });
});

test.each([
  [['resume', '--rate', 'fast'], /--rate must be a number/],
  [['--rate', '0', 'resume'], /--rate must be a number/],
  [['--dry-run', 'resume'], /"dlq replay resume" has no dry run/],
  [['--dry-run', 'cancel'], /"dlq replay cancel" has no dry run/],
])('refuses %j as wrong usage', async (args, message) => {
  expect(await dlq(['replay', ...args, '--archive', await archiveOf([])])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(message),
  });
});

test('names an option that a subcommand does not use', async () => {
  const archive = ['--archive', await archiveOf(letters('good', 1))];
  expect(await dlq(['replay', ...archive, '--no-canary', 'status'])).toMatchObject({
    code: 0,
    stderr: '--no-canary has no effect on "dlq replay status".\nThere has been no replay.\n',
  });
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
  [['--from', '1h', '--publish'], /--publish needs --brokers/],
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

test('a handler that does not run the records fails the replay, and leaves them open', async () => {
  const { folder, archive, replay } = await localReplay(letters('good', 2));
  writeFileSync(join(folder, 'handler.ts'), 'export const handler = async () => {};');
  expect(await dlq(replay)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('without running the records'),
  });
  expect((await dlq(['list', ...archive, '--json'])).jsonLines()).toMatchObject([
    { state: 'open' },
    { state: 'open' },
  ]);
});

test('dlq heal clears what now succeeds, and tries the rest again only when the code has changed', async () => {
  const { archive, handler, processed } = await localReplay([...letters('good', 12), ...letters('bad', 3)]);
  const heal = (...more) => dlq(['heal', ...archive, ...handler, '--json', ...more]);
  const first = await heal();
  expect([first.code, first.json()]).toMatchObject([0, { resolved: 12, quarantined: 0, heldBack: 3 }]);
  const again = await heal();
  expect([again.code, again.json()]).toMatchObject([0, { status: 'unchanged', selected: 0, resolved: 0 }]);
  expect(again.stderr).toMatch(/^Nothing was sent.*--force/);

  writeFileSync(handler[1], readFileSync(handler[1], 'utf8').replace("'bad'", "'worse'"));
  expect((await heal()).json()).toMatchObject({ selected: 15, resolved: 3, heldBack: 0 });
  expect(processed()).toHaveLength(15);
  expect(await heal('--max-age', 'soon')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('such as 12h'),
  });
});

test("a report leaves out the causes' messages where the pipeline has a mask", async () => {
  const rig = replayRig({ process: () => Promise.reject(new Error('no ann@example.com')) });
  await rig.store(letters('ann@example.com', 11));
  const status = await rig.replay();
  const shown = (mask) =>
    JSON.stringify(masked(status, { target: { kind: 'deployed', deployment: { mask } }, options: {} }));
  expect(shown(undefined).match(/ann@/g)).toHaveLength(2);
  expect(shown(['email'])).not.toContain('ann@');
});
