import { createWriteStream, statSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { writeAtomically } from '../../shared/adapters/local/write-atomically.js';
import { DlqError } from '../../shared/base/dlq-error.js';

/** A file that was there stays as it was unless all of the new one is written. */
export async function writeWholeFile(path: string, pieces: AsyncIterable<string>): Promise<void> {
  const existing = statSync(path, { throwIfNoEntry: false });
  if (existing?.isDirectory()) throw new DlqError('UNWRITABLE_FILE', `${path} is a folder. Name a file.`);
  // A device or a pipe is written to, never replaced.
  if (existing && (!existing.isFile() || path.startsWith('/dev/')))
    return pipeline(pieces, createWriteStream(path));
  await writeAtomically(path, pieces);
}
