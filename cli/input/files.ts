import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { STDIN, unreadable } from './user-file.js';

/** Links to folders are not followed, since they may form a ring. */
function filesUnder(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => !name.startsWith('.'))
    .sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }))
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return filesUnder(path);
      return statSync(path, { throwIfNoEntry: false })?.isFile() ? [path] : [];
    });
}

/** The named files, and those in the named folders. A mistyped name stops the command before anything is read. */
export function expandPaths(paths: readonly string[]): string[] {
  return paths.flatMap((path) => {
    if (path === STDIN) return [path];
    const found = statSync(path, { throwIfNoEntry: false });
    if (!found) throw unreadable(path, 'there is no such file or folder');
    const files = found.isDirectory() ? filesUnder(path) : [path];
    if (files.length === 0) throw unreadable(path, 'the folder holds no files');
    return files;
  });
}
