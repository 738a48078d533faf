/** Values that all of a pipeline's processes agree on. They live in the state table, and are read once. */
import { messageOf } from '../../base/dlq-error.js';
import { sha256 } from '../../base/sha256.js';
import { checkVersion } from '../../envelope/envelope.js';
import { RetryableError } from '../../failure/errors.js';
import { type StateItem, type StateKey, type StateStore, TABLES_GROUP } from '../../ports.js';

const VERSION = 1;

interface Stored<T> {
  version: number;
  name: string;
  value: T;
}

function unavailable(cause: unknown): never {
  throw new RetryableError(`The state table failed: ${messageOf(cause)}`, { cause, unavailable: true });
}

/** A table's name may be longer than a key can be. */
const keyOf = (name: string): StateKey => ({ group: TABLES_GROUP, name: sha256(name) });

export class SharedValues {
  readonly #state: StateStore;
  readonly #items = new Map<string, StateItem<Stored<unknown>> | null>();

  constructor(state: StateStore) {
    this.#state = state;
  }

  /**
   * Stores what `next` gives, unless that is the value it was given. It is asked again if another process has
   * written since the value was read.
   */
  async update<T>(name: string, next: (current: T | undefined) => T | undefined): Promise<T | undefined> {
    for (;;) {
      const item = this.#items.has(name) ? this.#items.get(name) : await this.#read(name);
      const current = item?.value.value as T | undefined;
      const value = next(current);
      if (value === undefined || value === current) return value;
      // A write that fails may still have happened.
      this.#items.delete(name);
      const [stored, ifRevision] = [{ version: VERSION, name, value }, item?.revision ?? null];
      const revision = await this.#state.put(keyOf(name), stored, { ifRevision }).catch(unavailable);
      if (revision === null) continue;
      this.#items.set(name, { value: stored, revision });
      return value;
    }
  }

  async #read(name: string): Promise<StateItem<Stored<unknown>> | null> {
    const [item = null] = await this.#state.get<Stored<unknown>>([keyOf(name)]).catch(unavailable);
    if (item) checkVersion("a table's state", item.value.version, VERSION);
    this.#items.set(name, item);
    return item;
  }
}
