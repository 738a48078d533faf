import { expect, test, vi } from 'vitest';
import { Catalog } from '../../console/server/catalog/catalog.js';
import { MemoryArchive } from '../../shared/adapters/local/memory-archive.js';
import { updateIndex } from '../../shared/archive/index/update.js';
import { archiveObjects } from '../../shared/envelope/archive-layout.js';
import { gzipLines } from '../../shared/envelope/gzip-lines.js';
import { deadLetter } from '../support/dead-letters.js';

async function addLetter(archive: MemoryArchive) {
  const letter = deadLetter();
  await archive.put(
    archiveObjects('dead-letters', [letter])[0]!.key,
    await gzipLines([JSON.stringify(letter)]),
  );
}

const read = (catalog: Catalog) => catalog.read({}, { objects: 0, unreadable: [] }, () => {});

test('an object that two windows read at once is not taken for expired by either', async () => {
  const archive = new MemoryArchive();
  await addLetter(archive);
  const catalog = new Catalog(archive, 'dead-letters');
  await Promise.all([read(catalog), read(catalog)]);
  expect(catalog.objects.size).toBe(1);
});

test("takes from the archive's index what that covers, once, and reads only the other objects", async () => {
  const archive = new MemoryArchive();
  for (let count = 0; count < 5; count++) await addLetter(archive);
  await updateIndex(archive, { onUnreadable: ({ reason }) => expect.unreachable(reason) });
  await addLetter(archive);
  const get = vi.spyOn(archive, 'get');
  const catalog = new Catalog(archive, 'dead-letters');
  await read(catalog);
  await read(catalog);
  expect(catalog.select({})).toHaveLength(6);
  expect(get.mock.calls.map(([key]) => key.split('/')[0])).toEqual(['index', 'dead-letters']);
});
