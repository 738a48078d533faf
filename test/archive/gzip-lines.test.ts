import { randomBytes } from 'node:crypto';
import { gunzipSync, gzipSync, inflateRawSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { GzipWriter, gzipLines } from '../../shared/envelope/gzip-lines.js';

const PIECE = 2 * 1024 * 1024;

test.each([
  ['few', [10, 0, 10]],
  ['many', Array<number>(3000).fill(1500)],
  ['at the edge of a piece', [PIECE - 1, PIECE, PIECE - 2, 0, 0, 1]],
  ['at the edge of the first buffer', [32 * 1024 - 1, 0, 300_000]],
  ['longer than a piece', [5, PIECE + 1, 5]],
  ['the first longer than a piece', [3 * PIECE]],
])('lines are stored whole and in order, in one gzip member: %s', async (_, lengths) => {
  const texts = lengths.map((length, index) => ''.padEnd(length, `${index},`));
  const gzipped = await gzipLines([...texts.map((text) => Buffer.from(text)), 'é']);
  const expected = Buffer.from(`${texts.join('\n')}\né\n`);
  expect(gunzipSync(gzipped).equals(expected)).toBe(true);
  expect(inflateRawSync(gzipped.subarray(10)).equals(expected)).toBe(true);
});

test('wide characters and bytes that do not compress are kept across pieces, and each line is given back', async () => {
  const texts = Array.from({ length: 40 }, (_, index) =>
    index % 2 ? '€'.repeat(30_000 + index) : randomBytes(200_000).toString('base64'),
  );
  const writer = new GzipWriter();
  const lines = texts.map((text) => writer.add(text));
  expect(String(gunzipSync(await writer.finish())) === `${texts.join('\n')}\n`).toBe(true);
  expect(lines.every((line, index) => String(line) === texts[index])).toBe(true);
});

test.each([[[]], [['{"a":1}', '{"b":2}']]])('%j has the bytes that zlib gives', async (lines) => {
  const byZlib = gzipSync(lines.map((line) => `${line}\n`).join(''), { level: 1 });
  // The tenth byte names the operating system.
  expect(await gzipLines(lines)).toEqual(byZlib.fill(3, 9, 10));
});
