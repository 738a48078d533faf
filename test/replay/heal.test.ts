import { expect, test } from 'vitest';
import { DAY, MINUTE } from '../../shared/base/limits.js';
import { BusinessRuleError, RetryableError } from '../../shared/entry/index.js';
import { pauseByHand, resume } from '../../shared/pipeline/breaker/pause.js';
import { heal } from '../../shared/replay/heal/heal.js';
import { healNotice } from '../../shared/replay/heal/notice.js';
import { DEFAULT_HEAL_SETTINGS } from '../../shared/replay/heal/settings.js';
import { base64, deadLetter } from '../support/dead-letters.js';
import { discard } from '../support/discard.js';
import { letters, replayRig, selected } from '../support/replay-rig.js';

const TRANSIENT = { error_type: 'MAX_RETRIES_EXCEEDED' };

/** The handler refuses the values in `broken`, and cannot reach its dependency for those in `down`. */
function healRig(options = {}) {
  const [broken, down] = [new Set<string>(), new Set<string>()];
  const rig = replayRig({
    ...options,
    process(value) {
      if (broken.has(value)) throw new BusinessRuleError(`secret ${value}`);
      if (down.has(value)) throw new RetryableError('503');
    },
  });
  const notices = [];
  const code = { version: 'v1' };
  const pass = (settings = {}) =>
    heal(
      {
        ...rig.deps,
        replays: rig.replays,
        codeVersion: async () => code.version,
        report: async (status) => void notices.push(...[healNotice('orders', status) ?? []].flat()),
      },
      { ...DEFAULT_HEAL_SETTINGS, by: 'autoReplay', ...settings },
    );
  return Object.assign(rig, {
    broken,
    down,
    code,
    notices,
    pass,
    /** A pass, and the replay that it starts. */
    async heal(settings = {}) {
      const result = await pass(settings);
      return result.status === 'started' ? rig.ended(result.replay) : result;
    },
    skip: (ms) => rig.time.skipTo(rig.time.now() + ms),
    /** A moment ago, by the rig's clock. */
    now: () => ({ failed_at: new Date(rig.time.now() - 1000).toISOString() }),
  });
}

test.each(['invocation', 'key'])(
  'a deploy clears the cause that it fixed, and leaves the others as they were (ordering: %s)',
  async (ordering) => {
    const rig = healRig({ ordering });
    await rig.store([
      ...letters('zip', 40, rig.now()),
      ...letters('tax', 25, rig.now()),
      ...letters('sku', 2, rig.now()),
    ]);
    for (const cause of ['zip', 'tax', 'sku']) rig.broken.add(cause);
    const stored = () => [...rig.archive.objects.keys()].filter((key) => !key.startsWith('replays/'));
    const before = stored();
    expect(await rig.heal()).toMatchObject({ resolved: 0, quarantined: 0, heldBack: 67 });
    expect(await rig.heal()).toEqual({ status: 'unchanged' });
    expect([stored(), rig.calls.length, rig.notices, rig.producer.messages]).toEqual([before, 22, [], []]);

    rig.broken.delete('zip');
    rig.code.version = 'v2';
    const { id, ...status } = await rig.heal();
    expect(status).toMatchObject({ status: 'completed', resolved: 40, quarantined: 0, heldBack: 27 });
    const all = await selected(rig.archive, {}, { settled: true });
    for (const { envelope, state, history } of all) {
      if (envelope.error_message !== 'zip')
        expect({ state, history }).toEqual({ state: 'open', history: [] });
      else expect(history.at(-1)).toMatchObject({ event: 'resolved', automatic: 'deploy', replay: id });
    }

    const calls = rig.calls.length;
    for (const _ of [1, 2]) expect(await rig.heal()).toEqual({ status: 'unchanged' });
    expect(rig.calls).toHaveLength(calls);
    expect(rig.notices).toEqual([
      {
        subject: 'orders: 40 cleared by automatic replay, 27 left',
        message: expect.stringMatching(
          /now succeed.*\n {2}40 x BUSINESS[\s\S]*still fail.*\n {2}25 x .*\n {2}2 x /,
        ),
      },
    ]);
    expect(rig.notices[0].message).not.toMatch(/secret|zip|tax/);
  },
);

test('a record that fails although its cause passed stays open, however often', async () => {
  const rig = healRig();
  const odd = letters('zip', 1, rig.now(), { value: base64('odd'), key: base64('odd') });
  rig.broken.add('odd');
  for (const version of ['v1', 'v2', 'v3', 'v4']) {
    await rig.store([...letters('zip', 30, rig.now()), ...odd]);
    rig.code.version = version;
    expect(await rig.heal()).toMatchObject({ resolved: 30, quarantined: 0, heldBack: 1 });
  }
  expect([(await rig.open()).length, await rig.quarantine()]).toEqual([1, []]);
});

test('a transient cause is tried once it has gone quiet, and again only after it has recurred', async () => {
  const rig = healRig();
  expect(await rig.heal()).toEqual({ status: 'nothing-open' });
  const fail = async (cause) => {
    rig.skip(MINUTE);
    await rig.store(letters(cause, 1, { ...TRANSIENT, ...rig.now() }));
  };
  rig.down.add('acme');
  await rig.store(letters('bug', 3, rig.now()));
  await fail('acme');
  expect(await rig.heal()).toEqual({ status: 'unchanged' });
  rig.skip(5 * MINUTE);
  await fail('other');
  expect(await rig.heal()).toMatchObject({ selected: 1, resolved: 0, request: { automatic: 'outage' } });

  rig.down.delete('acme');
  rig.skip(DAY);
  expect(await rig.heal()).toMatchObject({ selected: 1, resolved: 1 });
  expect(await rig.heal()).toEqual({ status: 'unchanged' });
  await fail('acme');
  rig.skip(5 * MINUTE);
  expect(await rig.heal({ afterOutage: false, quietMs: DAY })).toEqual({ status: 'unchanged' });
  expect(await rig.heal()).toMatchObject({ selected: 2, resolved: 2 });
});

test('it sends nothing that is discarded, quarantined, poison or too old', async () => {
  const rig = healRig();
  await rig.store([
    ...letters('gone', 2, rig.now()),
    ...letters('bad', 1, rig.now()),
    ...letters('poison', 2, { ...rig.now(), error_type: 'POISON_MESSAGE' }),
    ...letters('old', 2, { failed_at: new Date(rig.time.now() - 8 * DAY).toISOString() }),
    ...letters('fine', 1, rig.now()),
  ]);
  await discard(rig.deps, { keys: [base64('gone-0'), base64('gone-1')] }, { by: 'ana', reason: 'tests' });
  rig.broken.add('bad');
  await rig.replay({ key: 'bad-0' });
  rig.broken.clear();
  rig.calls.length = 0;
  await rig.heal();
  expect(rig.calls.map(({ value }) => value)).toEqual(['fine']);
});

test('it sends nothing that is stale, or that the topic cannot vouch for', async () => {
  const at = (offset, key) => deadLetter({}, { offset: String(offset), key: base64(key) });
  const [expired, stale, fresh, later] = [at(0, 'a'), at(1, 'b'), at(2, 'c'), at(3, 'b')];
  const reader = {
    partitions: async () => [{ partition: 0, low: '1', high: '4' }],
    read: async () => ({ records: [stale, fresh, later].map(({ source }) => source), next: '4' }),
  };
  const rig = healRig({ reader });
  rig.skip(MINUTE);
  await rig.store([expired, stale, fresh]);
  expect(await rig.heal()).toMatchObject({ resolved: 1, skippedBecause: { stale: 1, unchecked: 1 } });
  await rig.heal();
  expect(rig.calls.map(({ key }) => key)).toEqual(['c']);
  expect(rig.notices[0].message).toMatch(/has a later record: 1\.[\s\S]*could not say.*: 1\./);
});

test('it waits while the pipeline is paused, before it starts and while it sends', async () => {
  const rig = healRig();
  await rig.store(letters('zip', 200, rig.now()));
  const pause = () => pauseByHand(rig.deps, { reason: 'maintenance', by: 'ana' });
  await pause();
  expect(await rig.heal()).toEqual({ status: 'paused' });
  await resume(rig.deps);

  let pausedAt = 0;
  let mostQueued = 0;
  rig.whileWaiting = async () => {
    await rig.lambda.runDue();
    if (!pausedAt && rig.calls.length > 50) {
      pausedAt = rig.time.now();
      await pause();
    }
    mostQueued = Math.max(mostQueued, rig.lambda.queue.messages.length);
    if (pausedAt && rig.time.now() > pausedAt + 10 * MINUTE) await resume(rig.deps);
  };
  expect(await rig.heal()).toMatchObject({ resolved: 200 });
  expect(mostQueued).toBeLessThan(5);
});

test('passes at once start one replay, and none beside a manual one', async () => {
  const rig = healRig();
  await rig.store(letters('zip', 30, rig.now()));
  let beside: unknown;
  rig.whileWaiting = async () => {
    beside ??= await rig.pass();
    await rig.lambda.runDue();
  };
  const { id } = await rig.replay({ key: 'zip-0' });
  expect(beside).toEqual({ status: 'busy', replay: id });

  const results = await Promise.all([rig.pass(), rig.pass(), rig.pass()]);
  expect(results.map(({ status }) => status).sort()).toEqual(['busy', 'busy', 'started']);
  await rig.ended(results[0].replay);
  expect(rig.calls).toHaveLength(30);
});

test('a replay that fails is started again, three times in all, and then reported', async () => {
  const rig = healRig();
  await rig.store(letters('zip', 3, rig.now()));
  rig.deps.enqueue = async () => Promise.reject(new Error('SQS is down'));
  const statuses = [];
  for (const _ of [1, 2, 3, 4]) statuses.push((await rig.heal()).status);
  expect(statuses).toEqual(['failed', 'failed', 'failed', 'unchanged']);
  expect(rig.notices).toMatchObject([{ message: expect.stringContaining('SQS is down') }]);
});
