import type { ArchivedObject, ErasableArchive, ObjectVersion } from '../../ports.js';

export class MemoryArchive implements ErasableArchive {
  readonly objects = new Map<string, Buffer>();
  /** By version. */
  readonly older = new Map<string, { key: string; body: Buffer }>();
  readonly #keepsVersions: boolean;
  #versions = 0;

  constructor({ keepsVersions = false } = {}) {
    this.#keepsVersions = keepsVersions;
  }

  locate(key: string): { bucket: string; key: string } {
    return { bucket: 'memory', key };
  }

  async put(key: string, body: Buffer): Promise<void> {
    this.#keepVersion(key);
    this.objects.set(key, body);
  }

  async get(key: string, version?: string): Promise<Buffer | null> {
    return (version ? this.older.get(version)?.body : this.objects.get(key)) ?? null;
  }

  async remove(key: string, version?: string): Promise<void> {
    if (version) return void this.older.delete(version);
    this.#keepVersion(key);
    this.objects.delete(key);
  }

  async *olderVersions(prefix: string): AsyncIterable<ObjectVersion> {
    for (const [version, { key }] of [...this.older]) if (key.startsWith(prefix)) yield { key, version };
  }

  async *list(prefix: string): AsyncIterable<ArchivedObject> {
    for (const key of this.#keysUnder(prefix)) yield { key, size: this.objects.get(key)?.length ?? 0 };
  }

  async folders(prefix: string): Promise<string[]> {
    const paths = this.#keysUnder(prefix).map((key) => key.slice(prefix.length).split('/'));
    return [...new Set(paths.filter((path) => path.length > 1).map((path) => path[0] as string))];
  }

  #keepVersion(key: string): void {
    const body = this.#keepsVersions && this.objects.get(key);
    if (body) this.older.set(String(++this.#versions), { key, body });
  }

  #keysUnder(prefix: string): string[] {
    return [...this.objects.keys()].filter((key) => key.startsWith(prefix)).sort();
  }
}
