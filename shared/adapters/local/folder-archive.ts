import { existsSync, statSync } from 'node:fs';
import { readdir, readFile, rm, stat } from 'node:fs/promises';
import { join, resolve, sep } from 'node:path';
import { DlqError } from '../../base/dlq-error.js';
import type { ArchivedObject, ErasableArchive, ObjectVersion } from '../../ports.js';
import { DRAFT, writeAtomically } from './write-atomically.js';

const ABSENT = new Set(['ENOENT', 'ENOTDIR', 'EISDIR']);

function nullIfAbsent(error: NodeJS.ErrnoException): null {
  if (ABSENT.has(error.code ?? '')) return null;
  throw error;
}

/** A folder that stands for one pipeline's prefix in S3. Names that start with a dot are not objects. */
export class FolderArchive implements ErasableArchive {
  readonly folder: string;
  #wasThere: boolean;

  constructor(folder: string) {
    this.folder = resolve(folder);
    this.#wasThere = existsSync(this.folder);
  }

  locate(key: string): { bucket: string; key: string } {
    return { bucket: this.folder, key };
  }

  async put(key: string, body: Buffer): Promise<void> {
    await writeAtomically(this.#pathOf(key), body);
  }

  async get(key: string): Promise<Buffer | null> {
    const body = await readFile(this.#pathOf(key)).catch(nullIfAbsent);
    if (body === null) this.#checkStillThere();
    return body;
  }

  async remove(key: string): Promise<void> {
    await rm(this.#pathOf(key), { force: true });
  }

  /** A folder keeps no versions, but a process that was killed while it wrote leaves a draft. */
  async *olderVersions(prefix: string): AsyncIterable<ObjectVersion> {
    for (const path of (await readdir(this.#pathOf(prefix), { recursive: true }).catch(nullIfAbsent)) ?? []) {
      const key = prefix + path.replaceAll(sep, '/');
      if (DRAFT.test(key)) yield { key, version: 'draft' };
    }
  }

  async *list(prefix: string): AsyncIterable<ArchivedObject> {
    const parent = prefix.slice(0, prefix.lastIndexOf('/') + 1);
    const folder = this.#pathOf(parent);
    for (const name of await this.#namesIn(parent)) {
      const key = parent + name;
      if (!key.startsWith(prefix)) continue;
      if (key.endsWith('/')) {
        yield* this.list(key);
      } else {
        // Several times quicker than the thread pool, for one call a file.
        const file = statSync(folder + sep + name, { throwIfNoEntry: false });
        if (file) yield { key, size: file.size };
      }
    }
  }

  async folders(prefix: string): Promise<string[]> {
    const names = await this.#namesIn(prefix);
    return names.filter((name) => name.endsWith('/')).map((name) => name.slice(0, -1));
  }

  /** A folder's name gets its slash before sorting, which gives the order of whole keys. */
  async #namesIn(prefix: string): Promise<string[]> {
    const path = this.#pathOf(prefix);
    const names: string[] = [];
    const entries = await readdir(path, { withFileTypes: true }).catch(nullIfAbsent);
    if (entries) this.#wasThere = true;
    else this.#checkStillThere();
    for (const entry of entries ?? []) {
      if (entry.name.startsWith('.')) continue;
      const target = entry.isSymbolicLink() ? await stat(join(path, entry.name)).catch(nullIfAbsent) : entry;
      names.push(target?.isDirectory() ? `${entry.name}/` : entry.name);
    }
    return names.sort();
  }

  /** A folder that was moved or unmounted must not read as an archive with nothing in it. */
  #checkStillThere(): void {
    if (this.#wasThere && !existsSync(this.folder)) {
      throw new DlqError(
        'NO_SUCH_ARCHIVE',
        `The folder ${this.folder} has gone. Put it back, or name its new place.`,
      );
    }
  }

  #pathOf(key: string): string {
    const path = join(this.folder, key);
    if (!(path + sep).startsWith(join(this.folder, sep))) {
      throw new DlqError('INVALID_KEY', `The key ${JSON.stringify(key)} leads out of ${this.folder}.`);
    }
    return path;
  }
}
