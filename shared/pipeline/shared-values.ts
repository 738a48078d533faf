/** Values that all of a pipeline's processes agree on. They live in the state table, and each invocation reads them afresh. */
import { messageOf } from '../base/dlq-error.js';
import { sha256 } from '../base/sha256.js';
import { RetryableError } from '../failure/errors.js';
import type { SharedValues } from '../formats/format.js';
import { type StateItem, type StateKey, type StateStore, TABLES_GROUP } from '../ports.js';
import { checkedValue, ITEM_VERSION, type Read } from './state-table.js';

/** A value is part of a batch's one read until this many batches in a row have not used it. */
const IDLE_BATCHES = 20;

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

export class StoredValues implements SharedValues {
  readonly #state: StateStore;
  readonly #idleBatches: Map<string, number>;
  readonly #items = new Map<string, StateItem<Stored<unknown>> | null>();
  #lastUpdate: Promise<unknown> = Promise.resolve();

  /** `idleBatches` is the process's, by the names that it has used. */
  constructor(state: StateStore, idleBatches: Map<string, number>) {
    this.#state = state;
    this.#idleBatches = idleBatches;
    for (const [name, idle] of idleBatches) {
      if (idle < IDLE_BATCHES) idleBatches.set(name, idle + 1);
      else idleBatches.delete(name);
    }
  }

  get reads(): Read[] {
    return Array.from(this.#idleBatches.keys(), (name) => ({
      key: keyOf(name),
      learn: (item) => this.#items.set(name, item),
    }));
  }

  update<T>(name: string, next: (current: T | undefined) => T | undefined): Promise<T | undefined> {
    this.#idleBatches.set(name, 0);
    const update = this.#lastUpdate.then(() => this.#update(name, next));
    this.#lastUpdate = update.catch(() => {});
    return update;
  }

  async #update<T>(name: string, next: (current: T | undefined) => T | undefined): Promise<T | undefined> {
    for (;;) {
      if (!this.#items.has(name)) {
        const [item = null] = await this.#state.get<Stored<T>>([keyOf(name)]).catch(unavailable);
        this.#items.set(name, item);
      }
      const item = this.#items.get(name);
      const current = checkedValue("table's state", item)?.value as T | undefined;
      const value = next(current);
      if (value === undefined || value === current) return value;
      // A write that fails may still have happened.
      this.#items.delete(name);
      const [stored, ifRevision] = [{ version: ITEM_VERSION, name, value }, item?.revision ?? null];
      const revision = await this.#state.put(keyOf(name), stored, { ifRevision }).catch(unavailable);
      if (revision === null) continue;
      this.#items.set(name, { value: stored, revision });
      return value;
    }
  }
}
