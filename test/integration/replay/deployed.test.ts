/** Replays through the deployed state machine, the real SQS mapping and the deployed handler. */
import { beforeAll, expect, test } from 'vitest';
import { dlq } from '../../support/cli.js';
import { kcat } from '../rig/index.js';
import { awsCallsOf } from '../stack/calls.js';
import { deployedPipeline, deployedStack } from '../stack/deployed.js';

const PATIENTLY = { timeout: 120_000, interval: 100 };

let pipeline: Awaited<ReturnType<typeof deployedPipeline>>;
beforeAll(async () => {
  pipeline = await deployedPipeline('replay');
});

const replay = (...args: string[]) => dlq(['replay', ...args, '--pipeline', pipeline.name, '--json']);
const successes = (rule: string) => pipeline.effects().flatMap(({ id }) => (id.startsWith(rule) ? [id] : []));

/** Dead-letters so many orders for each rule, and gives the arguments that select them. */
async function incident(counts: Record<string, number>, perKey = 1) {
  const from = new Date().toISOString();
  const orders = Object.entries(counts).flatMap(([rule, count]) =>
    Array.from({ length: count }, (_, index) => ({
      id: `${rule}-${index}`,
      key: `${rule}-${Math.floor(index / perKey)}`,
      breaks: rule,
    })),
  );
  await pipeline.produce(orders);
  await pipeline.consume();
  return ['--from', from, '--to', new Date().toISOString()];
}

// It counts offsets from 0, so it comes first.
test('dlq seek skips 100 records, and a replay of the source runs them after all', async () => {
  const { topic } = pipeline;
  const run = (...args: string[]) => dlq([...args, '--pipeline', pipeline.name]);
  const ran = () => pipeline.effects().map(({ id }) => Number(id));
  const numbers = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
  const produce = (partition, ids) =>
    kcat(
      ['-P', '-t', topic, '-p', partition, '-K', '\t'],
      ids.map((id) => `${id}\t{"id":"${id}"}`).join('\n'),
    );
  await produce('0', numbers(0, 5));
  await pipeline.consume();
  await Promise.all([produce('0', numbers(5, 110)), produce('1', [1000])]);

  const skip = ['seek', '--to', `${topic}-0@105`];
  expect(await run(...skip, '--yes')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('dlq pause'),
  });
  expect((await run(...skip, '--dry-run', '--json')).json().partitions).toMatchObject([
    { partition: 0, from: '5', to: '105', skipped: 100 },
  ]);
  await run('pause');
  expect(await run(...skip)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/skips 100 records[\s\S]*--yes/),
  });
  expect(await run(...skip, '--yes')).toMatchObject({ code: 0 });
  await run('resume');
  await pipeline.consume();
  expect(ran().sort((a, b) => a - b)).toEqual([...numbers(0, 5), ...numbers(105, 110), 1000]);
  expect((await run('show', `${topic}-0@50`)).stdout).toMatch(/not a dead letter[\s\S]*"id":"50"/);

  const [{ replay }] = (await run('seek', '--json')).jsonLines();
  const replayed = await dlq([...replay.replaceAll("'", '').split(' ').slice(1), '--yes', '--json']);
  expect([replayed.code, replayed.json()]).toMatchObject([0, { selected: 100, resolved: 100 }]);
  expect(ran().sort((a, b) => a - b)).toEqual([...numbers(0, 110), 1000]);
  expect(await pipeline.deadLetters()).toEqual([]);

  await run('pause');
  expect((await run('seek', '--to', `${topic}-1@0`, '--yes')).stderr).toContain('This is a new run');
  await run('resume');
  await pipeline.consume();
  expect(ran().slice(111)).toEqual([1000]);
});

test('asks first; a cancel stops it; and a resume sends each of the rest once', async () => {
  const window = await incident({ tax: 80 });
  pipeline.fix('tax');
  const unconfirmed = await replay(...window);
  expect(unconfirmed).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringMatching(/80 to send[\s\S]*--yes/),
  });

  // At this rate the sending outlasts the wait for the first success, so the cancel cannot come too late.
  const { id } = (await replay(...window, '--rate', '0.5', '--no-canary', '--yes', '--detach')).json();
  await expect.poll(() => successes('tax').length, PATIENTLY).toBeGreaterThan(0);
  const cancelled = (await replay('cancel', id)).json();
  expect(cancelled).toMatchObject({
    status: 'cancelled',
    resolved: successes('tax').length,
    heldBack: 80 - successes('tax').length,
  });
  expect(cancelled.heldBack).toBeGreaterThan(0);

  const resumed = await replay('resume', id, '--rate', '100', '--yes');
  expect([resumed.code, resumed.json()]).toMatchObject([
    0,
    { status: 'completed', request: { rate: 100 }, selected: 80, resolved: 80 },
  ]);
  expect(successes('tax')).toHaveLength(80);
  expect(new Set(successes('tax')).size).toBe(80);
});

test('two replays at once send no record twice, and the canary holds back the cause that is not fixed', async () => {
  // More than one part, so that the Map has two senders.
  const window = await incident({ zip: 1200, sku: 30 }, 25);
  pipeline.fix('zip');
  const both = await Promise.all(
    [1, 2].map(async () => (await replay(...window, '--rate', '400', '--yes')).json()),
  );

  expect(both[0].resolved + both[1].resolved).toBe(1200);
  expect(successes('zip')).toHaveLength(1200);
  expect(new Set(successes('zip')).size).toBe(1200);
  for (const { status, quarantined, groups } of both) {
    expect({ status, quarantined }).toEqual({ status: 'completed', quarantined: 0 });
    expect(groups.find(({ message }) => message.includes('sku')).canary.verdict).toBe('held-back');
  }
});

test('a record that is published to its topic and fails again is quarantined, unless its key has moved on', async () => {
  const window = await incident({ vat: 2 });
  await pipeline.produce([{ id: 'vat-1' }]);
  const { json } = await replay(...window, '--to-topic', pipeline.topic, '--stale', 'skip', '--yes');
  expect(json()).toMatchObject({ published: 1, skippedBecause: { stale: 1 } });

  await pipeline.consume();
  const listed = await dlq(['list', ...window, '--all', '--pipeline', pipeline.name, '--json']);
  expect(
    listed
      .jsonLines()
      .map(({ state }) => state)
      .sort(),
  ).toEqual(['open', 'quarantined']);
  expect(await pipeline.deadLetters('quarantine')).toMatchObject([{ replay_count: 1 }]);
});

test("seek, cancel and resume need nothing that the functions' policies do not allow", async () => {
  const calls = await awsCallsOf(await deployedStack(), 'replay');
  expect(calls).toEqual({ denied: [], allowed: expect.arrayContaining(['sqs:SendMessage']) });
});
