import { createWriteStream, statSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { DlqError } from '../../shared/base/dlq-error.js';

/** A file that was there stays as it was unless all of the new one is written. */
export async function writeWholeFile(path: string, pieces: AsyncIterable<string>): Promise<void> {
  const existing = statSync(path, { throwIfNoEntry: false });
  if (existing?.isDirectory()) throw new DlqError('UNWRITABLE_FILE', `${path} is a folder. Name a file.`);
  // A device or a pipe is written to, never replaced.
  if (existing && (!existing.isFile() || path.startsWith('/dev/')))
    return pipeline(pieces, createWriteStream(path));

  const draft = `${path}.${process.pid}.tmp`;
  await mkdir(dirname(path), { recursive: true });
  try {
    await pipeline(pieces, createWriteStream(draft));
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
}
