/** Virtual time. Everything that waits, waits here, so a run depends on its seed alone. */
import { syncBuiltinESMExports } from 'node:module';
import { setImmediate as nextTurn } from 'node:timers/promises';
import zlib from 'node:zlib';

// zlib's thread pool works in real time, which virtual time would run past. So its calls are made at once.
for (const name of ['gzip', 'gunzip', 'deflateRaw'] as const) {
  const atOnce = (input: Buffer, ...rest: any[]) => {
    const callback = rest.pop();
    new Promise((resolve) => resolve(zlib[`${name}Sync`](input, rest[0]))).then(
      (output) => callback(null, output),
      callback,
    );
  };
  Object.defineProperty(zlib, name, { value: atOnce });
}
syncBuiltinESMExports();

interface Due {
  at: number;
  order: number;
  run: (() => void) | null;
}

const isBefore = (a: Due, b: Due) => a.at < b.at || (a.at === b.at && a.order < b.order);

export const START = Date.UTC(2026, 2, 1, 12);

export class Timeline {
  now = START;
  /** Latest first. */
  readonly #due: Due[] = [];
  #order = 0;

  /** Gives a function that cancels it. */
  after(ms: number, run: () => void) {
    const due: Due = { at: this.now + Math.max(0, Math.ceil(ms)), order: this.#order++, run };
    let low = 0;
    for (let high = this.#due.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (isBefore(due, this.#due[middle]!)) low = middle + 1;
      else high = middle;
    }
    this.#due.splice(low, 0, due);
    return () => {
      due.run = null;
    };
  }

  sleep(ms: number) {
    return new Promise<void>((resolve) => this.after(ms, resolve));
  }

  /** Until nothing is left to happen, or `end`, or so many events that the run must be going round in circles. */
  async run(end: number, mostEvents: number) {
    await nextTurn();
    let events = 0;
    for (let due = this.#due.at(-1); due && due.at <= end && events < mostEvents; due = this.#due.at(-1)) {
      this.#due.pop();
      if (!due.run) continue;
      events++;
      this.now = due.at;
      due.run();
      await nextTurn();
    }
  }
}
