import { sha256 } from '../base/sha256.js';

/** 96 bits of a SHA-256: among a billion ids, two agree with a chance below one in 10^11. */
const WORDS = 3;
const HEX_PREFIX = /^[0-9a-f]{24}/;

/** Numbers ids in order of arrival. A million take 20 MB here, and over 100 MB in a `Set`. */
export class IdIndex {
  size = 0;
  #words = new Uint32Array(1024 * WORDS);
  /** Open addressing. A slot holds an id's number plus one, and at most half are in use. */
  #slots = new Uint32Array(2048);

  has(id: string): boolean {
    return this.#slots[this.#slotFor(id)] !== 0;
  }

  /** The id's number, which is `size - 1` if it is new. */
  add(id: string): number {
    const slot = this.#slotFor(id);
    const known = this.#slots[slot] as number;
    if (known !== 0) return known - 1;
    this.#slots[slot] = ++this.size;
    if (this.size * WORDS === this.#words.length) this.#grow();
    return this.size - 1;
  }

  /** Adds the id, and says whether this is its first time. */
  isNew(id: string): boolean {
    const before = this.size;
    return this.add(id) === before;
  }

  /** The first 24 digits of the id with this number, by which commands find it. */
  prefixOf(number: number): string {
    const words = this.#words.subarray(number * WORDS, (number + 1) * WORDS);
    return [...words].map((word) => word.toString(16).padStart(8, '0')).join('');
  }

  /** As good as random, and the same in every run. */
  lotOf(number: number): number {
    return this.#words[number * WORDS + 1] as number;
  }

  /** Leaves the id's words in the next free place, where `add` finds them. */
  #slotFor(id: string): number {
    // An id that we did not compute, such as a padded counter, may not differ in its first digits.
    const hex = HEX_PREFIX.test(id) && !id.startsWith('00000000') ? id : sha256(id);
    for (let word = 0; word < WORDS; word++) {
      this.#words[this.size * WORDS + word] = Number.parseInt(hex.slice(word * 8, word * 8 + 8), 16);
    }
    return this.#probe(this.size);
  }

  #probe(number: number): number {
    const words = this.#words;
    const at = number * WORDS;
    const mask = this.#slots.length - 1;
    for (let slot = ((words[at] as number) ^ (words[at + 2] as number)) & mask; ; slot = (slot + 1) & mask) {
      const other = ((this.#slots[slot] as number) - 1) * WORDS;
      if (other < 0) return slot;
      if (
        words[other] === words[at] &&
        words[other + 1] === words[at + 1] &&
        words[other + 2] === words[at + 2]
      )
        return slot;
    }
  }

  #grow(): void {
    const words = new Uint32Array(this.#words.length * 2);
    words.set(this.#words);
    this.#words = words;
    this.#slots = new Uint32Array(this.#slots.length * 2);
    for (let number = 0; number < this.size; number++) this.#slots[this.#probe(number)] = number + 1;
  }
}
