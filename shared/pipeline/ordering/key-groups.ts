import type { Task } from '../task.js';
import type { BlockedKeys } from './blocked-keys.js';

/** A first-in, first-out list that stays quick when long. */
class Fifo {
  readonly #tasks: Task[] = [];
  #next = 0;

  push(task: Task): void {
    this.#tasks.push(task);
  }

  take(): Task | undefined {
    return this.#next < this.#tasks.length ? this.#tasks[this.#next++] : undefined;
  }
}

/**
 * Hands out a batch's records so that those of one key never overlap and keep their order. A key has a group only
 * while one of its records is unfinished, so a batch that never waits pays nothing.
 */
export class KeyGroups {
  readonly #tasks: readonly Task[];
  readonly #blockedKeys: BlockedKeys;
  readonly #behind = new Map<string, Fifo | null>();
  readonly #ready = new Fifo();
  #next = 0;

  constructor(tasks: readonly Task[], blockedKeys: BlockedKeys) {
    this.#tasks = tasks;
    this.#blockedKeys = blockedKeys;
  }

  /** The next record that may start, if there is one now. */
  take(): Task | undefined {
    const ready = this.#ready.take();
    if (ready) return ready;
    while (this.#next < this.#tasks.length) {
      const task = this.#tasks[this.#next++] as Task;
      if (!task.is('pending')) continue;
      const { key } = task.source;
      if (key === null) return task;
      if (this.#blockedKeys.has(key)) continue;
      if (this.#behind.size === 0 || !this.#behind.has(key)) return task;
      const group = this.#behind.get(key) ?? new Fifo();
      group.push(task);
      this.#behind.set(key, group);
    }
    return undefined;
  }

  /** Makes later records of its key wait for this one. */
  occupy({ source: { key } }: Task): void {
    if (key !== null && !this.#behind.has(key)) this.#behind.set(key, null);
  }

  /** Hands out a record again, ahead of the others of its key. */
  resume(task: Task): void {
    this.#ready.push(task);
  }

  release({ source: { key } }: Task): void {
    if (key === null || this.#behind.size === 0) return;
    const next = this.#blockedKeys.has(key) ? undefined : this.#behind.get(key)?.take();
    if (next) this.#ready.push(next);
    else this.#behind.delete(key);
  }
}
