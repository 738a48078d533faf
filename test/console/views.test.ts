import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openLocal } from '../../cli/target.js';
import { Catalog } from '../../console/server/catalog/catalog.js';
import { Reader } from '../../console/server/catalog/reader.js';
import { Searches } from '../../console/server/catalog/search.js';
import { systemClock } from '../../shared/adapters/local/clocks.js';
import { FolderArchive } from '../../shared/adapters/local/folder-archive.js';
import { updateIndex } from '../../shared/archive/index/update.js';
import { pauseByHand } from '../../shared/pipeline/breaker/pause.js';
import { dlq } from '../support/cli.js';
import { startConsole } from '../support/console.js';
import { archiveOf, base64, deadLetter } from '../support/dead-letters.js';

const MINUTE = 60_000;
const START = Date.parse('2025-12-31T22:00:00Z');
const at = (minutes) => new Date(START + minutes * MINUTE).toISOString();
const sum = (counts) => counts.reduce((a, b) => a + b, 0);
const objectsOf = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => /^dead-letters.*\.gz$/.test(name))
    .sort();

/** Three causes over four hours and a year's end. Some ids fail twice, and some are discarded in between. */
async function tangledArchive() {
  const kinds = [
    { error_message: 'negative total' },
    { error_message: 'no such customer' },
    { error_type: 'JSON_PARSE_FAILURE', error_message: 'cut off' },
  ];
  const letters = Array.from({ length: 240 }, (_, n) =>
    deadLetter(
      { ...kinds[(n % 7) % 3], failed_at: at(n), function_version: `v${n >> 6}` },
      { topic: n % 5 ? 'orders' : 'refunds' },
    ),
  );
  const folder = await archiveOf(letters);
  await dlq(['discard', '--archive', folder, '--from', at(30), '--to', at(90), '--reason', 'old']);
  const again = letters.filter((_, n) => n % 9 === 0);
  return archiveOf(
    again.map((letter, n) => ({ ...letter, failed_at: at(130.5 + n), request_id: 'again' })),
    folder,
  );
}

test("a command that it shows holds no registry's password", async () => {
  const registries = 'http://ann:s3@cret@127.0.0.1:1,http://bob:hunter2@127.0.0.1:2';
  const { whole } = await startConsole('--archive', await tangledArchive(), '--registry', registries);
  expect((await whole('/records?q=total')).command).toContain(
    'http://USER:PASSWORD@127.0.0.1:1,http://USER:PASSWORD@127.0.0.1:2',
  );
});

test.each(['with', 'without'])(
  'counts every view as the command that it shows does, %s an index',
  async (index) => {
    const folder = await tangledArchive();
    if (index === 'with') await updateIndex(new FolderArchive(folder), { onUnreadable: expect.unreachable });
    const { whole } = await startConsole('--archive', folder);
    const windows = ['', `from=${at(60)}`, `to=${at(100)}`, `from=${at(45)}&to=${at(140)}`];
    for (const query of windows.flatMap((window) =>
      ['', '&all', '&topic=refunds&all', '&type=json_parse_failure'].map((rest) => window + rest),
    )) {
      const overview = await whole(`/overview?${query}`);
      const top = (await dlq([...overview.command.split(' ').slice(1), '--json'])).json();
      expect(overview.total, query).toBeGreaterThan(0);
      expect([overview.total, sum(overview.bars.totals), overview.causeCount], query).toEqual([
        top.total,
        top.total,
        top.causes.length,
      ]);
      for (const {
        fingerprint,
        count,
        states,
        step,
        errorName,
        message,
        firstSeen,
        lastSeen,
      } of top.causes) {
        const cause = overview.causes.find((each) => each.fingerprint === fingerprint);
        expect(cause, query).toMatchObject({ count, states, step, errorName, message });
        expect(cause.lifetime.first).toBeLessThanOrEqual(Date.parse(firstSeen));
        expect(cause.lifetime.last).toBeGreaterThanOrEqual(Date.parse(lastSeen));
        expect(sum(cause.trend)).toBe(count);
      }
    }
  },
);

test("a bar's own window holds exactly the records that the bar counts", async () => {
  const letters = [0, 4.99999, 5, 5, 9.99999, 10, 400].map((minutes) =>
    deadLetter({ failed_at: at(minutes) }),
  );
  const { whole } = await startConsole('--archive', await archiveOf(letters));
  const { start, width, totals } = (await whole('/overview')).bars;
  expect([start, width, ...totals.slice(0, 4)]).toEqual([START, 5 * MINUTE, 2, 3, 1, 0]);
  expect((await whole(`/overview?from=${start + width}&to=${start + 2 * width - 1}`)).total).toBe(3);
});

test('pages hold every record once, the newest first, also where many failed in one millisecond', async () => {
  const types = ['UNKNOWN_FAILURE', 'POISON_MESSAGE'];
  const letters = Array.from({ length: 170 }, (_, n) =>
    deadLetter({ failed_at: at(n < 120 ? 70 : 3 * (n - 120)), error_type: types[n % 2] }),
  );
  const { whole } = await startConsole('--archive', await archiveOf(letters));
  const pages = await Promise.all([1, 2, 3, 4].map((page) => whole(`/records?page=${page}`)));
  const rows = pages.flatMap((page) => page.rows);
  expect(rows.map(({ id }) => id).sort()).toEqual(letters.map(({ id }) => id).sort());
  expect(rows.map(({ failedAt }) => failedAt)).toEqual(
    letters.map(({ failed_at }) => Date.parse(failed_at)).sort((a, b) => b - a),
  );
  expect(await whole('/records?page=99')).toMatchObject({ page: 4, total: 170 });
});

test('searches keys, values, headers, errors, offsets and ids as plain text, in any letter case', async () => {
  const letters = {
    'KÄUFER-7': deadLetter({}, { key: base64('käufer-7') }),
    'a.*(b': deadLetter({}, { value: base64('{"note":"A.*(B"}') }),
    inside: deadLetter({}, { value: base64([0, 0xff, ...Buffer.from('inside'), 1]) }),
    'trace: 77f': deadLetter(
      {},
      {
        headers: [
          { name: 'none', value: null },
          { name: 'trace', value: base64('77f') },
        ],
      },
    ),
    overdrawn: deadLetter({ error_message: 'account overdrawn' }, { key: null, value: null }),
    987654321: deadLetter({}, { offset: '987654321' }),
  };
  const { whole, api } = await startConsole('--archive', await archiveOf(Object.values(letters)));
  const found = async (text) =>
    (await whole(`/records?q=${encodeURIComponent(text)}`)).rows.map(({ id }) => id);
  for (const [text, { id }] of Object.entries(letters)) expect(await found(text), text).toEqual([id]);
  expect(await found(letters.inside.id.slice(0, 10))).toEqual([letters.inside.id]);
  expect(await whole('/records?q=absent')).toMatchObject({ total: 0, search: { done: 6, of: 6 } });
  expect((await api('/matches?q=overdrawn', {})).ids).toEqual([letters.overdrawn.id.slice(0, 16)]);
});

test('a search that outlasts one answer says how far it is, the newest first, and goes on from there', async () => {
  const letters = Array.from({ length: 40 }, (_, n) => deadLetter({ failed_at: at(60 * n) }));
  const catalog = new Catalog(new FolderArchive(await archiveOf(letters)), 'dead-letters');
  await catalog.read({}, { objects: 0, unreadable: [] }, () => {});
  const get = catalog.archive.get.bind(catalog.archive);
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  const reads = vi.spyOn(catalog.archive, 'get').mockImplementation((key) => {
    vi.setSystemTime(Date.now() + 100);
    return get(key);
  });
  const searches = new Searches(new Reader(catalog));
  const search = () => searches.narrow(catalog.select({}), 'total');
  let { matches, done } = await search();
  expect(done).toBeLessThan(40);
  expect(matches.map(({ failedAt }) => failedAt)).toContain(Date.parse(at(60 * 39)));
  while (done < 40) ({ matches, done } = await search());
  expect([matches.length, reads.mock.calls.length]).toEqual([40, 40]);
});

test('finds a record from a shared address or the beginning of its id, before any view was read', async () => {
  const twins = ['abcdef01', 'abcdef02'].map((head, n) =>
    deadLetter({ id: head.padEnd(64, '7'), failed_at: at(n * 600) }),
  );
  const folder = await archiveOf(twins);
  const { api } = await startConsole('--archive', folder, '--from', '1h');
  expect(await api(`/records/${twins[0].id}?at=${START}`)).toMatchObject({
    envelope: twins[0],
    state: 'open',
    history: [],
  });
  expect((await api('/records/ABCDEF02')).envelope).toEqual(twins[1]);
  expect((await api('/records/abcdef')).error.code).toBe('AMBIGUOUS_ID');
  expect((await api(`/records/${'abcdef01'.padEnd(64, '8')}`)).error.code).toBe('NO_SUCH_RECORD');
});

test('follows the archive as objects come, are settled by someone else, and expire', async () => {
  const [old, recent, late] = [0, 120, 240].map((minutes) => deadLetter({ failed_at: at(minutes) }));
  const folder = await archiveOf([old, recent]);
  const { whole, api } = await startConsole('--archive', folder);
  expect((await whole('/overview')).states).toEqual({ open: 2 });
  rmSync(join(folder, objectsOf(folder)[0]));
  await archiveOf([late], folder);
  await dlq(['discard', recent.id, '--archive', folder, '--reason', 'a test']);
  await api('/refresh');
  expect(await whole('/overview')).toMatchObject({ total: 1, states: { open: 1, discarded: 1 } });
  expect((await whole('/records')).rows).toMatchObject([{ id: late.id }]);
});

test('names an object that cannot be read, and counts the rest', async () => {
  const letters = [0, 60, 120].map((minutes) => deadLetter({ failed_at: at(minutes) }));
  const folder = await archiveOf(letters);
  const [cutOff, mixed] = objectsOf(folder);
  writeFileSync(join(folder, cutOff), Buffer.from([0x1f, 0x8b, 8]));
  writeFileSync(join(folder, mixed), `not JSON\n${JSON.stringify(letters[1])}\n`);
  const { whole } = await startConsole('--archive', folder);
  const { total, reading, rows } = await whole('/records');
  expect([total, reading.unreadableCount, rows[1].id]).toEqual([2, 2, letters[1].id]);
  expect(reading.unreadable).toContainEqual({ key: cutOff, reason: expect.stringContaining('cut off') });
  expect(reading.unreadable).toContainEqual({ key: mixed, reason: expect.stringContaining('Line 1') });
});

test('says that the pipeline is paused, and why', async () => {
  const folder = await archiveOf([deadLetter()]);
  const { api } = await startConsole('--archive', folder);
  expect((await api('/health')).pause).toBeNull();
  await pauseByHand(
    { state: openLocal(folder).state, clock: systemClock },
    { reason: 'a migration', by: 'ops' },
  );
  expect((await api('/health')).pause).toMatchObject({ cause: 'manual', reason: 'a migration' });
});

test('gives the newest figures while older objects are still on their way, and reads each object once', async () => {
  const archive = new FolderArchive(
    await archiveOf([0, 600].map((minutes) => deadLetter({ failed_at: at(minutes) }))),
  );
  const get = archive.get.bind(archive);
  let release = () => {};
  const held = new Promise<void>((resolve) => {
    release = resolve;
  });
  const reads = vi.spyOn(archive, 'get').mockImplementation(async (key) => {
    if (key.includes('year=2025')) await held;
    return get(key);
  });
  const reader = new Reader(new Catalog(archive, 'dead-letters'));
  const watch = () => reader.watch('all', {});
  await expect.poll(watch, { timeout: 30_000 }).toMatchObject({ complete: false, objects: 1 });
  release();
  await expect.poll(watch, { timeout: 30_000 }).toMatchObject({ complete: true, objects: 2 });
  reader.noteChange();
  await expect.poll(watch, { timeout: 30_000 }).toMatchObject({ refreshing: false });
  expect(reads.mock.calls.filter(([key]) => key.startsWith('dead-letters/'))).toHaveLength(2);
});

test('a window that is looked at again after a long while is read again before it counts as current', async () => {
  const folder = await archiveOf([deadLetter()]);
  const reader = new Reader(new Catalog(new FolderArchive(folder), 'dead-letters'));
  await expect.poll(() => reader.watch('all', {}), { timeout: 30_000 }).toMatchObject({ complete: true });
  await archiveOf([deadLetter()], folder);
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 60 * MINUTE });
  onTestFinished(() => void vi.useRealTimers());
  const { refreshing, objects } = await reader.watch('all', {});
  expect([
    [true, 1],
    [false, 2],
  ]).toContainEqual([refreshing, objects]);
});

test('an archive that cannot be listed is an error and never an empty view, and it is read once it can be', async () => {
  const archive = new FolderArchive(await archiveOf([deadLetter()]));
  vi.spyOn(archive, 'folders').mockRejectedValueOnce(new Error('The security token has expired'));
  const reader = new Reader(new Catalog(archive, 'dead-letters'));
  await expect
    .poll(() => reader.watch('all', {}), { timeout: 30_000 })
    .toMatchObject({
      complete: false,
      error: 'The security token has expired',
    });
  reader.noteChange();
  await expect
    .poll(() => reader.watch('all', {}), { timeout: 30_000 })
    .toMatchObject({ complete: true, error: null, objects: 1 });
});
