/** What the core relies on in its stores. The same tests run on the in-memory adapters and on the AWS ones. */
import { describe, expect, test } from 'vitest';
import { SQS_MAX_BYTES } from '../../shared/base/limits.js';
import type { Clock, ErasableArchive, Queue, StateStore } from '../../shared/ports.js';

async function all<T>(items: AsyncIterable<T>): Promise<T[]> {
  const list: T[] = [];
  for await (const item of items) list.push(item);
  return list;
}

/** @param open Gives an empty store each time. */
export function archiveContract(name: string, open: () => ErasableArchive | Promise<ErasableArchive>): void {
  describe(`${name} as an archive`, () => {
    test('gives back the bytes last written, and null for what is not there', async () => {
      const archive = await open();
      const key = 'dead-letters/error_type=A/é +%20.jsonl.gz';
      await archive.put(key, Buffer.from('first'));
      await archive.put(key, Buffer.from([0, 255, 31, 139]));
      await archive.put('empty', Buffer.alloc(0));

      expect(await archive.get(key)).toEqual(Buffer.from([0, 255, 31, 139]));
      expect(await archive.get('empty')).toEqual(Buffer.alloc(0));
      expect(await archive.get('absent')).toBeNull();
      expect(await all(archive.list('dead'))).toEqual([{ key, size: 4 }]);
    });

    test('removes an object, and takes an absent one for removed', async () => {
      const archive = await open();
      for (const key of ['a/1', 'a/<2> & 3']) await archive.put(key, Buffer.from('x'));
      for (const key of ['a/1', 'a/1', 'none']) await archive.remove(key);
      expect(await all(archive.list('a/'))).toEqual([{ key: 'a/<2> & 3', size: 1 }]);
      expect(await all(archive.olderVersions(''))).toEqual([]);
    });

    test('lists keys by prefix in order, and folders one level down', async () => {
      const archive = await open();
      for (const key of ['a/y/2', 'ab/1', 'a/x/deep/1', 'a/file', 'a/y/1'])
        await archive.put(key, Buffer.from(key));

      expect((await all(archive.list('a/'))).map(({ key }) => key)).toEqual([
        'a/file',
        'a/x/deep/1',
        'a/y/1',
        'a/y/2',
      ]);
      expect(await archive.folders('a/')).toEqual(['x', 'y']);
      expect(await archive.folders('')).toEqual(['a', 'ab']);
      expect([await all(archive.list('none/')), await archive.folders('none/')]).toEqual([[], []]);
    });
  });
}

export function queueContract(name: string, open: () => Queue | Promise<Queue>): void {
  const entry = (id: string, body = 'body', delaySeconds = 0) => ({ id, body, delaySeconds });

  describe(`${name} as a queue`, () => {
    test('counts visible and delayed messages', async () => {
      const queue = await open();
      expect(await queue.sendBatch([entry('now'), entry('later', '😀', 900)])).toEqual({ failed: [] });
      expect(await queue.depth()).toBe(2);
    });

    test('lists the entry that it did not take, and takes the others', async () => {
      const queue = await open();
      const { failed } = await queue.sendBatch([entry('good'), entry('bad', '\uFFFF')]);
      expect(failed).toEqual([{ id: 'bad', reason: expect.stringContaining('InvalidMessageContents') }]);
      expect(await queue.depth()).toBe(1);
    });

    test('takes a message of the full size, and refuses a request past the limits', async () => {
      const queue = await open();
      const half = 'x'.repeat(SQS_MAX_BYTES / 2);
      expect(await queue.sendBatch([entry('full', half + half)])).toEqual({ failed: [] });

      await expect(queue.sendBatch([entry('a', half), entry('b', `${half}x`)])).rejects.toThrow();
      await expect(queue.sendBatch([entry('twice'), entry('twice')])).rejects.toThrow();
      await expect(queue.sendBatch([...'abcdefghijk'].map((id) => entry(id)))).rejects.toThrow();
      expect(await queue.depth()).toBe(1);
    });
  });
}

export function stateContract(
  name: string,
  open: (clock: Pick<Clock, 'now'>) => StateStore | Promise<StateStore>,
): void {
  const key = { group: 'group', name: 'name' };

  describe(`${name} as a state store`, () => {
    test('answers any number of keys in order, with repeats and gaps', async () => {
      const state = await open(Date);
      const keys = Array.from({ length: 250 }, (_, index) => ({
        group: 'g',
        name: index === 0 ? '' : `${index}`,
      }));
      for (const index of [0, 120, 249]) await state.put(keys[index], { index, text: 'é\0' });

      const found = await state.get([...keys, keys[120]]);

      expect(found.flatMap((item, at) => (item ? [[at, item.value.index]] : []))).toEqual([
        [0, 0],
        [120, 120],
        [249, 249],
        [250, 120],
      ]);
      expect(found[0].value.text).toBe('é\0');
      expect(await state.get([])).toEqual([]);
    });

    test('writes and deletes only over the revision that was read', async () => {
      const state = await open(Date);
      expect(await state.put(key, 0, { ifRevision: 'never' })).toBeNull();
      const first = await state.put(key, 1, { ifRevision: null });
      expect(await state.put(key, 2, { ifRevision: null })).toBeNull();
      const second = await state.put(key, 1, { ifRevision: first });

      expect(await state.put(key, 3, { ifRevision: first })).toBeNull();
      expect(await state.delete(key, { ifRevision: first })).toBe(false);
      expect(await state.get([key])).toEqual([{ value: 1, revision: second }]);
      expect(await state.delete(key, { ifRevision: second })).toBe(true);
      expect(await state.get([key])).toEqual([null]);
      expect(await state.delete(key)).toBe(true);
    });

    test('lets exactly one of many claim a key', async () => {
      const state = await open(Date);
      const claims = await Promise.all(
        [...'abcdefgh'].map((who) => state.put(key, who, { ifRevision: null })),
      );
      expect(claims.filter(Boolean)).toHaveLength(1);
    });

    test('treats an item as absent from the millisecond of its expiry', async () => {
      let now = Date.now();
      const state = await open({ now: () => now });
      const revision = await state.put(key, 'lease', { expiresAt: now + 60_500 });
      now += 60_499;
      expect(await state.put(key, 'thief', { ifRevision: null })).toBeNull();
      now += 1;

      expect([await state.get([key]), await all(state.list('group'))]).toEqual([[null], []]);
      expect(await state.put(key, 'renewed', { ifRevision: revision })).toBeNull();
      expect(await state.delete(key, { ifRevision: revision })).toBe(false);
      expect(await state.put(key, 'next', { ifRevision: null })).not.toBeNull();
    });

    test('lists one group in name order, past a megabyte', async () => {
      const state = await open(Date);
      for (const item of 'dbeac') await state.put({ group: 'big', name: item }, item.repeat(300_000));
      await state.put({ group: 'bigger', name: 'z' }, 0);
      expect((await all(state.list<string>('big'))).map((item) => item.name + item.value[0])).toEqual([
        'aa',
        'bb',
        'cc',
        'dd',
        'ee',
      ]);
      await expect(state.put(key, 'x'.repeat(410 * 1024))).rejects.toThrow(/size/);
    });
  });
}
