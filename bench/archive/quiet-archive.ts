/** The archive of a quiet topic: one-letter objects of three error types, over 90 days. */
import { setTimeout as sleep } from 'node:timers/promises';
import { DAY } from '../../shared/base/limits.js';
import { type ArchiveObject, archiveObjects } from '../../shared/envelope/archive-layout.js';
import type { Envelope } from '../../shared/envelope/envelope.js';
import { gzipLines } from '../../shared/envelope/gzip-lines.js';
import type { Archive, ArchivedObject } from '../../shared/ports.js';
import { deadLetter } from '../../test/support/dead-letters.js';

const LATENCY_MS = 20;
const PAGE_KEYS = 1000;
const TYPES = ['BUSINESS_RULE_VIOLATION', 'SCHEMA_VALIDATION_FAILURE', 'UNKNOWN_FAILURE'] as const;

export interface Page {
  objects: ArchivedObject[];
  folders: string[];
  next?: string;
}

/** Each request takes 20 ms, and a listing comes in pages, as from S3. */
export class QuietArchive implements Archive {
  /** Of the oldest dead letter and of the newest. */
  readonly ids: string[] = [];
  readonly #objects = new Map<string, Buffer>();
  #keys: string[] = [];

  static async of(count: number): Promise<QuietArchive> {
    const archive = new QuietArchive();
    const start = Date.now() - 90 * DAY;
    for (let index = 0; index < count; index++) {
      const time = Math.floor(start + (index * 90 * DAY) / count);
      const letter = deadLetter(
        {
          failed_at: new Date(time).toISOString(),
          error_type: TYPES[index % 3],
          error_message: `order ${index} was refused`,
        },
        { timestamp: time - 1000, key: Buffer.from(`customer-${index % 5000}`).toString('base64') },
      );
      const { key } = archiveObjects('dead-letters', [letter])[0] as ArchiveObject<Envelope>;
      // A copy, since zlib's output keeps its whole chunk alive.
      archive.#objects.set(key, Buffer.from(await gzipLines([JSON.stringify(letter)])));
      if (index === 0 || index === count - 1) archive.ids.push(letter.id);
    }
    archive.#keys = [...archive.#objects.keys()].sort();
    return archive;
  }

  locate(key: string): { bucket: string; key: string } {
    return { bucket: 'bench', key };
  }

  async put(key: string, body: Buffer): Promise<void> {
    await sleep(LATENCY_MS);
    if (!this.#objects.has(key)) this.#keys.splice(this.#firstFrom(key), 0, key);
    this.#objects.set(key, body);
  }

  async get(key: string): Promise<Buffer | null> {
    await sleep(LATENCY_MS);
    return this.#objects.get(key) ?? null;
  }

  async *list(prefix: string): AsyncIterable<ArchivedObject> {
    for (let from: string | undefined = prefix; from !== undefined; ) {
      const page = await this.page(prefix, from, false);
      for (const object of page.objects) yield object;
      from = page.next;
    }
  }

  async folders(prefix: string): Promise<string[]> {
    return (await this.page(prefix, prefix, true)).folders.map((folder) => folder.slice(prefix.length, -1));
  }

  async page(prefix: string, from: string, isDelimited: boolean): Promise<Page> {
    await sleep(LATENCY_MS);
    const page: Page = { objects: [], folders: [] };
    for (let at = this.#firstFrom(from); this.#keys[at]?.startsWith(prefix); ) {
      const key = this.#keys[at++] as string;
      if (page.objects.length === PAGE_KEYS) return { ...page, next: key };
      const folder = isDelimited ? key.slice(0, key.indexOf('/', prefix.length) + 1) : '';
      if (folder) at = this.#firstFrom(`${folder}~`);
      if (folder) page.folders.push(folder);
      else page.objects.push({ key, size: this.#objects.get(key)?.length ?? 0 });
    }
    return page;
  }

  #firstFrom(key: string): number {
    let [low, high] = [0, this.#keys.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.#keys[middle] as string) < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
