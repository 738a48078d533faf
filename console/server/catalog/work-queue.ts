import { setTimeout as sleep } from 'node:timers/promises';
import { REST_MS, WORK_MS } from '../limits.js';

/** Objects arrive in bursts, and parsing holds the thread. They are parsed one at a time, with pauses in which the page is answered. */
export class WorkQueue {
  #queue: Promise<unknown> = Promise.resolve();
  #workedMs = 0;

  run<Result>(work: () => Result): Promise<Result> {
    const result = this.#queue.then(async () => {
      if (this.#workedMs >= WORK_MS) {
        this.#workedMs = 0;
        await sleep(REST_MS);
      }
      const began = performance.now();
      try {
        return work();
      } finally {
        this.#workedMs += performance.now() - began;
      }
    });
    this.#queue = result.catch(() => {});
    return result;
  }
}
