/** Writes the output folder, and touches nothing in it that `dlq template` did not write. */
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { zipSync } from 'fflate';
import { DlqError, messageOf } from '../../shared/base/dlq-error.js';
import { ASSET_FILE } from './synthesizer.js';

/** Every text file has this near its start. */
export const GENERATED = 'Written by dlq template, which overwrites it.';
export const ASSETS_FOLDER = 'assets';

const UNIX = 3;
/** A fixed time, so that the same code gives the same bytes. */
const ZIP_TIME = '2000-01-01T00:00:00';

export function zipFolder(folder: string): Uint8Array {
  const entries = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .sort()
    .flatMap((path) => {
      const stats = statSync(join(folder, path));
      // Lambda runs as another user, who must be able to read each file.
      const attrs = (stats.mode & 0o100 ? 0o100755 : 0o100644) << 16;
      const name = path.replaceAll('\\', '/');
      return stats.isFile() ? [[name, [readFileSync(join(folder, path)), { os: UNIX, attrs }]]] : [];
    });
  return zipSync(Object.fromEntries(entries), { mtime: ZIP_TIME });
}

export function writeFiles(out: string, files: ReadonlyMap<string, string | Uint8Array>): void {
  const cannotWrite = (problem: string): DlqError =>
    new DlqError('UNWRITABLE_FOLDER', `Cannot write to ${out}: ${problem}. Give --out a folder of its own.`);
  const isForeign = ([name, content]: [string, unknown]): boolean =>
    typeof content === 'string' &&
    existsSync(join(out, name)) &&
    !readFileSync(join(out, name), 'utf8').includes(GENERATED);
  let foreign: string | undefined;
  try {
    [foreign] = [...files].find(isForeign) ?? [];
    if (!foreign) replaceFiles(out, files);
  } catch (error) {
    throw cannotWrite(messageOf(error));
  }
  if (foreign) throw cannotWrite(`its ${foreign} was not written by dlq template`);
}

function replaceFiles(out: string, files: ReadonlyMap<string, string | Uint8Array>): void {
  for (const [name, content] of files) {
    mkdirSync(dirname(join(out, name)), { recursive: true });
    writeFileSync(join(out, name), content);
  }
  // The Terraform module uploads every zip file that it finds.
  for (const name of readdirSync(join(out, ASSETS_FOLDER))) {
    if (ASSET_FILE.test(name) && !files.has(`${ASSETS_FOLDER}/${name}`))
      rmSync(join(out, ASSETS_FOLDER, name));
  }
}
