import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { auditLedger } from '../../shared/archive/audit-ledger.js';
import { findRecord } from '../../shared/archive/find-record.js';
import { iso } from '../../shared/archive/selection.js';
import { DAY, HOUR } from '../../shared/base/limits.js';
import { BusinessRuleError, RetryableError } from '../../shared/entry/index.js';
import { discard as discardIn } from '../support/discard.js';
import { letters, replayRig, selected } from '../support/replay-rig.js';

const refuse = () => {
  throw new BusinessRuleError('still wrong');
};
const keysUnder = (rig, prefix) => [...rig.archive.objects.keys()].filter((key) => key.startsWith(prefix));
const historyOf = async (rig, { id }) => (await findRecord(rig.archive, id, { onUnreadable() {} })).history;

test('an empty window succeeds with zeros', async () => {
  expect(await replayRig().replay()).toMatchObject({
    status: 'completed',
    selected: 0,
    resolved: 0,
    published: 0,
    quarantined: 0,
    heldBack: 0,
    skipped: 0,
  });
});

test('a second replay sends nothing, and the archive is not rewritten', async () => {
  const rig = replayRig();
  const [letter] = letters('a', 1);
  const [key] = await rig.store([letter]);
  const before = rig.archive.objects.get(key);
  const { id } = await rig.replay();

  expect(await rig.replay()).toMatchObject({
    selected: 1,
    resolved: 0,
    skipped: 1,
    skippedBecause: { settled: 1 },
  });
  expect(rig.calls).toMatchObject([{ id: letter.id, replay: { id, count: 1 } }]);
  expect(await historyOf(rig, letter)).toMatchObject([
    { event: 'sent', by: 'ana', replay: id },
    { event: 'resolved', replay: id },
  ]);
  expect(keysUnder(rig, 'dead-letters/')).toEqual([key]);
  expect(rig.archive.objects.get(key)).toBe(before);
});

test('an outcome settles every failure that its replay saw, and no later one', async () => {
  const rig = replayRig();
  const [letter] = letters('a', 1);
  const failing = (hoursAgo, error_type = letter.error_type) => ({
    ...letter,
    error_type,
    failed_at: iso(Date.now() - hoursAgo * HOUR),
  });
  await rig.store([failing(9), failing(5, 'UNKNOWN_FAILURE'), failing(1)]);
  expect(await rig.replay()).toMatchObject({ selected: 1, resolved: 1 });
  expect(await rig.open()).toEqual([]);

  // Written later, though its clock says that it failed between the others.
  const late = failing(3);
  await rig.store([late]);
  expect(await selected(rig.archive, {}, { settled: true })).toMatchObject([
    { state: 'open', envelope: late },
  ]);
  expect(await rig.replay()).toMatchObject({ selected: 1, resolved: 1 });
  expect(rig.calls).toHaveLength(2);
});

test('what fails again is quarantined, and only --quarantined sends it once more', async () => {
  const rig = replayRig({ process: refuse });
  const [letter] = letters('a', 1, { failed_at: '2026-03-01T10:00:00.000Z' });
  await rig.store([letter]);
  const window = { from: '2026-03-01', to: '2026-03-01' };

  expect(await rig.replay(window)).toMatchObject({ quarantined: 1 });
  expect(await rig.quarantine()).toMatchObject([
    { envelope: { id: letter.id, replay_count: 1, error_message: 'still wrong', source: letter.source } },
  ]);
  expect(rig.producer.messages).toMatchObject([{ topic: 'local.dlq.permanent-quarantine' }]);
  expect(await rig.replay(window)).toMatchObject({ skipped: 1 });
  expect(await rig.replay({ ...window, quarantined: true })).toMatchObject({ selected: 1, quarantined: 1 });

  rig.process = () => {};
  expect(await rig.replay({ ...window, quarantined: true })).toMatchObject({ selected: 1, resolved: 1 });
  expect(rig.calls.map(({ replay }) => replay.count)).toEqual([1, 2, 3]);
  expect(await rig.quarantine()).toEqual([]);
  expect(await selected(rig.archive, {}, { settled: true })).toMatchObject([{ state: 'resolved' }]);
});

test('a transient error stays open until its third replay', async () => {
  const rig = replayRig({ process: () => Promise.reject(new RetryableError('down')) });
  await rig.store(letters('a', 1));
  for (const _ of [1, 2]) {
    expect(await rig.replay()).toMatchObject({ heldBack: 1, heldBackBecause: { failedAgain: 1 } });
    expect(await rig.quarantine()).toEqual([]);
  }
  expect(await rig.replay()).toMatchObject({ quarantined: 1 });

  // A transient error in the quarantine must not reopen the dead letter that it came from.
  expect(await rig.open()).toEqual([]);
});

test('a damaged ledger object keeps its records from being sent again, and is named', async () => {
  const rig = replayRig();
  const [key] = await rig.store(letters('a', 2));
  await rig.replay();
  const [ledgerKey] = keysUnder(rig, 'ledger/');
  await rig.archive.put(ledgerKey, gzipSync('{"version":2}'));
  expect(await rig.replay()).toMatchObject({
    selected: 0,
    unreadable: [{ key, reason: expect.stringContaining(ledgerKey) }],
  });
  expect(rig.calls).toHaveLength(2);
});

test('a discard closes the case with its reason, in either area, and needs a reason', async () => {
  const rig = replayRig({ process: refuse });
  const [unwanted, broken] = letters('a', 2);
  await rig.store([unwanted, broken]);
  const discard = (selection, reason = 'test order') => discardIn(rig.deps, selection, { reason, by: 'ana' });

  await expect(discard({ ids: [unwanted.id] }, ' ')).rejects.toThrow(/needs a reason/);
  await expect(discard({})).rejects.toThrow(/Say which/);
  expect(await discard({ ids: [unwanted.id] })).toMatchObject({ selected: 1, discarded: 1 });
  expect(await rig.replay()).toMatchObject({ skipped: 1, quarantined: 1 });
  expect(await discard({ from: 0 })).toMatchObject({ discarded: 0, skipped: 2 });
  expect(await discard({ quarantined: true })).toMatchObject({ discarded: 1 });
  expect(await selected(rig.archive, {}, { settled: true })).toMatchObject([
    { state: 'discarded' },
    { state: 'discarded' },
  ]);
  expect(await historyOf(rig, unwanted)).toMatchObject([
    { event: 'discarded', by: 'ana', reason: 'test order' },
  ]);
});

describe('the audit', () => {
  const audit = (rig, options = {}) => auditLedger(rig.deps, {}, { graceMs: 0, ...options });

  async function lostInTheQueue() {
    const rig = replayRig();
    const [letter] = letters('a', 1);
    await rig.store([letter]);
    rig.whileWaiting = () => {
      for (const message of [...rig.lambda.queue.messages]) rig.lambda.queue.delete(message);
      rig.time.skipTo(rig.time.now() + HOUR);
    };
    expect(await rig.replay({ rate: 100_000 })).toMatchObject({
      status: 'completed',
      heldBackBecause: { noOutcomeYet: 1 },
    });
    rig.whileWaiting = () => rig.lambda.runDue();
    return { rig, letter };
  }

  test('names what was sent and has no outcome, and reopens it', async () => {
    const { rig, letter } = await lostInTheQueue();
    expect(await rig.replay()).toMatchObject({ skippedBecause: { claimed: 1 } });
    expect((await audit(rig, { graceMs: DAY })).sentWithoutOutcome).toEqual([]);
    expect((await audit(rig, { repair: true })).sentWithoutOutcome).toMatchObject([{ id: letter.id }]);
    expect(await rig.replay()).toMatchObject({ resolved: 1 });
    expect(await audit(rig)).toEqual({
      replayed: 1,
      sentWithoutOutcome: [],
      quarantinedWithoutObject: [],
      unreadable: [],
    });
  });

  test('is not needed for that after a day', async () => {
    const { rig } = await lostInTheQueue();
    rig.time.skipTo(rig.time.now() + DAY);
    expect(await rig.replay()).toMatchObject({ resolved: 1 });
  });

  test('names what the quarantine has lost, and writes it again', async () => {
    const rig = replayRig({ process: refuse });
    const [letter] = letters('a', 1);
    await rig.store([letter]);
    await rig.replay();
    expect((await audit(rig)).quarantinedWithoutObject).toEqual([]);
    for (const key of keysUnder(rig, 'quarantine/')) rig.archive.objects.delete(key);

    expect((await audit(rig, { repair: true })).quarantinedWithoutObject).toMatchObject([{ id: letter.id }]);
    expect((await audit(rig)).quarantinedWithoutObject).toEqual([]);
    expect(await rig.quarantine()).toMatchObject([
      { envelope: { error_message: 'still wrong', source: letter.source } },
    ]);
  });
});
