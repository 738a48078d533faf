/**
 * Calls of the handler that have timed out and ignore their signal. One could overwrite what a later record of its key
 * has written, even hours later, when Lambda thaws the process. So its keys go no further in this invocation, and the
 * process ends once the records are safe.
 */
import { log, type Reporter } from '../log.js';
import type { Order } from '../ordering/order.js';
import type { Runtime } from '../runtime.js';
import type { Task } from '../task.js';

export class AbandonedCalls {
  readonly #runtime: Reporter & Pick<Runtime, 'stopCalls'>;
  readonly #order: Order;
  readonly #running = new Set<Promise<unknown>>();

  constructor(runtime: Reporter & Pick<Runtime, 'stopCalls'>, order: Order) {
    this.#runtime = runtime;
    this.#order = order;
  }

  get areRunning(): boolean {
    return this.#running.size > 0;
  }

  add(call: PromiseLike<unknown>, tasks: readonly Task[]): void {
    for (const task of tasks) this.#order.stop(task);
    const ended: Promise<unknown> = Promise.allSettled([call]).then(() => this.#running.delete(ended));
    this.#running.add(ended);
  }

  /** Where any still runs, this does not return in a process of its own. */
  async stop(): Promise<void> {
    if (!this.areRunning) return;
    const message =
      'The handler still runs after its timeout, so the process restarts to keep records in order. Pass `signal` to whatever can wait';
    log(this.#runtime, 'ERROR', message, { count: this.#running.size });
    const ended = Promise.all(this.#running);
    this.#running.clear();
    await this.#runtime.stopCalls?.(ended);
  }
}
