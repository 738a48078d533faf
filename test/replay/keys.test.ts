/** Stale keys, and key ordering. */
import { describe, expect, test } from 'vitest';
import { BusinessRuleError, RetryableError } from '../../shared/entry/index.js';
import { base64, deadLetter } from '../support/dead-letters.js';
import { replayRig } from '../support/replay-rig.js';

/** One partition. Each entry is `key`, `key!` for a dead letter, `key-` for a tombstone, or `_` for a gap. */
function topic(log: string, low = 0) {
  const entries = log.split(' ');
  const all = entries.map((entry, offset) =>
    deadLetter(
      {},
      { offset: String(offset), key: base64(entry[0]), value: entry[1] === '-' ? null : base64(entry) },
    ),
  );
  const held = all
    .filter((_, offset) => entries[offset][0] !== '_' && entries[offset][2] !== '_' && offset >= low)
    .map(({ source }) => source);
  const reader = {
    partitions: async () => [{ partition: 0, low: String(low), high: String(entries.length) }],
    async read(_topic, _partition, from) {
      const next = Math.min(entries.length, Number(from) + 2);
      return {
        records: held.filter(({ offset }) => Number(offset) >= Number(from) && Number(offset) < next),
        next: String(next),
      };
    },
  };
  return { reader, held, dead: all.filter((_, offset) => entries[offset][1] === '!') };
}

async function replayOf({ reader, dead }, input = {}, options = {}) {
  const rig = replayRig({ reader, ...options });
  await rig.store(dead);
  const status = await rig.replay(input);
  return { ...status, sent: rig.calls.map(({ key, offset }) => key + offset).sort(), open: await rig.open() };
}

describe('stale keys', () => {
  const LOG = 'a! b! c! d! a b- d- d _';

  test('are reported with their latest record, and left open', async () => {
    const { stale, sent, open } = await replayOf(topic(LOG));
    expect(stale).toMatchObject({ found: 3, tombstoned: 1, skipped: 3, unknown: {} });
    expect(
      stale.records.map(({ offset, laterOffset, tombstone }) => [offset, laterOffset, tombstone]),
    ).toEqual([
      ['0', '4', false],
      ['1', '5', true],
      ['3', '7', false],
    ]);
    expect(sent).toEqual(['c2']);
    expect(open.map(({ envelope }) => envelope.id.slice(0, 24))).toEqual(stale.records.map(({ id }) => id));
  });

  test.each([
    ['skip', ['c2']],
    ['send', ['a0', 'b1', 'c2', 'd3']],
  ])('--stale %s', async (stale, sent) =>
    expect(await replayOf(topic(LOG), { stale })).toMatchObject({ sent }),
  );

  const down = { partitions: () => Promise.reject(new Error('no route')) };
  test.each([
    ['have expired', topic('a! b! x b', 1), /no longer in the topic/],
    ['were compacted away', topic('a!_ b! x b'), /no longer in the topic/],
    ['cannot be looked for', { ...topic('a!'), reader: down }, /orders could not be read: no route/],
    [
      'are of a deleted topic',
      { ...topic('a!'), reader: { partitions: async () => null } },
      /no partition 0 of orders/,
    ],
  ])('stay open where records %s, until the replay is told to send them', async (_name, source, reason) => {
    const { stale, sent, skippedBecause } = await replayOf(source, { stale: 'skip' });
    expect(Object.entries(stale.unknown)).toEqual([[expect.stringMatching(reason), 1]]);
    expect([sent, skippedBecause.unchecked]).toEqual([[], 1]);
    expect((await replayOf(source, { stale: 'send' })).sent).toContain('a0');
  });

  test('are sent where there is no broker to ask', async () => {
    expect(await replayOf({ ...topic('a! a'), reader: null })).toMatchObject({
      sent: ['a0'],
      stale: { unknown: { 'there is no broker to ask': 1 } },
    });
  });

  test('a copy that a replay published is not a later record', async () => {
    const source = topic('a! a');
    const headers = { 'dlq-pipeline': 'local', 'dlq-id': source.dead[0].id, 'dlq-replay': 'r1' };
    source.held[1].headers = Object.entries(headers).map(([name, text]) => ({ name, value: base64(text) }));
    expect((await replayOf(source)).stale.found).toBe(0);
  });
});

describe('with key ordering', () => {
  const letter = (offset, key, cause = 'a') =>
    deadLetter({ error_message: cause }, { offset: String(offset), key: base64(key), value: base64(cause) });

  test('stale records are skipped, but a later record that is replayed too makes none stale', async () => {
    expect(await replayOf(topic('a! b! a! b b!'), {}, { ordering: 'key' })).toMatchObject({
      sent: ['a0', 'a2', 'b4'],
      skippedBecause: { stale: 1 },
    });
  });

  test("each key's records succeed in offset order, whatever their order in the archive and their retries", async () => {
    const done = new Map();
    const rig = replayRig({
      ordering: 'key',
      process(_value, { key, offset }, { attempt }) {
        if (Number(offset) % 10 === 0 && attempt === 1) throw new RetryableError('blip');
        done.set(key, [...(done.get(key) ?? []), Number(offset)]);
      },
    });
    const all = Array.from({ length: 1200 }, (_, offset) =>
      letter(offset, `key ${offset % 37}`, offset % 3 ? 'a' : 'b'),
    );
    for (let end = all.length; end > 0; end -= 100) await rig.store(all.slice(end - 100, end).reverse());

    expect(await rig.replay({ rate: 1000 })).toMatchObject({ ordered: true, resolved: 1200 });
    for (const offsets of done.values()) expect(offsets).toEqual(offsets.toSorted((a, b) => a - b));
    expect(done.size).toBe(37);
  });

  test('a failing cause that lies wholly behind another, and so gets no sample, stays open', async () => {
    const rig = replayRig({
      ordering: 'key',
      process: (value) => value === 'bad' && Promise.reject(new BusinessRuleError('no')),
    });
    await rig.store(Array.from({ length: 30 }, (_, at) => letter(at, 'key', at < 15 ? 'good' : 'bad')));
    expect(await rig.replay()).toMatchObject({ resolved: 15, quarantined: 0, heldBack: 15 });
  });

  test('a record does not overtake one of its key that the canary holds back', async () => {
    const rig = replayRig({
      ordering: 'key',
      process: (value) => value === 'bad' && Promise.reject(new BusinessRuleError('no')),
    });
    const bad = Array.from({ length: 20 }, (_, offset) => letter(offset, `key ${offset}`, 'bad'));
    await rig.store([...bad, letter(20, 'key 15', 'good'), letter(21, 'free', 'good')]);
    expect(await rig.replay()).toMatchObject({ resolved: 1, heldBack: 21 });
    expect(rig.calls.filter(({ value }) => value === 'good')).toMatchObject([{ key: 'free' }]);
  });
});
