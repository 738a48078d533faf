import type { Archive, ArchivedObject } from '../../ports.js';

export class MemoryArchive implements Archive {
  readonly objects = new Map<string, Buffer>();

  locate(key: string): { bucket: string; key: string } {
    return { bucket: 'memory', key };
  }

  async put(key: string, body: Buffer): Promise<void> {
    this.objects.set(key, body);
  }

  async get(key: string): Promise<Buffer | null> {
    return this.objects.get(key) ?? null;
  }

  async *list(prefix: string): AsyncIterable<ArchivedObject> {
    for (const key of this.#keysUnder(prefix)) yield { key, size: this.objects.get(key)?.length ?? 0 };
  }

  async folders(prefix: string): Promise<string[]> {
    const paths = this.#keysUnder(prefix).map((key) => key.slice(prefix.length).split('/'));
    return [...new Set(paths.filter((path) => path.length > 1).map((path) => path[0] as string))];
  }

  #keysUnder(prefix: string): string[] {
    return [...this.objects.keys()].filter((key) => key.startsWith(prefix)).sort();
  }
}
