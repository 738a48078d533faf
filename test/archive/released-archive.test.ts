/**
 * The fixture is an archive as release a8f7e46 wrote it, in base64, with what its `dlq list --all --json` printed.
 * Six records failed. One was discarded, three were replayed through a fix, and one of those was discarded in quarantine.
 */
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { FolderArchive } from '../../shared/adapters/local/folder-archive.js';
import { loadPayload } from '../../shared/envelope/payload-store.js';
import { dlq, tempFolder } from '../support/cli.js';
import { base64 } from '../support/dead-letters.js';

const released = JSON.parse(readFileSync(new URL('released-archive.json', import.meta.url), 'utf8'));
const keys = Object.keys(released.objects);

async function unpacked(objects = released.objects) {
  const archive = new FolderArchive(tempFolder());
  for (const key of Object.keys(objects)) await archive.put(key, Buffer.from(objects[key], 'base64'));
  const run = (...args: string[]) => dlq([...args, '--archive', archive.folder, '--json']);
  const states = async (...flags: string[]) =>
    (await run('list', '--all', ...flags))
      .jsonLines()
      .map(({ source, state }) => `${atob(source.key)} ${state}`);
  return { archive, run, states };
}

test('lists what the release listed, with and without an index', async () => {
  const { run } = await unpacked();
  for (const isIndexed of [false, true]) {
    if (isIndexed) expect((await run('index')).json()).toMatchObject({ objects: 3, letters: 8 });
    expect((await run('list', '--all')).jsonLines()).toEqual(released.listed);
    expect((await run('list', '--all', '--quarantined')).jsonLines()).toEqual(released.listedInQuarantine);
    expect((await run('top', '--from', '0')).json().total).toBe(2);
  }
});

test("reads its ledger, its replay's report and a payload with no version", async () => {
  const { archive, run } = await unpacked();
  const { history } = (await run('show', released.listed[2].id)).json();
  expect(history.map(({ event }) => event)).toEqual(['sent', 'quarantined', 'discarded']);
  const replay = keys.find((key) => key.endsWith('replay.json')).split('/')[1];
  expect((await run('replay', 'status', replay)).json()).toMatchObject({ resolved: 1, quarantined: 2 });
  const sha256 = keys.find((key) => key.startsWith('payloads/')).match(/\w{64}/)[0];
  expect(await loadPayload(archive, { ref: { sha256 } })).toMatchObject({
    key: base64('gus'),
    value: base64('{}'),
  });
});

test('reopens its discards, and erases from it', async () => {
  const { run, states } = await unpacked();
  expect((await run('reopen', '--from', '0')).json()).toMatchObject({ reopened: 2 });
  expect((await run('erase', '--key', 'di', '--reason', 'asked', '--yes')).json()).toMatchObject({
    erased: 1,
  });
  expect(await states()).toEqual(['ann resolved', 'bob open', 'cy quarantined', 'ed open', 'flo open']);
  expect(await states('--quarantined')).toEqual(['cy quarantined']);
});

test('an archive of release e30c7ac opens whole, with its index, its replay and its erasure', async () => {
  const later = JSON.parse(readFileSync(new URL('release-e30c7ac.json', import.meta.url), 'utf8'));
  const { run } = await unpacked(later.objects);
  expect((await run('list', '--all')).jsonLines()).toEqual(later.listed);
  expect((await run('list', '--all', '--quarantined')).jsonLines()).toEqual(later.listedInQuarantine);
  const replay = Object.keys(later.objects)
    .find((key) => key.endsWith('replay.json'))!
    .split('/')[1]!;
  expect((await run('replay', 'status', replay)).json()).toMatchObject({ resolved: 3, quarantined: 3 });
  expect((await run('erase', '--key', 'c-107', '--reason', 'asked', '--yes')).json()).toMatchObject({
    erased: 1,
  });
  expect((await run('list', '--all')).jsonLines()).toHaveLength(later.listed.length - 1);
});
