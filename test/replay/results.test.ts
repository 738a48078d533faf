/** A replay leaves the user's table as it would be had nothing failed, but for the records that stay open. */
import { describe, expect, test } from 'vitest';
import { BusinessRuleError } from '../../shared/entry/index.js';
import { canal } from '../../shared/formats/cdc/canal.js';
import { storeOrderRules } from '../../shared/pipeline/ordering/rules.js';
import { heal } from '../../shared/replay/heal/heal.js';
import { healNotice } from '../../shared/replay/heal/notice.js';
import { DEFAULT_HEAL_SETTINGS } from '../../shared/replay/heal/settings.js';
import { undecided } from '../../shared/replay/state/status.js';
import { liveRig } from '../support/live-topic.js';

/** A plain upsert, which refuses each value that begins with `old` until it is mended. */
function upserts(options = {}) {
  const [table, applied] = [{}, []];
  const rig = Object.assign(liveRig(options), { table, applied, isMended: false });
  rig.process = (value, { key }) => {
    if (value.startsWith('old') && !rig.isMended) throw new BusinessRuleError('a bug');
    table[key] = value;
    applied.push(`${key}=${value}`);
  };
  return rig;
}

const byKey = (a, b) => a.split('=')[0].localeCompare(b.split('=')[0]);

async function healed(rig, settings = {}) {
  const deps = { ...rig.deps, replays: rig.replays, codeVersion: async () => 'v2' };
  const { replay } = await heal(deps, { ...DEFAULT_HEAL_SETTINGS, by: 'autoReplay', ...settings });
  return rig.ended(replay);
}

describe('an old value does not overwrite a new one', () => {
  test('whose key has a later record, and the report asks for a choice', async () => {
    const rig = upserts();
    await rig.produce('a=old', 'b=old', 'a=new');
    rig.isMended = true;
    const status = await rig.replay();
    expect(rig.table).toEqual({ a: 'new', b: 'old' });
    expect(undecided(status)).toBe('Not sent: 1 whose key has a later record.');
    expect(await rig.open()).toMatchObject([{ envelope: { source: { offset: '0' } } }]);
    expect(undecided(await rig.replay({ stale: 'skip' }))).toBeNull();
  });

  test('however far back it lies, and the topic is read once', async () => {
    const rig = upserts();
    await rig.produce('a=old', 'b=old', 'a=new');
    const [filler] = rig.append('other=x');
    for (let offset = 4; offset < 120_000; offset++) rig.logs[0].push({ ...filler, offset: String(offset) });
    rig.isMended = true;
    expect(await rig.replay()).toMatchObject({ resolved: 1, skippedBecause: { stale: 1 } });
    expect(rig.table).toEqual({ a: 'new', b: 'old' });
    expect(rig.reader.given).toBeLessThan(120_010);
  });

  test('that arrives after the plan was made', async () => {
    const rig = upserts();
    await rig.produce('a=old', 'b=old', 'c=old');
    rig.isMended = true;
    rig.whileWaiting = async () => {
      await rig.lambda.runDue();
      if (rig.table.a && !rig.table.c) await rig.produce('c=new');
    };
    expect(await rig.replay({ rate: 0.5 })).toMatchObject({ toSend: 3, resolved: 2, stale: { found: 1 } });
    expect(rig.table).toEqual({ a: 'old', b: 'old', c: 'new' });
  });

  test.each(['just before the last look', 'just after it'])('that arrives %s', async (when) => {
    const rig = upserts();
    await rig.produce('a=old');
    rig.isMended = true;
    const { enqueue } = rig.deps;
    rig.deps.enqueue = (records, options) =>
      enqueue(records, {
        ...options,
        async confirm(joined) {
          if (when.includes('before')) await rig.produce('a=new');
          const confirmed = await options.confirm(joined);
          if (when.includes('after')) await rig.produce('a=new');
          return confirmed;
        },
      });
    await rig.replay();
    await rig.lambda.drain();
    expect(rig.applied).toEqual(when.includes('before') ? ['a=new'] : ['a=old', 'a=new']);
  });

  test('that another replay sent meanwhile', async () => {
    const rig = upserts();
    await rig.produce('x=old', 'a=old1', 'a=old2');
    rig.isMended = true;
    const ids = (await rig.open()).map(({ envelope }) => envelope.id);
    const { enqueue } = rig.deps;
    rig.deps.enqueue = async (...args) => {
      rig.deps.enqueue = enqueue;
      await rig.replay({ id: ids[2] });
      return enqueue(...args);
    };
    await rig.replay({ id: ids.slice(0, 2) });
    expect(rig.table).toEqual({ x: 'old', a: 'old2' });
  });

  test.each([1, 0])('when the topic was made again, with timestamps %i ms later', async (later) => {
    const rig = upserts();
    await rig.produce('a=old');
    rig.logs[0].length = 0;
    await rig.produce({ key: 'a', value: 'new', timestamp: rig.time.now() + later });
    rig.isMended = true;
    expect(await rig.replay()).toMatchObject({ resolved: 0, skippedBecause: { unchecked: 1 } });
    expect(rig.table).toEqual({ a: 'new' });
  });
});

test.each([1, 3, 40])("the canary keeps each key's order, with %i keys", async (keys) => {
  const rig = upserts();
  const records = Array.from({ length: 80 }, (_, index) => `k${index % keys}=old${index}`);
  await rig.produce(...records);
  rig.isMended = true;
  expect(await rig.replay()).toMatchObject({ resolved: 80, groups: [{ canary: { sampled: 10 } }] });
  expect(rig.applied.toSorted(byKey)).toEqual(records.toSorted(byKey));
});

test('two replays at once run each record once, in its order', async () => {
  const rig = upserts();
  const records = Array.from({ length: 200 }, (_, index) => `k${index % 4}=old${index}`);
  await rig.produce(...records);
  rig.isMended = true;
  await Promise.all([rig.replay(), rig.replay()]);
  expect(rig.applied.toSorted(byKey)).toEqual(records.toSorted(byKey));
});

describe('where every record counts', () => {
  async function payments(options) {
    const rig = upserts(options);
    await rig.produce('account=old', 'account=new');
    rig.isMended = true;
    return rig;
  }

  test.each([
    ['the handler', { stale: 'send' }, {}],
    ['--stale', { stale: 'skip' }, { stale: 'send' }],
  ])('heal sends a late one when %s says so', async (_name, options, settings) => {
    const rig = await payments(options);
    expect(await healed(rig, settings)).toMatchObject({ resolved: 1 });
    expect(rig.applied).toEqual(['account=new', 'account=old']);
  });

  test('heal obeys the code that is deployed, though it has had no record yet', async () => {
    const rig = await payments({ stale: 'send' });
    await storeOrderRules(rig.deps.state, { ordering: 'key', stale: 'skip', changeData: null });
    expect(await healed(rig)).toMatchObject({ resolved: 1 });
  });

  test('heal that has not been told leaves it open, and its message names both choices', async () => {
    const status = await healed(await payments());
    expect(status).toMatchObject({ resolved: 0, skippedBecause: { stale: 1 } });
    expect(healNotice('orders', status).message).toMatch(
      /stale: 'skip'.*stale: 'send'[\s\S]*dlq heal --stale send/,
    );
  });
});

describe("Canal's changes, which have no key", () => {
  const change = (type, id, more = {}, partition = 0) => ({
    partition,
    value: {
      database: 'shop',
      table: 'orders',
      type,
      pkNames: ['id'],
      es: 1,
      ts: 1,
      data: [{ id, n: type }],
      ...more,
    },
  });
  const truncate = (more) => ({
    ...change('TRUNCATE', '', { data: null, isDdl: true, sql: 'TRUNCATE TABLE orders' }),
    ...more,
  });
  const update = change('UPDATE', '1', { old: [{ n: 'INSERT' }] });

  test.each([
    ['a delete of its row', change('DELETE', '1'), 0],
    ['a delete in another partition', change('DELETE', '1', {}, 1), 0],
    ["a change of its row's key", change('UPDATE', '2', { old: [{ id: '1' }] }), 0],
    ['a truncate', truncate(), 0],
    ['a delete of another row', change('DELETE', '2'), 1],
    ['a delete in another table', change('DELETE', '1', { table: 'users' }), 1],
  ])('an update that is followed by %s', async (_name, later, resolved) => {
    for (const run of [(rig) => rig.replay(), healed]) {
      const rig = liveRig({ value: canal() });
      rig.process = () => Promise.reject(new BusinessRuleError('a bug'));
      await rig.produce(update);
      rig.process = () => {};
      await rig.produce(later);
      expect(await run(rig)).toMatchObject({ resolved, skippedBecause: { stale: 1 - resolved } });
    }
  });
});
