/** Records of the source topic run again, and the group is moved. */
import { describe, expect, test } from 'vitest';
import { parsePosition } from '../../shared/archive/positions.js';
import { BusinessRuleError } from '../../shared/entry/index.js';
import { runKey } from '../../shared/pipeline/new-run.js';
import { listSeeks, planSeek, seek, skippedFlags } from '../../shared/replay/seek.js';
import { liveRig } from '../support/live-topic.js';

const ALL = { source: true, from: 'earliest' };
const many = (count) => Array.from({ length: count }, (_, index) => `k${index}=v${index}`);

async function consumed(...records) {
  const rig = liveRig();
  await rig.produce(...records);
  return Object.assign(rig, {
    ran: () => rig.calls.filter(({ replay }) => replay).map(({ value }) => value),
  });
}

describe('a replay of the source', () => {
  test('runs a window again under the same ids, and files no dead letter', async () => {
    const day = (date, key) => ({ key, value: key, timestamp: Date.parse(`2026-03-0${date}T12:00Z`) });
    const rig = await consumed(
      day(2, 'mon'),
      day(3, 'tue'),
      { ...day(3, 'too'), partition: 1 },
      day(4, 'wed'),
    );
    expect(await rig.replay({ source: true, from: '2026-03-03', to: '2026-03-03' })).toMatchObject({
      selected: 2,
      resolved: 2,
    });
    expect(rig.ran()).toEqual(['tue', 'too']);
    expect(new Set(rig.calls.map(({ id }) => id)).size).toBe(4);
    expect(await rig.archive.folders('dead-letters/')).toEqual([]);
  });

  test('reads only the partition that its offsets name', async () => {
    const rig = await consumed('a=0', 'b=1', 'c=2', { partition: 1, key: 'd', value: 'other' });
    await rig.replay({ source: true, from: 'orders-0@1', to: 'partition:0,offset:2' });
    expect(rig.ran()).toEqual(['1']);
  });

  test("keeps each key's order, and leaves out what a record after the range supersedes", async () => {
    const rig = await consumed('a=a1', 'b=b1', 'a=a2', 'b=b2');
    const range = { ...ALL, to: 'partition:0,offset:3' };
    expect(await rig.replay(range)).toMatchObject({ resolved: 2, skippedBecause: { stale: 1 } });
    expect(rig.ran()).toEqual(['a1', 'a2']);
  });

  test('leaves a dead letter to a replay of those', async () => {
    const rig = liveRig({
      process: (value) => value === 'bad' && Promise.reject(new BusinessRuleError('no')),
    });
    await rig.produce('a=good', 'b=bad');
    expect(await rig.replay(ALL)).toMatchObject({ resolved: 1, skippedBecause: { deadLetter: 1 } });
  });

  test('tries a sample first, whose failures the quarantine keeps', async () => {
    const rig = await consumed(...many(200));
    rig.process = () => Promise.reject(new BusinessRuleError('a new bug'));
    expect(await rig.replay(ALL)).toMatchObject({ quarantined: 10, heldBackBecause: { canary: 190 } });
    expect(await rig.quarantine()).toHaveLength(10);
  });

  test('a resume runs each of the rest once, and nothing that came later', async () => {
    const rig = await consumed(...many(200));
    let id: string;
    rig.whileWaiting = async () => {
      await rig.lambda.runDue();
      if (rig.ran().length > 50) await rig.replays.cancel(id, { by: 'ana' });
    };
    id = await rig.start(ALL);
    expect((await rig.ended(id)).heldBackBecause.notSent).toBeGreaterThan(0);
    rig.whileWaiting = () => rig.lambda.runDue();
    await rig.produce('late=late');
    expect(await rig.resume(id)).toMatchObject({ selected: 200, resolved: 200 });
    expect(rig.ran().sort()).toEqual(
      many(200)
        .map((record) => record.split('=')[1])
        .sort(),
    );
  });

  test('is a new run, in which once-only steps run once more', async () => {
    let charges = 0;
    const rig = liveRig({
      process: (_value, _record, { step }) => step('charge', () => ++charges, { once: true }),
    });
    await rig.produce('a=1');
    const tickets = [];
    const { enqueue } = rig.deps;
    rig.deps.enqueue = (records, options) => {
      tickets.push(...records.map(({ replay }) => replay));
      return enqueue(records, options);
    };
    const { id } = await rig.replay(ALL);
    expect([charges, tickets]).toMatchObject([2, [{ run: id }]]);
  });

  test.each([
    [{ from: undefined }, /--source needs --from/],
    [{ fingerprint: 'c41a07d2' }, /--fingerprint is for dead letters/],
    [{ topic: 'payments' }, /does not read payments/],
    [{ from: 'orders-7@0' }, /has no partition 7/],
    [{ from: 'orders-0@9' }, /cannot start at offset 9/],
    [{ from: 'orders-0@1', to: 'partition:0,offset:0' }, /ends before it starts/],
    [{ from: '2026-03-04', to: '2026-03-03' }, /reversed/],
    [{ fix() {} }, /cannot go with --source/],
  ])('refuses %j', async (input, message) => {
    const rig = await consumed('a=1');
    await expect(async () => rig.replay({ ...ALL, ...input })).rejects.toThrow(message);
  });
});

describe('a seek', () => {
  async function paused() {
    const rig = await consumed(...many(10), { partition: 1, key: 'x', value: 'x' });
    const committed = new Map([
      [0, '4'],
      [1, '1'],
    ]);
    const members = [];
    const groups = {
      describeGroup: async () => ({ members }),
      groupOffsets: async () => [...committed].map(([partition, offset]) => ({ partition, offset })),
      async commit(_group, _topic, offsets) {
        for (const { partition, offset } of offsets) committed.set(partition, offset);
      },
    };
    const deps = { ...rig.deps, groups };
    const plan = (to) =>
      planSeek(deps, [{ topic: 'orders', groupId: 'g' }], parsePosition(to, { name: '--to' }));
    const runs = async () => (await deps.state.get([runKey('orders', 0), runKey('orders', 1)])).map(Boolean);
    return { rig, deps, committed, members, plan, runs };
  }

  test('forward goes where its dry run said, and notes what it skipped', async () => {
    const { rig, deps, committed, plan, runs } = await paused();
    const moves = await plan('latest');
    rig.append('later=1');
    await seek(deps, moves, 'ana');
    expect([...committed.values(), ...(await runs())]).toEqual(['10', '1', false, false]);
    const [note] = await listSeeks(deps.archive, 20);
    expect(note).toMatchObject({ by: 'ana', finished: true });
    expect(skippedFlags(note.partitions).join(' ')).toBe(
      '--source --from topic:orders,partition:0,offset:4 --to topic:orders,partition:0,offset:10',
    );
  });

  test('backward begins a new run of only the partition that it names', async () => {
    const { deps, committed, plan, runs } = await paused();
    await seek(deps, await plan('orders-0@1'), 'ana');
    expect([...committed.values(), ...(await runs())]).toEqual(['1', '1', true, false]);
  });

  test.each([
    ['has running consumers', ({ members }) => members.push('poller')],
    ['has moved meanwhile', ({ committed }) => committed.set(0, '5')],
  ])('changes nothing where the group %s', async (_name, happen) => {
    const group = await paused();
    const moves = await group.plan('earliest');
    happen(group);
    await expect(seek(group.deps, moves, 'ana')).rejects.toMatchObject({ code: 'GROUP_IN_USE' });
    expect([await group.runs(), await listSeeks(group.deps.archive, 20)]).toEqual([[false, false], []]);
  });
});
