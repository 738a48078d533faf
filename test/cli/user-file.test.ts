import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readLines, readText } from '../../cli/input/user-file.js';
import { fakeTerminal, tempFolder } from '../support/cli.js';

const TEXT = '{"a":"é😀"}\n\nlast';
const utf16 = (text) => Buffer.from(text, 'utf16le');

/** A byte at a time, so that every mark, character and line ending is split between chunks. */
function trickling(bytes) {
  const { terminal } = fakeTerminal();
  terminal.streams.stdin = Readable.from([...Buffer.from(bytes)].map((byte) => Buffer.of(byte)));
  return terminal;
}

test.each([
  ['UTF-8', TEXT],
  ['a final line ending', `${TEXT}\n`],
  ['a byte-order mark', `\ufeff${TEXT}`],
  ['CRLF', TEXT.replaceAll('\n', '\r\n')],
  ['CR', TEXT.replaceAll('\n', '\r')],
  ['UTF-16 LE', utf16(`\ufeff${TEXT}`)],
  ['UTF-16 BE', utf16(`\ufeff${TEXT}`).swap16()],
  ['gzip', gzipSync(`\ufeff${TEXT}`)],
])('a file saved with %s gives the same lines', async (_name, bytes) => {
  const lines = [];
  for await (const line of readLines('-', trickling(bytes))) lines.push(`${line.number}:${line.bytes}`);
  expect(lines).toEqual(['1:{"a":"é😀"}', '2:', '3:last']);
});

test.each([
  [Buffer.from('one\ncaf\xe9', 'latin1'), 'line 2 is not UTF-8'],
  [Buffer.from('fffe00006100000062000000', 'hex'), 'it is UTF-32'],
  [utf16(TEXT), 'UTF-16 with no byte-order mark'],
  [utf16(TEXT).swap16(), 'UTF-16 with no byte-order mark'],
  [utf16('\ufeffab').subarray(0, 5), 'begins as UTF-16'],
  [gzipSync(TEXT).subarray(0, 20), 'unexpected end of file'],
])('refuses bytes that it would have to guess at (%#)', async (bytes, message) => {
  await expect(readText('-', trickling(bytes))).rejects.toThrow(message);
});

test('names a missing file and a folder', async () => {
  const { terminal } = fakeTerminal();
  const folder = tempFolder();
  await expect(readText(`${folder}/x`, terminal)).rejects.toThrow(
    `Cannot read ${folder}/x: there is no such file.`,
  );
  await expect(readText(folder, terminal)).rejects.toThrow('it is a folder');
});
