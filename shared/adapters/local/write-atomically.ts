import { randomUUID } from 'node:crypto';
import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';

/** The path of what a process leaves when it is killed while it writes. */
export const DRAFT = /(?:^|\/)\.[\w-]+\.tmp$/;

/**
 * No reader and no crash sees half a file. The packages `write-file-atomic` and `atomically` would not do: when the disk
 * fills, both put the part that was written in place, and report success.
 */
export async function writeAtomically(
  path: string,
  data: string | Buffer | AsyncIterable<string>,
): Promise<void> {
  const draft = join(dirname(path), `.${randomUUID()}.tmp`);
  await mkdir(dirname(path), { recursive: true });
  try {
    await writeFile(draft, data);
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  }
}
