/**
 * Counts what waits, since SQS cannot be searched. Whoever sends a record to wait adds it under its label, and
 * whoever takes it up subtracts it. A blocked key counts by its queue's length, which no duplicate changes.
 *
 * A process that dies loses its changes. So counts are kept by when they are due, which leaves an error behind in
 * the past, and messages are counted too, which `dlq waiting` checks against SQS's own count.
 */
import { DAY, MINUTE } from '../../base/limits.js';
import type { StateKey, StateStore } from '../../ports.js';
import type { Origin } from '../../record/source.js';
import { type KeyQueue, lengthOf } from '../ordering/key-queue.js';
import { changeItem, checkedValue, ITEM_VERSION } from '../state-table.js';
import type { Progress } from '../task.js';
import type { WaitLabel } from './label.js';

export const TALLY_GROUP = 'waiting';
/** Partitions are spread over so many items, so that their writers seldom meet. */
const SHARDS = 8;
/** Past so many counts that are not yet due, further causes are counted together. Overdue ones go past three times that. */
const COUNTS_MAX = 200;
export const OTHER_CAUSES = 'other';
/** As long as SQS keeps a message. A count below zero only shows that another was lost. */
const OVERDUE_KEPT_MS = { positive: 14 * DAY, negative: DAY };

const FIGURES = ['records', 'keys', 'behind', 'messages', 'unsure'] as const;
/**
 * `records` includes the first of each blocked key, and `behind` has the others. `unsure` is never subtracted: it
 * has records that came again after a failed invocation, and so may be counted wrongly.
 */
type Figures = Record<(typeof FIGURES)[number], number>;

/** `since` and `dueAt` are the earliest that were added, and `dueBy` is the end of the span that they are due in. */
export interface Count extends Figures, Omit<WaitLabel, 'at'> {
  dueBy: number;
}

interface Shard {
  version: typeof ITEM_VERSION;
  counts: Count[];
}

const keyOf = (shard: number): StateKey => ({ group: TALLY_GROUP, name: String(shard) });
const nameOf = ({ fingerprint, reason, dueBy }: Count): string => `${fingerprint} ${reason} ${dueBy}`;
const isZero = (count: Count): boolean => FIGURES.every((figure) => count[figure] === 0);

const plainLabel = (at: number): WaitLabel => ({
  fingerprint: null,
  reason: 'turn',
  since: at,
  at,
  dueAt: at,
});

/** A span is a minute, or for a long wait up to an eighth of it, so that there are few. */
function spanEnd({ at, dueAt }: WaitLabel): number {
  const span = MINUTE * 2 ** Math.floor(Math.log2(Math.max(1, (dueAt - at) / 8 / MINUTE)));
  return Math.ceil(dueAt / span) * span;
}

function addTo(counts: Map<string, Count>, change: Count): void {
  const name = nameOf(change);
  const count = counts.get(name);
  const sum = { ...change };
  if (count) {
    for (const figure of FIGURES) sum[figure] += count[figure];
    sum.since = Math.min(count.since, change.since);
    sum.dueAt = Math.min(count.dueAt, change.dueAt);
  }
  if (isZero(sum)) counts.delete(name);
  else counts.set(name, sum);
}

function isWorthKeeping(count: Count, now: number): boolean {
  const isPositive = FIGURES.some((figure) => count[figure] > 0);
  return now < count.dueBy + OVERDUE_KEPT_MS[isPositive ? 'positive' : 'negative'];
}

function merged(stored: readonly Count[], changes: Iterable<Count>, now: number): Count[] {
  const counts = new Map(stored.map((count) => [nameOf(count), count]));
  const most = COUNTS_MAX + stored.filter(({ dueBy }) => dueBy < now).length;
  for (const change of changes) {
    const other = { ...change, fingerprint: OTHER_CAUSES };
    const fits = counts.has(nameOf(change)) || (counts.size < most && !counts.has(nameOf(other)));
    addTo(counts, fits ? change : other);
  }
  const latestFirst = [...counts.values()].sort((a, b) => b.dueBy - a.dueBy);
  return latestFirst.filter(
    (count, index) => isWorthKeeping(count, now) && (count.dueBy >= now || index < 3 * COUNTS_MAX),
  );
}

export async function readTally(state: StateStore): Promise<Count[]> {
  const items = await state.get<Shard>(Array.from({ length: SHARDS }, (_, shard) => keyOf(shard)));
  return items.flatMap((item) => checkedValue('count of waiting records', item)?.counts ?? []);
}

/** One process's changes that the table does not have yet. */
export class Tally {
  readonly #changes = new Map<number, Map<string, Count>>();

  get hasChanges(): boolean {
    return [...this.#changes.values()].some(({ size }) => size > 0);
  }

  /** One with no label was never added. */
  noteRecord({ partition }: Origin, { label, position }: Progress, change: 1 | -1): void {
    if (label && !position) this.#add(partition, label, { records: change });
  }

  /** Takes the message's first record, and when adding, the `since` of its oldest. */
  noteMessage({ partition }: Origin, label: WaitLabel | null | undefined, change: 1 | -1): void {
    if (label) this.#add(partition, label, { messages: change });
  }

  /** All of a queue, or the part of it that has just joined. The records of a parked key are dead letters. */
  noteQueue(
    partition: number,
    queue: KeyQueue | null,
    change: 1 | -1,
    { length, hasHead } = { length: lengthOf(queue), hasHead: true },
  ): void {
    if (!queue || queue.parked || length === 0) return;
    const keys = hasHead ? change : 0;
    const label = queue.first?.label ?? plainLabel(queue.dueAt);
    this.#add(partition, label, { records: keys, keys, behind: change * length - keys });
  }

  noteUnsure(unsure: number, now: number): void {
    this.#add(0, plainLabel(now), { unsure });
  }

  /** Moves another's changes here. */
  take(other: Tally): void {
    for (const [shard, changes] of other.#changes)
      for (const change of changes.values()) addTo(this.#changesOf(shard), change);
    other.#changes.clear();
  }

  /** Changes that the table does not take are kept for the next time. */
  async flush(state: StateStore, now: number): Promise<void> {
    const shards = [...this.#changes].filter(([, { size }]) => size > 0);
    this.#changes.clear();
    const writes = shards.map(([shard, changes]) =>
      changeItem<Shard>(state, keyOf(shard), (item) => {
        const stored = checkedValue('count of waiting records', item)?.counts ?? [];
        return { value: { version: ITEM_VERSION, counts: merged(stored, changes.values(), now) } };
      }).catch((error) => {
        for (const change of changes.values()) addTo(this.#changesOf(shard), change);
        throw error;
      }),
    );
    await Promise.all(writes);
  }

  #changesOf(shard: number): Map<string, Count> {
    const changes = this.#changes.get(shard) ?? new Map();
    this.#changes.set(shard, changes);
    return changes;
  }

  #add(partition: number, label: WaitLabel, figures: Partial<Figures>): void {
    const { fingerprint, reason, since, dueAt } = label;
    const empty = { records: 0, keys: 0, behind: 0, messages: 0, unsure: 0 };
    const count = { fingerprint, reason, since, dueAt, dueBy: spanEnd(label), ...empty, ...figures };
    addTo(this.#changesOf(partition % SHARDS), count);
  }
}
