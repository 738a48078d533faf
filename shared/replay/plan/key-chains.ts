/** The order in which a plan's records must run. */
import { NO_KEY } from '../../archive/summary.js';
import { Column } from './column.js';
import type { Rows } from './rows.js';

export class KeyChains {
  /** The rows as they lie in the archive, but that those of one key have swapped places to be in offset order. */
  readonly order: Uint32Array;
  /** The row before it in its key, plus one. */
  readonly #before = new Column(Uint32Array);
  readonly #hasFollower = new Column(Uint8Array);
  /** An index into `#groupLists`. */
  readonly #groupsBefore = new Column(Uint32Array);
  readonly #groupLists: number[][] = [[]];
  readonly #rows: Rows;

  /** With `byPartition`, a partition's records count as one key's. */
  constructor(rows: Rows, toSend: Uint32Array, byPartition: boolean) {
    this.#rows = rows;
    const { partition, key, offset } = rows;
    const apart = (a: number, b: number): number =>
      partition.get(a) - partition.get(b) || (byPartition ? 0 : key.get(a) - key.get(b));
    const sorted = toSend
      .filter((row) => byPartition || key.get(row) !== NO_KEY)
      .sort((a, b) => apart(a, b) || offset.get(a) - offset.get(b) || a - b);
    /** The row that takes each row's place, plus one. */
    const standIn = new Column(Uint32Array);
    for (let start = 0, end = 1; start < sorted.length; end++) {
      if (end < sorted.length && apart(sorted[start] as number, sorted[end] as number) === 0) continue;
      if (end - start > 1) this.#link(sorted.subarray(start, end), standIn);
      start = end;
    }
    this.order = toSend.map((row) => (standIn.get(row) || row + 1) - 1);
  }

  before(row: number): number | null {
    return this.#before.get(row) === 0 ? null : this.#before.get(row) - 1;
  }

  hasFollower(row: number): boolean {
    return this.#hasFollower.get(row) === 1;
  }

  /** The groups of its key's earlier rows, unless that is only its own. */
  groupsBefore(row: number): number[] | undefined {
    const groups = this.#groupLists[this.#groupsBefore.get(row)] as number[];
    return groups.some((group) => group !== this.#rows.group.get(row)) ? groups : undefined;
  }

  #link(chain: Uint32Array, standIn: Column): void {
    for (const [index, place] of chain.toSorted().entries()) standIn.set(place, (chain[index] as number) + 1);
    let list = 0;
    for (let index = 1; index < chain.length; index++) {
      const [before, row] = [chain[index - 1] as number, chain[index] as number];
      const [groups, group] = [this.#groupLists[list] as number[], this.#rows.group.get(before)];
      if (!groups.includes(group)) list = this.#groupLists.push([...groups, group]) - 1;
      this.#before.set(row, before + 1);
      this.#hasFollower.set(before, 1);
      this.#groupsBefore.set(row, list);
    }
  }
}
