/** Counts the groups, and draws the canary's sample from each. */

import { CANARY_SAMPLE } from '../limits.js';
import { type Group, isLumped } from '../state/run.js';
import type { KeyChains } from './key-chains.js';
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

/** The first records of an incident are often unlike the rest, so the sample is drawn by lot, among each key's first. */
function drawByLot(rows: Rows, chains: KeyChains, isSampled: boolean[]): number[][] {
  const drawn = isSampled.map((): number[] => []);
  const lot = (row: number): number => rows.ids.lotOf(row);
  for (const row of chains.order) {
    if (!isSampled[rows.group.get(row)] || chains.before(row) !== null) continue;
    const sample = drawn[rows.group.get(row)] as number[];
    if (sample.length === CANARY_SAMPLE && lot(row) >= lot(sample.at(-1) as number)) continue;
    sample.push(row);
    sample.sort((a, b) => lot(a) - lot(b)).splice(CANARY_SAMPLE);
  }
  return drawn;
}

/**
 * The rows to send first. Each group of more than `unsampled` records then waits for its sample's result. A row is
 * taken only along with all earlier rows of its key.
 */
export function drawSample(rows: Rows, chains: KeyChains, groups: Group[], unsampled: number): Set<number> {
  // The lumped causes are no larger than the smallest that was kept.
  const isSampled = groups.map(
    (group, number) => ((isLumped(group) && groups[number - 1]) || group).count > unsampled,
  );
  const drawn = drawByLot(rows, chains, isSampled);
  const taken = new Set(drawn.flat());
  const isShort = (group: number): boolean => (drawn[group] as number[]).length < CANARY_SAMPLE;
  const needsMore = groups.some((_, number) => isSampled[number] && isShort(number));
  // Where keys are few, samples are filled in order. A small group's row comes along to make way for those behind it.
  for (const row of needsMore ? chains.order : []) {
    const [group, before] = [rows.group.get(row), chains.before(row)];
    const isWanted = isShort(group) && (isSampled[group] || chains.hasFollower(row));
    if (!isWanted || taken.has(row) || (before !== null && !taken.has(before))) continue;
    drawn[group]?.push(row);
    taken.add(row);
  }
  for (const [number, { canary }] of groups.entries()) {
    canary.sampled = drawn[number]?.length ?? 0;
    if (isSampled[number] && canary.sampled > 0) canary.verdict = 'waiting';
  }
  return taken;
}
