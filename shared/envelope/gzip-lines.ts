import { promisify } from 'node:util';
import { constants, gzip } from 'node:zlib';

const NEWLINE = Buffer.from('\n');

/** Gzipped JSON lines, at the fastest level: the invocation is billed while it compresses. */
export function gzipLines(lines: readonly (string | Buffer)[]): Promise<Buffer> {
  const pieces = lines.flatMap((line) => [typeof line === 'string' ? Buffer.from(line) : line, NEWLINE]);
  const text = Buffer.concat(pieces);
  // Between chunks zlib's thread waits for the main one, which has the DLQ topic's messages to make.
  const chunkSize = Math.max(constants.Z_DEFAULT_CHUNK, text.length >> 2);
  return promisify(gzip)(text, { level: constants.Z_BEST_SPEED, chunkSize });
}
