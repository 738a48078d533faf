import { gunzipSync, inflateRawSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { gzipLines } from '../../shared/envelope/gzip-lines.js';

// Some readers stop after the first of several members.
test('lines are stored whole and in order, in one gzip member', async () => {
  const long = '€'.repeat(1_000_000);
  const gzipped = await gzipLines([Buffer.from('a'), '', long, Buffer.from('é')]);
  const expected = Buffer.from(`a\n\n${long}\né\n`);
  expect(gunzipSync(gzipped).equals(expected)).toBe(true);
  expect(inflateRawSync(gzipped.subarray(10)).equals(expected)).toBe(true);
});
