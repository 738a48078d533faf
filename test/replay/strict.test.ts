/** Replays, discards and erasures under `ordering: 'strict'`. */
import { expect, test } from 'vitest';
import { HOUR } from '../../shared/base/limits.js';
import { BusinessRuleError } from '../../shared/entry/index.js';
import { erase } from '../../shared/erase/erase.js';
import { writeKafkaEvent } from '../../shared/record/event.js';
import { heal } from '../../shared/replay/heal/heal.js';
import { DEFAULT_HEAL_SETTINGS } from '../../shared/replay/heal/settings.js';
import { undecided } from '../../shared/replay/state/status.js';
import { deadLetter } from '../support/dead-letters.js';
import { discard } from '../support/discard.js';
import { liveRig } from '../support/live-topic.js';

const AUTHOR = { by: 'ana', reason: 'asked to' };

/** Key `a` has the dead letter `capture`, and behind it `refund` and `close`. */
async function blocked() {
  const [applied, broken] = [[], new Set(['capture'])];
  const rig = liveRig({
    ordering: 'strict',
    process(value) {
      if (broken.has(value.replace(/\d+/, ''))) throw new BusinessRuleError(`no ${value.replace(/\d+/, '')}`);
      applied.push(value);
    },
  });
  async function arrive(...records) {
    await rig.produce(...records);
    await rig.lambda.drain();
  }
  /** What a new record of the key comes to, long after. */
  async function goesOn() {
    rig.time.skipTo(rig.time.now() + HOUR);
    await arrive('a=next');
    return applied.at(-1) === 'next';
  }
  await arrive('a=capture', 'a=refund', 'a=close');
  const letters = await rig.open();
  const id = (value) => letters.find(({ envelope }) => atob(envelope.source.value) === value).envelope.id;
  expect([applied, letters.length]).toEqual([[], 3]);
  return Object.assign(rig, { applied, broken, arrive, goesOn, id });
}

test.each([
  ['by its id', (rig) => rig.replay({ id: rig.id('capture') })],
  ['in a window', (rig) => rig.replay()],
  ['with a fix', (rig) => rig.replay({ id: rig.id('capture'), fix() {} })],
  [
    'automatically',
    async (rig) => {
      const deps = { ...rig.deps, replays: rig.replays, codeVersion: async () => 'v2' };
      return rig.ended((await heal(deps, { ...DEFAULT_HEAL_SETTINGS, by: 'autoReplay' })).replay);
    },
  ],
])('replaying a dead letter %s takes its followers along, in order', async (_name, replay) => {
  const rig = await blocked();
  rig.broken.clear();
  expect(await replay(rig)).toMatchObject({ status: 'completed', selected: 3, resolved: 3 });
  expect([rig.applied, await rig.open()]).toEqual([['capture', 'refund', 'close'], []]);
  expect(await rig.goesOn()).toBe(true);
});

test('the dry run counts them', async () => {
  const { replays, id } = await blocked();
  const dryRun = await replays.dryRun(replays.request({ id: id('capture') }));
  expect(dryRun).toMatchObject({ selected: 3, toSend: 1, heldBackBecause: { blocked: 2 } });
});

test('a follower is not sent without it, nor when it fails again, and follows it out of the quarantine', async () => {
  const rig = await blocked();
  expect(await rig.replay({ id: rig.id('refund') })).toMatchObject({ toSend: 0, heldBack: 1 });
  expect(await rig.replay()).toMatchObject({ quarantined: 1, heldBackBecause: { blocked: 2 } });
  expect(await rig.goesOn()).toBe(false);
  rig.broken.clear();
  expect(await rig.replay({ quarantined: true })).toMatchObject({ selected: 4, resolved: 4 });
  expect(rig.applied).toEqual(['capture', 'refund', 'close', 'next']);
});

test('a follower that fails by itself blocks the rest in its turn', async () => {
  const rig = await blocked();
  rig.broken.clear();
  rig.broken.add('refund');
  expect(await rig.replay()).toMatchObject({ resolved: 1, quarantined: 1, heldBack: 1 });
  rig.broken.clear();
  await rig.replay({ quarantined: true });
  expect(rig.applied).toEqual(['capture', 'refund', 'close']);
  expect(await rig.goesOn()).toBe(true);
});

test('a record that is blocked after the plan was made goes too', async () => {
  const rig = await blocked();
  rig.broken.clear();
  const { enqueue } = rig.deps;
  rig.deps.enqueue = async (...args) => {
    rig.deps.enqueue = enqueue;
    await rig.arrive('a=late');
    return enqueue(...args);
  };
  expect(await rig.replay()).toMatchObject({ selected: 4, resolved: 4 });
  expect(rig.applied).toEqual(['capture', 'refund', 'close', 'late']);
});

test('a follower that was archived twice is settled in both places', async () => {
  const rig = await blocked();
  const [{ envelope }] = await rig.open({ ids: [rig.id('refund')] });
  await rig.store([{ ...envelope, failed_at: new Date(Date.parse(envelope.failed_at) + 1).toISOString() }]);
  rig.broken.clear();
  await rig.replay({ id: rig.id('capture') });
  expect([rig.applied, await rig.open()]).toEqual([['capture', 'refund', 'close'], []]);
});

test('followers keep the order in which they came, though their topic was made again', async () => {
  const rig = await blocked();
  rig.logs[0].length = 0;
  await rig.arrive('a=anew');
  rig.broken.clear();
  expect(await rig.replay()).toMatchObject({ resolved: 4 });
  expect(rig.applied).toEqual(['capture', 'refund', 'close', 'anew']);
});

test('it is sent though later records of its key are still in the topic', async () => {
  const rig = await blocked();
  rig.append('a=unread');
  rig.broken.clear();
  expect(await rig.replay()).toMatchObject({ resolved: 3 });
});

test('a dead letter whose key has gone on is not sent over the later record, unless that is asked for', async () => {
  const rig = liveRig({ ordering: 'strict' });
  await rig.produce('a=redelivered', 'a=later');
  await rig.store([deadLetter({}, rig.logs[0][0])]);
  expect(undecided(await rig.replay())).toBe('Not sent: 1 whose key has a later record.');
  expect(await rig.replay({ stale: 'send' })).toMatchObject({ resolved: 1 });
});

test('records that a rewound group read again run once, and leave no place behind', async () => {
  const rig = await blocked();
  await rig.arrive('a=last');
  rig.time.skipTo(rig.time.now() + HOUR);
  await rig.lambda.deliver(writeKafkaEvent(rig.logs[0]));
  await rig.lambda.drain();
  rig.broken.clear();
  expect(await rig.replay()).toMatchObject({ selected: 4, resolved: 4 });
  expect(rig.applied).toEqual(['capture', 'refund', 'close', 'last']);
  expect(await rig.goesOn()).toBe(true);
});

test('a key that is stopped by a dead letter which is settled already goes on at the next replay', async () => {
  const rig = await blocked();
  await discard({ ...rig.deps, state: undefined }, { ids: [rig.id('capture')] }, AUTHOR);
  expect(await rig.replay()).toMatchObject({ resolved: 2 });
  expect(await rig.goesOn()).toBe(true);
});

test('a cause that still fails keeps back only its own followers, however many', async () => {
  const rig = await blocked();
  rig.broken.add('hold');
  const numbers = (count) => [...Array(count).keys()];
  await rig.arrive(...numbers(20).flatMap((key) => [`k${key}=hold`, `k${key}=behind`]));
  await rig.arrive(...numbers(1100).map((index) => `a=more${index}`));
  rig.broken.delete('capture');
  expect(await rig.replay({ rate: 10_000 })).toMatchObject({
    status: 'completed',
    resolved: 1103,
    heldBackBecause: { canary: 20, blocked: 20 },
  });
  expect(rig.applied.slice(3)).toEqual(numbers(1100).map((index) => `more${index}`));
});

test('a resume takes the followers of what a cancelled replay got through', async () => {
  const rig = await blocked();
  rig.broken.clear();
  let id: string;
  rig.whileWaiting = async () => {
    await rig.lambda.runDue();
    if (rig.applied.length === 1) await rig.replays.cancel(id, AUTHOR);
  };
  id = await rig.start({ id: rig.id('capture') });
  expect(await rig.ended(id)).toMatchObject({ status: 'cancelled', resolved: 1 });
  rig.whileWaiting = () => rig.lambda.runDue();
  expect(await rig.resume(id)).toMatchObject({ selected: 3, resolved: 3 });
});

test.each([
  [
    'A discard',
    async (rig) => {
      const began = rig.time.now();
      await discard(rig.deps, { ids: [rig.id('capture')] }, AUTHOR);
      await rig.ended(await rig.replays.startFreed(began, AUTHOR));
    },
  ],
  ['A fix that drops it', (rig) => rig.replay({ id: rig.id('capture'), fix: () => null })],
  [
    'An erasure',
    async (rig) => {
      await erase(rig.deps, { ids: [rig.id('capture')] }, AUTHOR);
      await rig.replay({ errorType: 'KEY_BLOCKED' });
    },
  ],
])('%s frees its followers and its key', async (_name, close) => {
  const rig = await blocked();
  await close(rig);
  expect(rig.applied).toEqual(['refund', 'close']);
  expect(await rig.goesOn()).toBe(true);
});
