import { gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { MemoryArchive } from '../../shared/adapters/local/memory-archive.js';
import { topCauses } from '../../shared/archive/causes.js';
import { findRecord } from '../../shared/archive/find-record.js';
import { IdIndex } from '../../shared/archive/id-index.js';
import { iso, parseSelection } from '../../shared/archive/selection.js';
import { DAY, HOUR } from '../../shared/base/limits.js';
import { base64, deadLetter } from '../support/dead-letters.js';
import { letters, selected, store } from '../support/replay-rig.js';

async function archiveWith(envelopes) {
  const archive = new MemoryArchive();
  return Object.assign(archive, { keys: await store(archive, envelopes) });
}

const select = async (archive, input, options?) =>
  (await selected(archive, parseSelection(input, Date.now()), options)).map(({ envelope }) => envelope);

test.each([
  ['one millisecond', '2026-03-01T14:00:00.000Z', '2026-03-01T14:00:00.000Z'],
  ['midnight', '2026-02-28T23:59:59.999Z', '2026-03-01T00:00:00.000Z'],
  ["a year's end", '2025-12-31T23:30:00.001Z', '2026-01-01T00:29:59.999Z'],
  ['more than a year', '2024-12-31T23:00:00.000Z', '2026-01-01T00:59:59.999Z'],
])('includes both ends of a window over %s, and not a millisecond more', async (_name, from, to) => {
  const times = [iso(Date.parse(from) - 1), from, to, iso(Date.parse(to) + 1)];
  const archive = await archiveWith(times.map((failed_at) => deadLetter({ failed_at })));
  expect((await select(archive, { from, to })).map(({ failed_at }) => failed_at)).toEqual([from, to]);
  expect(
    (await select(archive, { from, to }, { order: 'newest' })).map(({ failed_at }) => failed_at),
  ).toEqual([to, from]);
  expect(await select(archive, { from })).toHaveLength(3);
});

test("lists only one hour's prefixes for one hour of 90 days, and only the touched days and hours of a longer window", async () => {
  const start = Date.parse('2026-01-01T00:00Z');
  const times = Array.from({ length: (90 * DAY) / (7 * HOUR) }, (_, index) => start + index * 7 * HOUR);
  const archive = await archiveWith(times.map((time) => deadLetter({ failed_at: iso(time) })));
  const [list, folders] = [vi.spyOn(archive, 'list'), vi.spyOn(archive, 'folders')];

  expect(await select(archive, { from: '2026-01-08 07:00', to: '2026-01-08 07:59:59.999' })).toHaveLength(1);
  const hour = 'dead-letters/error_type=BUSINESS_RULE_VIOLATION/year=2026/month=01/day=08/hour=07/';
  expect(list.mock.calls.flat()).toEqual([hour, `ledger/${hour}`]);
  expect(folders.mock.calls.flat()).toEqual(['dead-letters/']);

  list.mockClear();
  expect(await select(archive, { from: '2026-01-08 01:00', to: '2026-01-09' })).toHaveLength(6);
  const days = 'dead-letters/error_type=BUSINESS_RULE_VIOLATION/year=2026/month=01/day=';
  expect(
    list.mock.calls
      .flat()
      .filter((prefix) => !prefix.startsWith('ledger/'))
      .sort(),
  ).toEqual(['08/hour=07/', '08/hour=14/', '08/hour=21/', '09/'].map((rest) => days + rest));
});

test('selects by each filter, and by the time of the record itself', async () => {
  const odd = deadLetter(
    { error_type: 'JSON_PARSE_FAILURE', failed_step: 'decode' },
    { topic: 'refunds', key: base64('ü,1'), timestamp: Date.parse('2020-05-05T05:05Z') },
  );
  const archive = await archiveWith([odd, ...letters('usual', 3)]);
  const inputs = [
    { errorType: 'json_parse_failure' },
    { tier: 'schema_invalid' },
    { fingerprint: odd.fingerprint.toUpperCase() },
    { step: 'decode' },
    { topic: 'refunds' },
    { key: 'ü,1' },
    { keyBase64: base64('ü,1') },
    { id: odd.id.slice(0, 6) },
    { from: '2020-05-05', to: '2020-05-05', recordTime: true },
  ];
  for (const input of inputs) expect(await select(archive, input), JSON.stringify(input)).toEqual([odd]);
  expect(await select(archive, { topic: 'refunds', step: 'process' })).toEqual([]);
});

test('gives an id once, however often and however it failed', async () => {
  const first = deadLetter({ failed_at: '2026-03-01T10:59:00.000Z' });
  const again = { ...first, failed_at: '2026-03-01T11:01:00.000Z', error_type: 'UNKNOWN_FAILURE' };
  const archive = await archiveWith([first, first, again]);
  expect(await select(archive, {})).toEqual([first]);
  const found = await findRecord(archive, first.id.slice(0, 8), { onUnreadable() {} });
  expect(found.current.envelope).toEqual(again);
});

test('names each object that it cannot read, and reads the rest', async () => {
  const archive = await archiveWith(letters('good', 2));
  const [key] = archive.keys;
  const line = (fields = {}) => `${JSON.stringify({ ...deadLetter(), ...fields })}\n`;
  const beside = (name, body) => archive.put(key.replace(/[^/]+$/, name), Buffer.from(body));
  await beside('a-cut.jsonl.gz', gzipSync(line() + line()).subarray(0, -5));
  await beside('b-notes.txt', 'remember the milk');
  await beside('c-empty.jsonl.gz', '');
  await beside('d-newer.jsonl.gz', gzipSync(line({ version: 2 })));
  await beside('e-mixed.jsonl.gz', gzipSync(`${line()}{"other": true}\n${line()}`));
  await beside('f-edited.jsonl', `\uFEFF${line().replace('\n', '\r\n')}\r\n`);
  await beside('.DS_Store', 'x');
  const problems = [];
  const onUnreadable = ({ key, reason }) => problems.push(`${key.split('/').at(-1)} ${reason}`);

  expect(await select(archive, {}, { onUnreadable })).toHaveLength(5);
  expect(problems).toEqual(
    [
      /^a-cut.* cut off/,
      /^b-notes.* not JSON/,
      /^c-empty.* empty/,
      /^d-newer.* version 2/,
      /^e-mixed.* Line 2/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});

test('groups by fingerprint with the count, the first and last time, and the first version', async () => {
  const at = (hour, function_version) => ({ failed_at: `2026-03-01T${hour}:00:00.000Z`, function_version });
  const archive = await archiveWith([
    ...letters('rare', 1),
    ...letters('order 7 is late', 2, at(12, '9')),
    ...letters('order 8 is late', 1, at(10, '8')),
  ]);
  for (const order of ['oldest', 'newest']) {
    expect(await topCauses(archive, {}, { onUnreadable() {}, order })).toMatchObject([
      {
        count: 3,
        firstSeen: at(10).failed_at,
        lastSeen: at(12).failed_at,
        firstVersion: '8',
        states: { open: 3 },
      },
      { count: 1, message: 'rare' },
    ]);
  }
});

test('tells ids apart as its index grows, also those that are not hashes', () => {
  const ids = Array.from({ length: 5000 }, (_, n) => (n % 2 ? deadLetter().id : String(n).padStart(64, '0')));
  const index = new IdIndex();
  expect(ids.map((id) => index.add(id))).toEqual([...ids.keys()]);
  expect(ids.map((id) => index.add(id))).toEqual([...ids.keys()]);
  expect(index.prefixOf(1)).toBe(ids[1].slice(0, 24));
});
