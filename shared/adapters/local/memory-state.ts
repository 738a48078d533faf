import type { Clock, StateItem, StateKey, StateStore, StateWrite } from '../../ports.js';

/** DynamoDB's limit, so that what passes here also fits there. */
const ITEM_MAX_BYTES = 400 * 1024;

interface Stored {
  json: string;
  revision: string;
  expiresAt: number;
}

export class MemoryState implements StateStore {
  readonly #groups = new Map<string, Map<string, Stored>>();
  readonly #clock: Pick<Clock, 'now'>;
  #writes = 0;

  constructor(clock: Pick<Clock, 'now'>) {
    this.#clock = clock;
  }

  async get<T>(keys: readonly StateKey[]): Promise<(StateItem<T> | null)[]> {
    return keys.map((key) => this.#read<T>(key));
  }

  async put<T>(key: StateKey, value: T, options: StateWrite = {}): Promise<string | null> {
    const json = JSON.stringify(value);
    if (Buffer.byteLength(json) > ITEM_MAX_BYTES) throw new Error('Item size has exceeded the allowed size');
    if (!this.#holds(key, options.ifRevision)) return null;
    const group = this.#groups.get(key.group) ?? new Map<string, Stored>();
    const revision = String(++this.#writes);
    group.set(key.name, { json, revision, expiresAt: options.expiresAt ?? Number.POSITIVE_INFINITY });
    this.#groups.set(key.group, group);
    return revision;
  }

  async delete(key: StateKey, options: { ifRevision?: string } = {}): Promise<boolean> {
    if (!this.#holds(key, options.ifRevision)) return false;
    this.#groups.get(key.group)?.delete(key.name);
    return true;
  }

  async *list<T>(group: string, prefix = ''): AsyncIterable<StateItem<T> & { name: string }> {
    for (const name of [...(this.#groups.get(group)?.keys() ?? [])].sort()) {
      const item = name.startsWith(prefix) && this.#read<T>({ group, name });
      if (item) yield { ...item, name };
    }
  }

  #live({ group, name }: StateKey): Stored | null {
    const stored = this.#groups.get(group)?.get(name);
    return stored && stored.expiresAt > this.#clock.now() ? stored : null;
  }

  #read<T>(key: StateKey): StateItem<T> | null {
    const stored = this.#live(key);
    return stored && { value: JSON.parse(stored.json), revision: stored.revision };
  }

  #holds(key: StateKey, revision: string | null | undefined): boolean {
    return revision === undefined || (this.#live(key)?.revision ?? null) === revision;
  }
}
