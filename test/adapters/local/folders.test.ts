import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, utimesSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { buildSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { FolderArchive } from '../../../shared/adapters/local/folder-archive.js';
import { FolderState } from '../../../shared/adapters/local/folder-state.js';
import { MemoryArchive } from '../../../shared/adapters/local/memory-archive.js';
import { tempFolder } from '../../support/cli.js';

async function all(items) {
  const found = [];
  for await (const item of items) found.push(item);
  return found;
}

describe('a folder as the archive', () => {
  test('lists as an object store does, and hides unfinished writes', async () => {
    const folder = tempFolder();
    const [archive, memory] = [new FolderArchive(folder), new MemoryArchive()];
    for (const key of ['a/b/1', 'a/b-c', 'a/b0', 'a/c/d/2', 'z']) {
      for (const each of [archive, memory]) await each.put(key, Buffer.from(key));
    }
    writeFileSync(`${folder}/a/.draft.tmp`, 'half');
    for (const prefix of ['', 'a/', 'a/b', 'a/b/', 'none/', 'z/']) {
      expect(await all(archive.list(prefix))).toEqual(await all(memory.list(prefix)));
    }
    expect(await archive.folders('a/')).toEqual(['b', 'c']);
    expect([await archive.get('a/b0'), await archive.get('a/x')]).toEqual([Buffer.from('a/b0'), null]);
  });

  test('no key leads out of the folder', async () => {
    const archive = new FolderArchive(`${tempFolder()}/archive`);
    await expect(archive.put('../archive-2/x', Buffer.of(1))).rejects.toMatchObject({ code: 'INVALID_KEY' });
  });
});

describe('a folder as the state table', () => {
  const key = { group: 'claims/a', name: 'Key' };

  test('honours conditions and expiry', async () => {
    let now = 0;
    const state = new FolderState(tempFolder(), { now: () => now });
    const first = await state.put(key, 1, { ifRevision: null, expiresAt: 10 });
    expect(await state.put(key, 2, { ifRevision: null })).toBeNull();
    expect(await state.delete(key, { ifRevision: 'other' })).toBe(false);
    expect(await state.get([key, { ...key, name: 'key' }])).toEqual([{ value: 1, revision: first }, null]);
    now = 10;
    expect(await state.put(key, 3, { ifRevision: first })).toBeNull();
    const second = await state.put(key, 4, { ifRevision: null });
    await state.put({ ...key, name: `A${'/'.repeat(900)}` }, 5);
    expect((await all(state.list(key.group))).map(({ value }) => value)).toEqual([5, 4]);
    expect(await state.delete(key, { ifRevision: second })).toBe(true);
    expect(await state.get([key])).toEqual([null]);
  });

  test('loses no update between processes', async () => {
    const folder = tempFolder();
    const contents = `
      import { FolderState } from '../../../shared/adapters/local/folder-state.js';
      const state = new FolderState(process.argv[2], Date);
      const key = ${JSON.stringify(key)};
      for (let done = 0; done < 150; ) {
        const [item] = await state.get([key]);
        if (await state.put(key, (item?.value ?? 0) + 1, { ifRevision: item?.revision ?? null })) done++;
      }`;
    const resolveDir = fileURLToPath(new URL('.', import.meta.url));
    buildSync({
      stdin: { contents, resolveDir },
      bundle: true,
      platform: 'node',
      format: 'esm',
      banner: { js: 'const require = process.getBuiltinModule;' },
      outfile: `${folder}/add.mjs`,
    });
    await Promise.all(
      [1, 2, 3].map(() => promisify(execFile)(process.execPath, [`${folder}/add.mjs`, `${folder}/state`])),
    );
    expect(await new FolderState(`${folder}/state`, Date).get([key])).toMatchObject([{ value: 450 }]);
  });

  test('takes over the lock of a process that died', async () => {
    const folder = tempFolder();
    mkdirSync(`${folder}/.lock`);
    const lastSignOfLife = new Date(Date.now() - 11_000);
    utimesSync(`${folder}/.lock`, lastSignOfLife, lastSignOfLife);
    expect(await new FolderState(folder, Date).put(key, 1)).toEqual(expect.any(String));
    expect(readdirSync(folder)).not.toContain('.lock');
  });
});
