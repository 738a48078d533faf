import { promisify } from 'node:util';
import { constants, gzip } from 'node:zlib';

const NEWLINE = Buffer.from('\n');

/** Gzipped JSON lines, at the fastest level: the invocation is billed while it compresses. */
export function gzipLines(lines: readonly (string | Buffer)[]): Promise<Buffer> {
  const pieces = lines.flatMap((line) => [typeof line === 'string' ? Buffer.from(line) : line, NEWLINE]);
  return promisify(gzip)(Buffer.concat(pieces), { level: constants.Z_BEST_SPEED });
}
