import { expect, test } from 'vitest';
import { Catalog } from '../../console/server/catalog/catalog.js';
import { MemoryArchive } from '../../shared/adapters/local/memory-archive.js';
import { archiveObjects } from '../../shared/envelope/archive-layout.js';
import { gzipLines } from '../../shared/envelope/gzip-lines.js';
import { deadLetter } from '../support/dead-letters.js';

test('an object that two windows read at once is not taken for expired by either', async () => {
  const archive = new MemoryArchive();
  const letter = deadLetter();
  await archive.put(
    archiveObjects('dead-letters', [letter])[0]!.key,
    await gzipLines([JSON.stringify(letter)]),
  );
  const catalog = new Catalog(archive, 'dead-letters');
  const read = () => catalog.read({}, { objects: 0, unreadable: [] }, () => {});
  await Promise.all([read(), read()]);
  expect([...catalog.objects()]).toHaveLength(1);
});
