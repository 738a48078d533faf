import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { readdir, rmdir } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import pLimit from 'p-limit';
import { lock } from 'proper-lockfile';
import { DlqError } from '../../base/dlq-error.js';
import { sha256 } from '../../base/sha256.js';
import { checkVersion } from '../../envelope/envelope.js';
import type { Clock, StateItem, StateKey, StateStore, StateWrite } from '../../ports.js';
import { writeAtomically } from './write-atomically.js';

const ITEM_VERSION = 1;
/** A write holds the lock for a few system calls. The tries outlast the 10 s after which a dead holder's lock is stale. */
const LOCK_RETRIES = { retries: 1000, minTimeout: 2, maxTimeout: 50, factor: 1.2 };

interface StoredItem<T> extends StateKey, StateItem<T> {
  version: number;
  expiresAt?: number;
}

/** Names may be long, hold slashes, or differ only in letter case, and file names may not. */
const fileName = (name: string): string => sha256(name, 32);

/** The state table as one file an item. Several processes may use one folder at once. */
export class FolderState implements StateStore {
  readonly #folder: string;
  readonly #clock: Pick<Clock, 'now'>;
  /** So that this process's own writes do not poll for the lock. */
  readonly #inTurn = pLimit(1);

  constructor(folder: string, clock: Pick<Clock, 'now'>) {
    this.#folder = resolve(folder);
    this.#clock = clock;
  }

  async get<T>(keys: readonly StateKey[]): Promise<(StateItem<T> | null)[]> {
    return keys.map((key) => {
      const item = this.#read<T>(this.#pathOf(key));
      return item && { value: item.value, revision: item.revision };
    });
  }

  put<T>(key: StateKey, value: T, { ifRevision, expiresAt }: StateWrite = {}): Promise<string | null> {
    const path = this.#pathOf(key);
    const revision = randomUUID();
    const item: StoredItem<T> = { version: ITEM_VERSION, ...key, revision, expiresAt, value };
    const json = JSON.stringify(item);
    return this.#locked(async () => {
      if (!this.#holds(path, ifRevision)) return null;
      await writeAtomically(path, json);
      return revision;
    });
  }

  delete(key: StateKey, { ifRevision }: { ifRevision?: string } = {}): Promise<boolean> {
    const path = this.#pathOf(key);
    return this.#locked(async () => {
      if (!this.#holds(path, ifRevision)) return false;
      rmSync(path, { force: true });
      // It fails unless that was the group's last item.
      await rmdir(dirname(path)).catch(() => {});
      return true;
    });
  }

  async *list<T>(group: string, prefix = ''): AsyncIterable<StateItem<T> & { name: string }> {
    const folder = join(this.#folder, fileName(group));
    const files = await readdir(folder).catch((error: NodeJS.ErrnoException) => {
      if (error.code === 'ENOENT') return [];
      throw error;
    });
    const items = files
      .filter((file) => file.endsWith('.json'))
      .flatMap((file) => this.#read<T>(join(folder, file)) ?? []);
    items.sort((a, b) => (a.name < b.name ? -1 : 1));
    for (const { name, value, revision } of items)
      if (name.startsWith(prefix)) yield { name, value, revision };
  }

  #locked<T>(work: () => Promise<T>): Promise<T> {
    return this.#inTurn(async () => {
      mkdirSync(this.#folder, { recursive: true });
      const lockfilePath = join(this.#folder, '.lock');
      const release = await lock(this.#folder, { lockfilePath, retries: LOCK_RETRIES });
      return work().finally(release);
    });
  }

  #pathOf({ group, name }: StateKey): string {
    return join(this.#folder, fileName(group), `${fileName(name)}.json`);
  }

  #read<T>(path: string): StoredItem<T> | null {
    // Most reads find nothing, and asking costs far less than an exception does.
    if (!existsSync(path)) return null;
    let item: StoredItem<T>;
    try {
      item = JSON.parse(readFileSync(path, 'utf8'));
    } catch (cause) {
      if ((cause as NodeJS.ErrnoException).code === 'ENOENT') return null;
      if (!(cause instanceof SyntaxError)) throw cause;
      throw new DlqError('DAMAGED_STATE', `${path} is damaged. Delete it: it holds no record.`, { cause });
    }
    checkVersion('state item', item.version, ITEM_VERSION);
    return (item.expiresAt ?? Number.POSITIVE_INFINITY) > this.#clock.now() ? item : null;
  }

  #holds(path: string, revision: string | null | undefined): boolean {
    return revision === undefined || (this.#read(path)?.revision ?? null) === revision;
  }
}
