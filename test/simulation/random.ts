import { createHash } from 'node:crypto';

/** Seeded choices, drawn from a chain of hashes. */
export class Random {
  #bytes: Buffer;
  #used = 0;

  constructor(seed: number | string) {
    this.#bytes = Buffer.from(String(seed));
    this.#refill();
  }

  readonly next = () => {
    if (this.#used === this.#bytes.length) this.#refill();
    this.#used += 4;
    return this.#bytes.readUInt32BE(this.#used - 4) / 2 ** 32;
  };

  chance(probability: number) {
    return probability > 0 && this.next() < probability;
  }

  /** Both ends included. */
  between(least: number, most: number) {
    return least + Math.floor(this.next() * (most - least + 1));
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.between(0, choices.length - 1)]!;
  }

  #refill() {
    this.#bytes = createHash('shake256', { outputLength: 1024 }).update(this.#bytes).digest();
    this.#used = 0;
  }
}
