import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { gzipLines } from '../../shared/envelope/archive-layout.js';

const PIECE = 2 * 1024 * 1024;

test.each([
  ['few', [10, 0, 10]],
  ['many', Array<number>(3000).fill(1500)],
  ['at the edge of a piece', [PIECE - 1, PIECE, PIECE - 2, 0, 0, 1]],
  ['longer than a piece', [5, PIECE + 1, 5]],
])('lines are stored whole and in order: %s', async (_, lengths) => {
  const texts = lengths.map((length, index) => ''.padEnd(length, `${index},`));
  const lines = [...texts.map((text) => Buffer.from(text)), 'é'];
  expect(gunzipSync(await gzipLines(lines)).equals(Buffer.from(`${texts.join('\n')}\né\n`))).toBe(true);
});
