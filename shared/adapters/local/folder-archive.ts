import { randomUUID } from 'node:crypto';
import { mkdir, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join, resolve, sep } from 'node:path';
import { DlqError } from '../../dlq-error.js';
import type { Archive, ArchivedObject } from '../../ports.js';

const ABSENT = new Set(['ENOENT', 'ENOTDIR', 'EISDIR']);

function nullIfAbsent(error: NodeJS.ErrnoException): null {
  if (ABSENT.has(error.code ?? '')) return null;
  throw error;
}

/** A folder that stands for one pipeline's prefix in S3. Names that start with a dot are not objects. */
export class FolderArchive implements Archive {
  readonly folder: string;

  constructor(folder: string) {
    this.folder = resolve(folder);
  }

  locate(key: string): { bucket: string; key: string } {
    return { bucket: this.folder, key };
  }

  async put(key: string, body: Buffer): Promise<void> {
    const path = this.#pathOf(key);
    // Renamed into place, so that no reader and no crash sees half an object.
    const draft = join(dirname(path), `.${randomUUID()}.tmp`);
    await mkdir(dirname(path), { recursive: true });
    try {
      await writeFile(draft, body);
      await rename(draft, path);
    } catch (error) {
      await rm(draft, { force: true });
      throw error;
    }
  }

  async get(key: string): Promise<Buffer | null> {
    return readFile(this.#pathOf(key)).catch(nullIfAbsent);
  }

  async *list(prefix: string): AsyncIterable<ArchivedObject> {
    const parent = prefix.slice(0, prefix.lastIndexOf('/') + 1);
    for (const name of await this.#namesIn(parent)) {
      const key = parent + name;
      if (!key.startsWith(prefix)) continue;
      if (key.endsWith('/')) {
        yield* this.list(key);
      } else {
        const file = await stat(this.#pathOf(key)).catch(nullIfAbsent);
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
    for (const entry of (await readdir(path, { withFileTypes: true }).catch(nullIfAbsent)) ?? []) {
      if (entry.name.startsWith('.')) continue;
      const target = entry.isSymbolicLink() ? await stat(join(path, entry.name)).catch(nullIfAbsent) : entry;
      names.push(target?.isDirectory() ? `${entry.name}/` : entry.name);
    }
    return names.sort();
  }

  #pathOf(key: string): string {
    const path = join(this.folder, key);
    if (!(path + sep).startsWith(join(this.folder, sep))) {
      throw new DlqError('INVALID_KEY', `The key ${JSON.stringify(key)} leads out of ${this.folder}.`);
    }
    return path;
  }
}
