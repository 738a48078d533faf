import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { MemoryArchive } from '../../shared/adapters/local/memory-archive.js';
import { auditLedger } from '../../shared/archive/audit-ledger.js';
import { planDiscard, planReopen } from '../../shared/archive/discard.js';
import { updateIndex } from '../../shared/archive/index/update.js';
import { keyHash } from '../../shared/archive/summary.js';
import { BusinessRuleError } from '../../shared/entry/index.js';
import { storePayload } from '../../shared/envelope/payload-store.js';
import { erase, planErasure } from '../../shared/erase/erase.js';
import { isComplete } from '../../shared/erase/report.js';
import { erasedIds } from '../../shared/ledger/erasures.js';
import { findRun } from '../../shared/replay/state/run.js';
import { base64, deadLetter } from '../support/dead-letters.js';
import { discard, reopen } from '../support/discard.js';
import { replayRig, selected, store } from '../support/replay-rig.js';
import { holds } from '../support/traces.js';

const ANN = 'ann@example.com';
const request = { reason: `request from ${ANN.toUpperCase()}`, by: 'dpo' };
const clock = { now: () => Date.now() };

const order = (email: string, fields = {}) =>
  deadLetter(
    { error_message: `no account for ${email}`, steps: { charge: `"${email}"` }, ...fields },
    { key: base64(email), value: base64(JSON.stringify({ email })) },
  );

function refuse(value: string): never {
  throw new BusinessRuleError(`still no account in ${value}`);
}

/** Every place that a record can reach: both areas, the ledger, edits, a payload, replays' reports and the index. */
async function history() {
  const rig = replayRig({ process: refuse });
  const anns = [order(ANN), order(ANN), order(ANN, { error_type: 'UNKNOWN_FAILURE' })];
  const others = [order('bob@example.com'), order('cy@example.com'), order('di@example.com')];
  await rig.store([anns[0], others[0], anns[1], others[1], anns[2], others[2]]);
  await discard(rig.deps, { ids: [others[2].id] }, { reason: 'a test order', by: 'ana' });
  await rig.replay({ id: [anns[0].id, others[0].id], fix: ({ value }) => ({ value: `${value} ` }) });
  await rig.replay({ key: ANN });
  await storePayload(rig.archive, anns[1].source);
  await storePayload(rig.archive, others[1].source);
  await updateIndex(rig.archive, { onUnreadable: expect.unreachable });

  const copy = async (keepsVersions = true) => {
    const archive = new MemoryArchive({ keepsVersions });
    for (const [key, body] of rig.archive.objects) await archive.put(key, body);
    return archive;
  };
  return { copy, anns, others };
}

const everything = (archive: MemoryArchive) => [
  ...[...archive.objects].map(([key, body]) => ({ key, body })),
  ...archive.older.values(),
];
const holding = (archive: MemoryArchive, text: string) =>
  everything(archive)
    .filter(({ body }) => holds(body, text))
    .map(({ key }) => key);

/** The lines of both areas and the ledger that are not about these records, as they are stored. */
function linesBut(archive: MemoryArchive, records) {
  return [...archive.objects]
    .filter(([key]) => /^(dead-letters|quarantine|ledger)\//.test(key))
    .flatMap(([key, body]) =>
      gunzipSync(body)
        .toString()
        .split('\n')
        .map((line) => line && `${key} ${line}`),
    )
    .filter((line) => line && !records.some(({ id }) => line.includes(id)))
    .sort();
}

function expectErased(archive: MemoryArchive, anns) {
  expect(holding(archive, ANN)).toEqual([]);
  expect(holding(archive, String(keyHash(base64(ANN))))).toEqual([]);
  for (const { id } of anns)
    expect(holding(archive, id).filter((key) => !/^erasures|replay.json/.test(key))).toEqual([]);
}

test('removes a customer from everything that is kept, and leaves the others byte for byte', async () => {
  const { copy, anns, others } = await history();
  const archive = await copy();
  const places = new Set(
    holding(archive, ANN).map((key) => key.replace(/\/.*(edits|replay\.json).*|\/.*/, ' $1').trim()),
  );
  expect([...places].sort()).toEqual([
    'dead-letters',
    'ledger',
    'payloads',
    'quarantine',
    'replays edits',
    'replays replay.json',
  ]);
  const before = linesBut(archive, anns);

  const report = await erase({ archive, clock }, { search: [ANN] }, request);

  expect(report).toMatchObject({ erased: 3, unreadable: [], outOfReach: [] });
  expectErased(archive, anns);
  expect(linesBut(archive, anns)).toEqual(before);
  expect(holding(archive, 'bob@example.com').some((key) => key.includes('/edits/'))).toBe(true);
  expect(holding(archive, 'cy@example.com').some((key) => key.startsWith('payloads/'))).toBe(true);
  expect(
    (await selected(archive, {}, { settled: true })).map(({ envelope, state }) => [envelope.id, state]),
  ).toEqual([
    [others[0].id, 'quarantined'],
    [others[1].id, 'open'],
    [others[2].id, 'discarded'],
  ]);
  const [receipt] = (await erasedIds(archive)).receipts;
  expect(receipt).toMatchObject({
    by: 'dpo',
    reason: 'request from (erased)',
    finished_at: expect.any(String),
  });
  expect(receipt.ids.sort()).toEqual(anns.map(({ id }) => id).sort());
  expect(await auditLedger({ archive, clock }, {}, { graceMs: 0, repair: true })).toMatchObject({
    sentWithoutOutcome: [],
    quarantinedWithoutObject: [],
    unreadable: [],
  });

  const once = new Map(archive.objects);
  expect(await erase({ archive, clock }, { search: [ANN] }, request)).toMatchObject({
    erased: 0,
    receipts: [],
  });
  expect(archive.objects).toEqual(once);
});

test('a dry run counts, and changes nothing', async () => {
  const archive = await (await history()).copy();
  const before = new Map(archive.objects);
  expect(
    await erase({ archive, clock }, { keys: [base64(ANN)] }, { ...request, dryRun: true }),
  ).toMatchObject({ erased: 3, receipts: [] });
  expect(archive.objects).toEqual(before);
});

test('ends correctly when it is killed after any write and run again', async () => {
  const { copy, anns } = await history();
  let kills = 0;
  for (let allowed = 1; ; allowed++) {
    const archive = await copy();
    const before = linesBut(archive, anns);
    let writes = 0;
    const dying = new Proxy(archive, {
      get:
        (target, method: string) =>
        (...args) =>
          ['put', 'remove'].includes(method) && ++writes > allowed
            ? Promise.reject(new Error('killed'))
            : target[method](...args),
    });
    const ended = await erase({ archive: dying, clock }, { search: [ANN] }, request).catch(() => null);
    if (ended) break;
    kills++;
    expect(linesBut(archive, anns)).toEqual(before);

    await erase({ archive, clock }, { search: [ANN] }, request);
    expectErased(archive, anns);
    expect(linesBut(archive, anns)).toEqual(before);
    expect((await erasedIds(archive)).receipts).toMatchObject([
      { ids: { length: 3 }, finished_at: expect.any(String) },
    ]);
  }
  expect(kills).toBeGreaterThan(20);
});

test('two erasures of one object do not bring back what the other removed', async () => {
  const archive = new MemoryArchive();
  const [ann, bob, cy] = [order(ANN), order('bob@example.com'), order('cy@example.com')];
  const [object] = await store(archive, [ann, bob, cy]);
  const put = archive.put.bind(archive);
  archive.put = async (key, body) => {
    if (key === object) {
      archive.put = put;
      await erase({ archive, clock }, { ids: [bob.id] }, request);
    }
    return put(key, body);
  };
  await erase({ archive, clock }, { ids: [ann.id] }, request);
  expect((await selected(archive)).map(({ envelope }) => envelope.id)).toEqual([cy.id]);
});

test('finds a record that only an older version still holds', async () => {
  const archive = new MemoryArchive({ keepsVersions: true });
  const [expired] = await store(archive, [order(ANN)]);
  await archive.remove(expired);
  expect(await erase({ archive, clock }, { search: [ANN] }, request)).toMatchObject({ erased: 1 });
  expect(holding(archive, ANN)).toEqual([]);
});

test('names an object that it cannot read', async () => {
  const archive = new MemoryArchive();
  const [key] = await store(archive, [order(ANN)]);
  await archive.put(key, archive.objects.get(key).subarray(0, -5));
  expect((await erase({ archive, clock }, { search: [ANN] }, request)).unreadable).toMatchObject([{ key }]);
});

describe('what was confirmed is what is done', () => {
  test('by an erasure', async () => {
    const archive = new MemoryArchive();
    const [shown, later] = [order(ANN), order(ANN)];
    await store(archive, [shown]);
    const { dryRun, carryOut } = await planErasure({ archive, clock }, { search: [ANN] });
    await store(archive, [later]);
    expect(await carryOut(request)).toMatchObject({ ...dryRun, ids: [shown.id], receipts: { length: 1 } });
    expect((await selected(archive)).map(({ envelope }) => envelope.id)).toEqual([later.id]);
  });

  test('by a discard and a reopening', async () => {
    const stores = { archive: new MemoryArchive(), clock };
    const [first, ...others] = [order(ANN), order(ANN), order(ANN)];
    const [all, rest] = [{ search: [ANN] }, { ids: others.map(({ id }) => id) }];
    const open = async () => (await selected(stores.archive)).map(({ envelope }) => envelope);
    await store(stores.archive, [first, ...others]);
    await discard(stores, rest, request);

    const discarding = await planDiscard(stores, all);
    await reopen(stores, rest, request);
    expect(await discarding.carryOut(request)).toEqual(discarding.dryRun);
    expect(await open()).toEqual(others);

    const reopening = await planReopen(stores, all);
    await discard(stores, rest, request);
    expect(await reopening.carryOut(request)).toEqual(reopening.dryRun);
    expect(await open()).toEqual([first]);
  });
});

test('finds a name that was only edited into a record, also once that record has expired', async () => {
  for (const hasExpired of [false, true]) {
    const rig = replayRig({ process() {} });
    const [object] = await rig.store([order('')]);
    await rig.replay({ from: '1h', fix: () => ({ value: { email: ANN } }) });
    if (hasExpired) await rig.archive.remove(object);
    expect(holding(rig.archive, ANN)).toHaveLength(1);
    const { records } = await erase(rig.deps, { search: [ANN] }, request);
    expect(records).toMatchObject(hasExpired ? [] : [{ action: 'erase', where: ['edited value.email'] }]);
    expect(holding(rig.archive, ANN)).toEqual([]);
  }
});

test('finds error text in a ledger that has outlived its dead letter', async () => {
  const archive = await (await history()).copy(false);
  for (const key of [...archive.objects.keys()])
    if (/^(dead-letters|quarantine)/.test(key)) await archive.remove(key);
  expect(holding(archive, ANN).some((key) => key.startsWith('ledger/'))).toBe(true);
  await erase({ archive, clock }, { search: [ANN] }, request);
  expect(holding(archive, ANN)).toEqual([]);
});

test("leaves the message and the selection of a replay that is also other people's", async () => {
  const rig = replayRig({ process() {} });
  const [shared, own] = [{ error_message: 'negative total' }, { error_message: 'no account for "Ann"' }];
  const bobs = order('bob@example.com', { error_message: 'no account for "Bob"' });
  await rig.store([order(ANN, shared), order('bob@example.com', shared), order(ANN, own), bobs]);
  const replays = [await rig.replay({ id: bobs.id }), await rig.replay({ search: 'example.com' })];

  expect(await erase(rig.deps, { search: [ANN] }, request)).toMatchObject({ replays: [replays[1].id] });

  const [first, second] = await Promise.all(replays.map(({ id }) => findRun(rig.archive, id)));
  expect(first.plan.groups).toMatchObject([{ message: bobs.error_message }]);
  expect(second.plan.groups).toMatchObject([{ message: 'negative total' }, { message: '(erased)' }]);
  expect(second.request.selection.search).toEqual(['example.com']);
});

test("takes a cause's message only from the replay that quotes the person", async () => {
  const rig = replayRig({ process() {} });
  const failing = (email: string, cause: string) =>
    order(email, { error_message: `${cause} for "${email}"` });
  const [locked, closed] = [failing(ANN, 'locked'), failing(ANN, 'closed')];
  const bobs = failing('bob@example.com', 'locked');
  await rig.store([locked, closed, bobs]);
  await rig.replay({ id: locked.id });
  const { id } = await rig.replay({ id: [closed.id, bobs.id] });
  await erase(rig.deps, { search: [ANN] }, request);
  const { groups } = (await findRun(rig.archive, id)).plan;
  expect(groups.map(({ message }) => message).sort()).toEqual(['(erased)', bobs.error_message]);
});

describe('on a bucket that keeps versions', () => {
  const refusal = (name: string) => Promise.reject(Object.assign(new Error(name), { name }));

  test('a version in Glacier is named, and stops nothing', async () => {
    const archive = new MemoryArchive({ keepsVersions: true });
    const [expired] = await store(archive, [order('bob@example.com')]);
    await archive.remove(expired);
    // An older version of an object that is rewritten goes without being read.
    await store(archive, Array(2).fill(order(ANN))).then(([key]) =>
      archive.put(key, archive.objects.get(key)),
    );
    const get = archive.get.bind(archive);
    archive.get = (key, version) => (version ? refusal('InvalidObjectState') : get(key));
    const report = await erase({ archive, clock }, { search: [ANN] }, request);
    expect(report).toMatchObject({ erased: 1, unsearched: [{ key: expired, version: '1' }] });
    expect([isComplete(report), holding(archive, ANN)]).toEqual([false, []]);
  });

  test('a locked version is named, holds up no later erasure, and goes once it may', async () => {
    const archive = new MemoryArchive({ keepsVersions: true });
    const [locked] = await store(archive, [order(ANN), order(ANN)]);
    await store(archive, [order('bob@example.com')]);
    const remove = archive.remove.bind(archive);
    archive.remove = (key, version) =>
      version && key === locked ? refusal('AccessDenied') : remove(key, version);
    const run = (text: string) => erase({ archive, clock }, { search: [text] }, request);

    const anns = await run(ANN);
    expect([isComplete(anns), anns.outOfReach]).toMatchObject([false, [{ what: 'locked-version' }]]);
    const bobs = await run('bob@example.com');
    expect(bobs).toMatchObject({
      erased: 1,
      earlier: [{ receipt: anns.receipts[0], records: 2, isFinished: false }],
    });
    expect([isComplete(bobs), holding(archive, 'bob@example.com')]).toEqual([true, []]);

    archive.remove = remove;
    expect(await run(ANN)).toMatchObject({ receipts: anns.receipts, outOfReach: [], earlier: [] });
    expect(holding(archive, ANN)).toEqual([]);
  });
});

describe('a large payload', () => {
  test('stays while a record with the same bytes does', async () => {
    const archive = new MemoryArchive();
    const twins = [order(ANN), order(ANN)];
    await store(archive, twins);
    const { ref } = await storePayload(archive, twins[0].source);
    await erase({ archive, clock }, { ids: [twins[0].id] }, request);
    expect(archive.objects.has(ref.key)).toBe(true);
    await erase({ archive, clock }, { ids: [twins[1].id] }, request);
    expect(archive.objects.has(ref.key)).toBe(false);
  });

  test("goes with headers that were dropped, and stays where its headers are another record's", async () => {
    const archive = new MemoryArchive();
    const withHeaders = (...users: string[]) =>
      users.map((user, at) => ({ name: `h${at}`, value: base64(user) }));
    const anns = deadLetter({ dropped_headers: ['h1'] }, { headers: withHeaders(ANN) });
    const bobs = deadLetter({}, { headers: withHeaders('bob') });
    await store(archive, [anns, bobs]);
    const hers = await storePayload(archive, { ...anns.source, headers: withHeaders(ANN, 'token') });
    const his = await storePayload(archive, bobs.source);
    await erase({ archive, clock }, { ids: [anns.id] }, request);
    expect([hers, his].map(({ ref }) => archive.objects.has(ref.key))).toEqual([false, true]);
  });

  test('of a record that never became a dead letter goes once no retry can need it', async () => {
    const archive = new MemoryArchive();
    await storePayload(archive, order(ANN).source);
    const whileWaiting = await erase(
      { archive, clock, queue: { depth: async () => 1 } },
      { search: [ANN] },
      request,
    );
    expect(whileWaiting.outOfReach.map(({ what }) => what)).toEqual(['waiting-retries', 'large-payloads']);
    expect(holding(archive, ANN)).toHaveLength(1);
    await erase({ archive, clock, queue: { depth: async () => 0 } }, { search: [ANN] }, request);
    expect(holding(archive, ANN)).toEqual([]);
  });
});

test('says until when the DLQ topic, the logs and the state table keep their copies', async () => {
  const archive = new MemoryArchive();
  await store(archive, [order(ANN, { failed_at: '2026-03-01T10:00:00.000Z' })]);
  const deployment = { pipeline: 'orders', dlq: {}, retentionDays: { dlq: 14, logs: 30 } };
  const now = () => Date.parse('2026-03-05T00:00Z');
  const { outOfReach } = await erase({ archive, clock: { now }, deployment }, { search: [ANN] }, request);
  expect(outOfReach).toContainEqual({
    what: 'dlq-topic',
    until: '2026-03-15T10:00:00.000Z',
    detail: expect.stringContaining('orders.dlq'),
  });
  expect(outOfReach).toContainEqual(
    expect.objectContaining({ what: 'logs', until: '2026-04-04T00:00:00.000Z' }),
  );
  expect(outOfReach.slice(-3)).toMatchObject([
    { what: 'state-table', until: '2026-03-19T00:00:00.000Z' },
    { what: 'table-backups', until: '2026-04-23T00:00:00.000Z' },
    { what: 'handler-stores', until: null },
  ]);
});

test('beside a replay: the others are sent once, and neither a sent nor an unsent record comes back', async () => {
  const rig = replayRig({ process: (value) => (value.includes(ANN) ? refuse(value) : undefined) });
  const all = Array.from({ length: 40 }, (_, index) =>
    order(index % 4 === 0 ? ANN : `user${index}@example.com`),
  );
  const alone = order(ANN, {
    error_type: 'UNKNOWN_FAILURE',
    failed_at: new Date(Date.now() + 1).toISOString(),
  });
  await rig.store([...all, alone]);
  let report;
  rig.whileWaiting = async () => {
    if (!report && (await rig.deps.queueDepth()) > 0)
      report = await erase(rig.deps, { search: [ANN] }, request);
    await rig.lambda.runDue();
  };

  const status = await rig.replay({ rate: 10, canary: false });

  expect(report.outOfReach.map(({ what }) => what)).toEqual(['running-replay']);
  const sent = rig.calls.map(({ value }) => value);
  expect(sent.filter((value) => value.includes(ANN))).toHaveLength(1);
  expect(new Set(sent).size).toBe(sent.length);
  expect(status).toMatchObject({ status: 'completed', resolved: 30, skipped: 10, heldBack: 0 });
  expect(holding(rig.archive, ANN)).toEqual([]);
});
