import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { systemClock } from '../../shared/adapters/local/clocks.js';
import { MemoryArchive } from '../../shared/adapters/local/memory-archive.js';
import { topCauses } from '../../shared/archive/causes.js';
import { findRecord } from '../../shared/archive/find-record.js';
import { updateIndex } from '../../shared/archive/index/update.js';
import { iso } from '../../shared/archive/selection.js';
import { DAY_LISTING_MAX_KEYS, listFolder, WHOLE_DAY } from '../../shared/archive/window-listing.js';
import { DAY, HOUR } from '../../shared/base/limits.js';
import { base64, deadLetter } from '../support/dead-letters.js';
import { discard, reopen } from '../support/discard.js';
import { replayRig, selected, store } from '../support/replay-rig.js';
import { holds } from '../support/traces.js';

const START = Date.parse('2026-01-30T00:00Z');
const strict = { onUnreadable: ({ key, reason }) => expect.unreachable(`${key}: ${reason}`) };
const isIndex = (key: string) => key.startsWith('index/');

const letterAt = (hours: number) =>
  deadLetter(
    {
      failed_at: iso(START + hours * HOUR),
      error_type: hours % 2 ? 'UNKNOWN_FAILURE' : 'BUSINESS_RULE_VIOLATION',
      error_message: hours % 3 ? 'secret total' : 'secret name',
    },
    { key: base64(`secret-${hours % 5}`), value: base64('secret value'), timestamp: START + hours * HOUR },
  );

async function indexed(archive = new MemoryArchive()) {
  const letters = Array.from({ length: 30 }, (_, index) => letterAt(index * 5));
  for (const letter of letters) await store(archive, [letter]);
  await discard(
    { archive, clock: systemClock },
    { ids: [letters[3].id] },
    { reason: 'secret reason', by: 'ana' },
  );
  expect(await updateIndex(archive, strict)).toMatchObject({ objects: 30, letters: 30, read: 30 });
  return { archive, letters };
}

async function answers(archive, letters) {
  const selections = [
    {},
    { from: START + 30 * HOUR, to: START + 4 * DAY },
    { keys: [base64('secret-0')] },
    { search: ['name'] },
    { fingerprints: [letters[1].fingerprint] },
  ];
  return Promise.all([
    ...[false, true].flatMap((settled) =>
      selections.flatMap((selection) => [
        selected(archive, selection, { settled }),
        topCauses(archive, selection, { ...strict, settled }),
      ]),
    ),
    ...letters.slice(0, 5).map(({ id }) => findRecord(archive, id.slice(0, 8), strict)),
  ]);
}

function withoutIndex(archive: MemoryArchive) {
  const bare = new MemoryArchive();
  for (const [key, body] of archive.objects) if (!isIndex(key)) bare.objects.set(key, body);
  return bare;
}

const eachIndexObject = (change) => (archive: MemoryArchive) => {
  for (const [key, body] of archive.objects) if (isIndex(key)) archive.objects.set(key, change(body));
};
const edited = (change) =>
  eachIndexObject((body) => gzipSync(JSON.stringify(change(JSON.parse(String(gunzipSync(body)))))));
const stores = (archive) => ({ archive, clock: systemClock });

test.each([
  ['is current', () => {}],
  [
    'lacks a late write to an old hour',
    (archive, letters) => store(archive, [{ ...letters[3], request_id: 'again' }, letterAt(1)]),
  ],
  ['has an object that expired', (archive) => archive.remove([...archive.objects.keys()][1])],
  [
    'has an object that was rewritten',
    (archive) =>
      archive.put(
        [...archive.objects.keys()][0],
        gzipSync(JSON.stringify({ ...letterAt(0), error_code: '23505' })),
      ),
  ],
  [
    'lacks a discard',
    (archive, letters) => discard(stores(archive), { ids: [letters[1].id] }, { reason: 'x', by: 'y' }),
  ],
  ['lacks a reopening', (archive, letters) => reopen(stores(archive), { ids: [letters[3].id] }, { by: 'y' })],
  [
    'has a ledger object that was deleted',
    (archive) => archive.remove([...archive.objects.keys()].find((key) => key.startsWith('ledger/'))),
  ],
  ['is cut off', eachIndexObject((body) => body.subarray(0, -9))],
  ['is empty', eachIndexObject(() => Buffer.alloc(0))],
  [
    'is of a later release',
    edited((index) => ({ ...index, version: 99, kinds: index.kinds.map(() => ['?']) })),
  ],
  ['has lost its causes', edited((index) => ({ ...index, kinds: [] }))],
])('gives the answers of the archive alone when the index %s, and after an update', async (_name, change) => {
  const { archive, letters } = await indexed();
  await change(archive, letters);
  const expected = await answers(withoutIndex(archive), letters);
  expect(await answers(archive, letters)).toEqual(expected);
  await updateIndex(archive, strict);
  expect(await topCauses(archive, {}, strict)).toEqual(expected[1]);
  expect(await updateIndex(archive, strict)).toMatchObject({ read: 0, written: 0 });
});

test('holds no key, value, error text or reason', async () => {
  const { archive } = await indexed();
  const index = [...archive.objects].filter(([key]) => isIndex(key));
  expect(index.length).toBeGreaterThan(5);
  expect(index.filter(([, body]) => holds(body, 'secret'))).toEqual([]);
});

test("show reads one object, and top and a replay's dry run one for each cause", async () => {
  const rig = replayRig();
  const { archive, letters } = await indexed(rig.archive);
  const get = vi.spyOn(archive, 'get');
  const objectsRead = async (work: () => Promise<unknown>) => {
    get.mockClear();
    await work();
    return get.mock.calls.filter(([key]) => !isIndex(key)).length;
  };
  expect(await objectsRead(() => findRecord(archive, letters[7].id.slice(0, 8), strict))).toBe(1);
  expect(await objectsRead(() => topCauses(archive, {}, strict))).toBe(4);
  expect(await objectsRead(() => rig.replays.dryRun(rig.replays.request({ from: 0 })))).toBe(4);
});

test('with no index, show searches newest first and stops a day before the record was written', async () => {
  const archive = new MemoryArchive();
  const letters = Array.from({ length: 400 }, (_, index) => letterAt(index * 6));
  for (const letter of letters) await store(archive, [letter]);
  await store(archive, [{ ...letters[395], failed_at: letters[399].failed_at }]);
  const get = vi.spyOn(archive, 'get');
  expect((await findRecord(archive, letters[395].id, strict)).failures).toHaveLength(2);
  expect(get.mock.calls.filter(([key]) => !isIndex(key)).length).toBeLessThan(100);
});

test('an update that is stopped keeps what it has read', async () => {
  const archive = new MemoryArchive();
  for (let count = 0; count < 200; count++) await store(archive, [letterAt(0)]);
  const [stop, get] = [new AbortController(), archive.get.bind(archive)];
  let reads = 0;
  archive.get = (key) => {
    if (++reads === 150) stop.abort();
    return get(key);
  };
  await expect(updateIndex(archive, { ...strict, signal: stop.signal })).rejects.toThrow(/aborted/);
  const { objects, read } = await updateIndex(archive, strict);
  expect([objects, read < 200]).toEqual([200, true]);
});

test('a damaged object stays out of the index, so that every command names it', async () => {
  const { archive } = await indexed();
  const [key] = archive.objects.keys();
  await archive.put(key, Buffer.from('not JSON'));
  const onUnreadable = vi.fn();
  expect(await updateIndex(archive, { onUnreadable })).toMatchObject({ objects: 29 });
  await topCauses(archive, {}, { onUnreadable });
  expect(onUnreadable.mock.calls.flat()).toMatchObject([{ key }, { key }]);
});

test('lists each object of a busy day once and in order', async () => {
  const archive = new MemoryArchive();
  const day = 'dead-letters/error_type=IMPORTED/year=2026/month=01/day=30/';
  const keys = Array.from(
    { length: DAY_LISTING_MAX_KEYS + 1000 },
    (_, n) => `${day}hour=${10 + Math.floor(n / 700)}/${10_000 + n}.jsonl.gz`,
  );
  for (const key of keys) await archive.put(key, Buffer.from('x'));
  expect((await listFolder(archive, day, WHOLE_DAY)).map(({ key }) => key)).toEqual(keys);
});
