/** Counts the groups, and draws the canary's sample from each. */

import { NO_KEY } from '../../archive/summary.js';
import { CANARY_SAMPLE } from '../limits.js';
import type { Group } from '../state/run.js';
import { Column } from './column.js';
import { OTHER_GROUP, type Rows } from './rows.js';

/** The largest causes are kept apart, and the rest form one group. */
const GROUPS_KEPT = 1000;

/** The groups with something to send, the largest first. The rows are renumbered to match. */
export function countGroups(rows: Rows, toSend: Uint32Array): Group[] {
  for (const row of toSend) (rows.groups[rows.group.get(row)] as Group).count++;
  const other = rows.groups[OTHER_GROUP] as Group;
  const bySize = rows.groups
    .filter((group) => group !== other && group.count > 0)
    .sort((a, b) => b.count - a.count);
  for (const small of bySize.splice(GROUPS_KEPT)) other.count += small.count;
  const groups = other.count > 0 ? [...bySize, other] : bySize;
  const numbers = new Map(groups.map((group, number) => [group, number]));
  for (const row of toSend)
    rows.group.set(row, numbers.get(rows.groups[rows.group.get(row)] as Group) ?? bySize.length);
  return groups;
}

/** What each row must wait for, under key ordering. */
export class KeyChains {
  /** The row before it in its key, plus one. */
  readonly #before = new Column(Uint32Array);
  readonly #after = new Map<number, number[]>();

  constructor(rows: Rows, toSend: Uint32Array) {
    const { partition, key, offset, group } = rows;
    const byKey = toSend
      .filter((row) => key.get(row) !== NO_KEY)
      .sort(
        (a, b) =>
          partition.get(a) - partition.get(b) ||
          key.get(a) - key.get(b) ||
          offset.get(a) - offset.get(b) ||
          a - b,
      );
    let earlier: number[] = [];
    for (const [index, row] of byKey.entries()) {
      const before = byKey[index - 1];
      if (
        before === undefined ||
        key.get(before) !== key.get(row) ||
        partition.get(before) !== partition.get(row)
      ) {
        earlier = [];
        continue;
      }
      this.#before.set(row, before + 1);
      if (!earlier.includes(group.get(before))) earlier = [...earlier, group.get(before)];
      if (earlier.some((number) => number !== group.get(row))) this.#after.set(row, earlier);
    }
  }

  before(row: number): number | null {
    return this.#before.get(row) === 0 ? null : this.#before.get(row) - 1;
  }

  /** The groups of its key's earlier rows, unless that is only its own. */
  groupsBefore(row: number): number[] | undefined {
    return this.#after.get(row);
  }
}

/** The first records of an incident are often unlike the rest, so the sample is drawn by lot. */
function drawByLot(rows: Rows, toSend: Uint32Array, drawn: (number[] | null)[]): void {
  const lot = (row: number): number => rows.ids.lotOf(row);
  for (const row of toSend) {
    const sample = drawn[rows.group.get(row)];
    if (!sample || (sample.length === CANARY_SAMPLE && lot(row) >= lot(sample.at(-1) as number))) continue;
    sample.push(row);
    sample.sort((a, b) => lot(a) - lot(b)).splice(CANARY_SAMPLE);
  }
}

/** A sample goes first, so it takes a row only along with all earlier rows of its key. */
function drawInOrder(rows: Rows, toSend: Uint32Array, drawn: (number[] | null)[], chains: KeyChains): void {
  for (const row of toSend) {
    const sample = drawn[rows.group.get(row)];
    if (!sample || sample.length === CANARY_SAMPLE) continue;
    const before = chains.before(row);
    if (before === null || sample.includes(before)) sample.push(row);
  }
}

/** The rows to send first. Each group of more than `unsampled` records then waits for its sample's result. */
export function drawSample(
  rows: Rows,
  toSend: Uint32Array,
  groups: Group[],
  chains: KeyChains | null,
  unsampled: number,
): Set<number> {
  // The lumped causes are no larger than the smallest that was kept.
  const sizeOfCause = (group: Group, number: number): number =>
    group.errorType === null ? (groups[number - 1]?.count ?? group.count) : group.count;
  const drawn = groups.map((group, number) =>
    sizeOfCause(group, number) > unsampled ? ([] as number[]) : null,
  );
  if (chains) drawInOrder(rows, toSend, drawn, chains);
  else drawByLot(rows, toSend, drawn);
  for (const [number, { canary }] of groups.entries()) {
    canary.sampled = drawn[number]?.length ?? 0;
    if (canary.sampled > 0) canary.verdict = 'waiting';
  }
  return new Set(drawn.flatMap((sample) => sample ?? []));
}
