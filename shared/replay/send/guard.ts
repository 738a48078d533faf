/** Watches the outcomes that come after the canary, and says when failures have climbed. */

import type { Stores } from '../dependencies.js';
import { GUARD_WINDOW, PART_RECORDS } from '../limits.js';
import { type Part, range, readPart } from '../state/parts.js';
import type { Progress } from '../state/progress.js';
import { STATUS } from '../state/record-status.js';
import { type Group, isLumped, type PlannedRun, refOf, shardCount } from '../state/run.js';

/** Enough for chance to matter little. */
const GUARD_MIN_OUTCOMES = 30;
/** A group that failed this often in its canary must fail this much more often for it to be a climb. */
const GUARD_MIN_CLIMB = 0.25;
/** Parts before the present ones in which outcomes are still looked for. */
const GUARD_PARTS_BEHIND = 3;

const FAILURE = new RegExp(`[${STATUS.failed}${STATUS.quarantined}]`);

export function isGuarded({ request, plan }: PlannedRun): boolean {
  return request.canary && plan.hasOutcomes && request.maxFailureRate < 1;
}

function climb(run: PlannedRun, { fingerprint, canary }: Group, failures: readonly boolean[]): string | null {
  const latest = failures.slice(-GUARD_WINDOW);
  const failed = latest.filter(Boolean).length;
  const inCanary = canary.failed > 0 ? canary.failed / canary.sampled + GUARD_MIN_CLIMB : 0;
  if (
    latest.length < GUARD_MIN_OUTCOMES ||
    failed / latest.length <= Math.max(run.request.maxFailureRate, inCanary)
  )
    return null;
  const before = canary.sampled > 0 ? `, against ${canary.failed} of ${canary.sampled} in its canary` : '';
  return `The failure rate climbed: ${failed} of the last ${latest.length} records of ${fingerprint} failed again${before}.`;
}

export class Guard {
  readonly #parts = new Map<number, Part>();

  constructor(
    private readonly stores: Stores,
    private readonly run: PlannedRun,
    private readonly progress: Progress,
  ) {}

  /** Takes in the outcomes of the parts around this one. `climb` is a reason to stop. */
  async look(partNumber: number): Promise<{ climb: string | null; unanswered: number }> {
    const { run, progress } = this;
    const shards = shardCount(run);
    const first = Math.max(run.plan.canaryParts, partNumber - shards - GUARD_PARTS_BEHIND);
    const isWatched = run.plan.hasOutcomes && partNumber >= run.plan.canaryParts;
    const numbers = isWatched ? range(first, Math.min(run.plan.parts, partNumber + shards)) : [];
    const stored = await progress.statusesOf(numbers);
    const statuses = await Promise.all(
      numbers.map((number, index) => progress.collect(number, stored[index] as string)),
    );
    const all = statuses.join('');
    return {
      climb: isGuarded(run) && FAILURE.test(all) ? await this.#climbIn(numbers, statuses) : null,
      unanswered: all.split(STATUS.sent).length - 1,
    };
  }

  async #climbIn(numbers: readonly number[], statuses: readonly string[]): Promise<string | null> {
    const { run } = this;
    for (const number of this.#parts.keys()) if (!numbers.includes(number)) this.#parts.delete(number);
    const outcomes: { turn: number; group: number; failed: boolean }[] = [];
    for (const [position, number] of numbers.entries()) {
      if (!statuses[position]) continue;
      const part = this.#parts.get(number) ?? (await readPart(this.stores.archive, refOf(run), number));
      this.#parts.set(number, part);
      // Shards take turns, so the parts that they send side by side interleave.
      const wave = Math.floor((number - run.plan.canaryParts) / shardCount(run));
      for (const [index, { group }] of part.rows.entries()) {
        const status = statuses[position]?.[index];
        const failed = status === STATUS.failed || status === STATUS.quarantined;
        if (failed || status === STATUS.resolved)
          outcomes.push({ turn: wave * PART_RECORDS + index, group, failed });
      }
    }
    const byGroup = run.plan.groups.map((): boolean[] => []);
    for (const { group, failed } of outcomes.sort((a, b) => a.turn - b.turn)) byGroup[group]?.push(failed);
    // The lumped small causes have had no canary to climb from, and one follower that fails stops all behind it.
    const reasons = run.plan.groups.map((group, number) =>
      (isLumped(group) || group.errorType === 'KEY_BLOCKED') && group.canary.sampled === 0
        ? null
        : climb(run, group, byGroup[number] as boolean[]),
    );
    return reasons.find((reason) => reason !== null) ?? null;
  }
}
