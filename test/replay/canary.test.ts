import { expect, test } from 'vitest';
import { MINUTE } from '../../shared/base/limits.js';
import { BusinessRuleError, RetryableError } from '../../shared/entry/index.js';
import { letters, replayRig } from '../support/replay-rig.js';

const failing = (when) => (value) => {
  if (when(value)) throw new BusinessRuleError('not fixed');
};
const callsOf = (rig, cause) => rig.calls.filter(({ value }) => value === cause);

test('of three causes it resolves the two that are fixed, tries ten of the third, and later finishes the job', async () => {
  const rig = replayRig({ process: failing((value) => value === 'tax') });
  await rig.store([...letters('zip', 4000), ...letters('sku', 3500), ...letters('tax', 2500)]);

  const first = await rig.replay({ rate: 2500 });
  expect(first).toMatchObject({
    status: 'completed',
    selected: 10_000,
    resolved: 7500,
    quarantined: 0,
    heldBack: 2500,
  });
  expect(first.heldBackBecause.canary).toBe(2500);
  expect(first.groups.map(({ canary }) => canary.verdict)).toEqual(['passed', 'passed', 'held-back']);
  expect(callsOf(rig, 'tax')).toHaveLength(10);

  rig.process = () => {};
  expect(await rig.replay({ rate: 2500 })).toMatchObject({ resolved: 2500, skipped: 7500 });
  expect(rig.calls).toHaveLength(10_010);
  expect(await rig.open()).toEqual([]);
});

test.each([
  ['a group of ten', 10, {}],
  ['anything with no canary', 200, { canary: false }],
])('%s is simply sent', async (_name, count, input) => {
  const rig = replayRig({ process: failing(() => true) });
  await rig.store(letters('a', count));
  expect(await rig.replay(input)).toMatchObject({ status: 'completed', quarantined: count });
});

test('a sample that half fails lets its group go, and its failures are quarantined without running twice', async () => {
  const rig = replayRig({ process: failing(() => rig.calls.length <= 5) });
  await rig.store(letters('a', 40));
  expect(await rig.replay()).toMatchObject({ resolved: 35, quarantined: 5, heldBack: 0 });
  expect(rig.calls).toHaveLength(40);

  const quarantined = await rig.quarantine();
  expect(quarantined.map(({ envelope }) => envelope.id).sort()).toEqual(
    rig.calls
      .slice(0, 5)
      .map(({ id }) => id)
      .sort(),
  );
  expect(quarantined[0].envelope).toMatchObject({
    error_message: 'not fixed',
    replay_count: 1,
    stack_trace: expect.any(String),
    attempts: [{}],
  });
  expect(rig.producer.messages).toHaveLength(5);
  expect(await rig.open()).toEqual([]);
});

test('a sample that mostly fails holds its group back, but for those of it that succeeded', async () => {
  const rig = replayRig({ process: failing(() => rig.calls.length <= 6) });
  await rig.store(letters('a', 40));
  expect(await rig.replay()).toMatchObject({ resolved: 4, quarantined: 0, heldBack: 36 });
  expect(await rig.open()).toHaveLength(36);
});

test.each([
  ['recovers', 2, { resolved: 100 }],
  ['stays down', 99, { resolved: 50, heldBack: 50 }],
])('other groups do not wait for a sample whose dependency %s', async (_name, succeedsOnTry, counts) => {
  const rig = replayRig({
    retry: { attempts: 1, delay: 10 * MINUTE, maxDelay: 10 * MINUTE, jitter: false },
    process(value, _record, { attempt }) {
      if (value === 'slow' && attempt < succeedsOnTry) throw new RetryableError('down');
    },
  });
  await rig.store([...letters('slow', 50), ...letters('quick', 50)]);
  expect(await rig.replay()).toMatchObject({ status: 'completed', ...counts });
  expect(callsOf(rig, 'quick').at(-1).at - rig.calls[0].at).toBeLessThan(2 * MINUTE);
});

test('a sample with no outcome for an hour has failed', async () => {
  const rig = replayRig();
  rig.whileWaiting = () => rig.time.skipTo(rig.time.now() + 10 * MINUTE);
  await rig.store(letters('a', 50));
  expect(await rig.replay()).toMatchObject({ heldBackBecause: { canary: 40, noOutcomeYet: 10 } });
});

test('it stops and says why when failures climb, and a resume finishes the rest', async () => {
  const rig = replayRig({ process: failing(() => rig.calls.length > 300) });
  await rig.store(letters('a', 1500));
  const stopped = await rig.replay();
  expect(stopped).toMatchObject({
    status: 'stopped',
    resolved: 300,
    reason: expect.stringMatching(/climbed: \d+ of the last 100 .* 0 of 10 in its canary/),
  });
  expect(stopped.quarantined).toBeLessThan(200);

  rig.process = () => {};
  expect(await rig.resume(stopped.id)).toMatchObject({
    status: 'completed',
    resolved: 1500 - stopped.quarantined,
    quarantined: stopped.quarantined,
    skipped: 0,
  });
});

test("a small cause's climb is not hidden by a large one that succeeds", async () => {
  const rig = replayRig({ process: failing((value) => value === 'small' && rig.calls.length > 20) });
  const [large, small] = [letters('large', 1500), letters('small', 300)];
  await rig.store(small.flatMap((letter, index) => [letter, ...large.slice(index * 5, index * 5 + 5)]));
  expect(await rig.replay()).toMatchObject({
    status: 'stopped',
    reason: expect.stringContaining(small[0].fingerprint),
  });
});

test('a steady minority of failures does not stop it', async () => {
  const rig = replayRig({ process: failing(() => rig.calls.length % 4 === 0) });
  await rig.store(letters('a', 400));
  expect(await rig.replay()).toMatchObject({ status: 'completed', resolved: 300, quarantined: 100 });
});

test('more causes than a plan keeps apart are all sent', async () => {
  const rig = replayRig();
  await rig.store(
    letters('a', 1100).map((letter, index) => ({ ...letter, fingerprint: String(index).padStart(8, '0') })),
  );
  const status = await rig.replay({ rate: 2500 });
  expect(status.resolved).toBe(1100);
  expect(status.groups.at(-1)).toMatchObject({
    fingerprint: 'other',
    count: 100,
    canary: { verdict: 'none' },
  });
});
