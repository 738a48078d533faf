/** Tells a handler that hangs from one that waits for something real, whose timeout must not be skipped to. */
import { AsyncLocalStorage, createHook } from 'node:async_hooks';

/** Nothing outside the process ends these, and they end by themselves. */
const MOMENTARY = new Set(['PROMISE', 'TickObject', 'Microtask', 'Immediate']);

export class Activity {
  readonly #running = new Set<Promise<unknown>>();
  readonly #inside = new AsyncLocalStorage<true>();
  readonly #timers = new Set<number>();
  /** A reply on a pooled connection cannot be seen coming, so any use of a socket or a file counts until the end. */
  #hasUsedIo = false;
  readonly #hook = createHook({
    init: (id, type) => {
      if (MOMENTARY.has(type) || !this.#inside.getStore()) return;
      if (type === 'Timeout') this.#timers.add(id);
      else this.#hasUsedIo = true;
    },
    destroy: (id) => void this.#timers.delete(id),
  });

  /** Whether any call of the handler is under way. */
  get isRunning(): boolean {
    return this.#running.size > 0;
  }

  get isWaitingForSomethingReal(): boolean {
    return this.#hasUsedIo || this.#timers.size > 0;
  }

  watch<T>(work: () => Promise<T>): Promise<T> {
    this.#hook.enable();
    const running = this.#inside.run(true, work).finally(() => {
      this.#running.delete(running);
      if (this.isRunning) return;
      this.#hook.disable();
      this.#timers.clear();
      this.#hasUsedIo = false;
    });
    this.#running.add(running);
    return running;
  }

  /** A real timer that does not count as the handler's. */
  readonly setOwnTimer = (callback: () => void, ms: number): NodeJS.Timeout =>
    this.#inside.exit(() => setTimeout(() => this.#inside.run(true, callback), ms));

  /** Waits until nothing is running, or for this many real milliseconds. */
  async wait(ms: number): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    const timeout = new Promise<void>((resolve) => {
      timer = this.setOwnTimer(resolve, ms);
    });
    await Promise.race([Promise.allSettled(this.#running), timeout]);
    clearTimeout(timer);
  }
}
