/** A running replay's shared state: each part's marks, and the order to stop. */
import { REPLAY_STATE_LIFETIME_MS, readReceipts } from '../../ledger/receipts.js';
import { SECOND } from '../../limits.js';
import type { StateKey } from '../../ports.js';
import { EXAMPLES_KEPT, PART_PROBLEMS_KEPT } from '../limits.js';
import type { Stores } from '../world.js';
import { countMarks, MARK, type MarkChanges, type MarkCounts, type MarkName, mergeMarks } from './marks.js';
import type { Ending, PlanSummary, Problem } from './run.js';
import { type AttemptRef, REPLAY_VERSION } from './stored.js';

export interface PartProgress {
  version: number;
  marks: string;
  problems: Problem[];
}

export interface StopOrder {
  as: Exclude<Ending, 'completed'>;
  reason: string;
}

export interface InHandler {
  records: number;
  /** Epoch milliseconds. */
  since: number;
}

export function controlKey({ replay, attempt }: AttemptRef, name: 'stop' | 'pace' | 'in-handler'): StateKey {
  return { group: `replay-control/${replay}/${attempt}`, name };
}

export function expiry({ clock }: Pick<Stores, 'clock'>): number {
  return clock.now() + REPLAY_STATE_LIFETIME_MS;
}

export class Progress {
  readonly #stores: Stores;
  readonly #ref: AttemptRef;
  readonly #group: string;

  constructor(stores: Stores, ref: AttemptRef) {
    this.#stores = stores;
    this.#ref = ref;
    this.#group = `replay-progress/${ref.replay}/${ref.attempt}`;
  }

  /** The first order stands. */
  async stop(order: StopOrder): Promise<void> {
    const options = { ifRevision: null, expiresAt: expiry(this.#stores) };
    await this.#stores.state.put(
      controlKey(this.#ref, 'stop'),
      { version: REPLAY_VERSION, ...order },
      options,
    );
  }

  async stopOrder(): Promise<StopOrder | null> {
    const [item] = await this.#stores.state.get<StopOrder>([controlKey(this.#ref, 'stop')]);
    return item?.value ?? null;
  }

  /** Lets a status tell that a local handler is at work, which it would otherwise learn only from the outcomes. */
  async whileInHandler<T>(records: number, work: () => Promise<T>): Promise<T> {
    const { state, clock } = this.#stores;
    const key = controlKey(this.#ref, 'in-handler');
    await state.put(key, { records, since: clock.now() }, { expiresAt: expiry(this.#stores) });
    return work().finally(() => state.delete(key));
  }

  async inHandler(): Promise<InHandler | undefined> {
    const [item] = await this.#stores.state.get<InHandler>([controlKey(this.#ref, 'in-handler')]);
    return item?.value;
  }

  /** Waits until a time, but only for as long as there is no order to stop. Gives the order if there is one. */
  async waitUntil(time: number): Promise<StopOrder | null> {
    const { clock } = this.#stores;
    for (;;) {
      if (time > clock.now()) await clock.sleep(Math.min(SECOND, time - clock.now()));
      const order = await this.stopOrder();
      if (order || clock.now() >= time) return order;
    }
  }

  /** Each part's marks; empty for a part that no sender has begun. */
  async marksOf(parts: readonly number[]): Promise<string[]> {
    const items = await this.#stores.state.get<PartProgress>(parts.map((part) => this.#key(part)));
    return items.map((item) => item?.value.marks ?? '');
  }

  /** Merges marks into a part of `size` records, and gives the result. */
  async mark(
    part: number,
    size: number,
    changes: MarkChanges,
    problems: readonly Problem[] = [],
  ): Promise<string> {
    const { state } = this.#stores;
    const key = this.#key(part);
    for (;;) {
      const [item] = await state.get<PartProgress>([key]);
      const marks = mergeMarks(item?.value.marks ?? MARK.unsent.repeat(size), changes);
      if (marks === item?.value.marks) return marks;
      const known = new Map(
        [...(item?.value.problems ?? []), ...problems].map((problem) => [problem.about, problem]),
      );
      const value: PartProgress = {
        version: REPLAY_VERSION,
        marks,
        problems: [...known.values()].slice(0, PART_PROBLEMS_KEPT),
      };
      const options = { ifRevision: item?.revision ?? null, expiresAt: expiry(this.#stores) };
      if ((await state.put(key, value, options)) !== null) return marks;
    }
  }

  /** The marks that the pipeline's receipts for a part call for. */
  receipts(part: number): Promise<[number, MarkName][]> {
    return readReceipts(this.#stores.state, this.#ref.replay, this.#ref.attempt, part);
  }

  /** Brings a part's marks up to date, if any of its records awaits an outcome. */
  async collect(part: number, marks: string): Promise<string> {
    if (!marks.includes(MARK.sent)) return marks;
    const changes = await this.receipts(part);
    return mergeMarks(marks, changes) === marks ? marks : this.mark(part, marks.length, changes);
  }

  /** With `collect`, receipts are taken in first, which needs the right to write. */
  async totals(
    plan: PlanSummary,
    { collect }: { collect: boolean },
  ): Promise<{ marks: MarkCounts; problems: Problem[] }> {
    const marks: MarkCounts = { ...plan.decided };
    const problems = new Map<string, Problem>();
    let begun = 0;
    for await (const { name, value } of this.#stores.state.list<PartProgress>(this.#group)) {
      countMarks(collect ? await this.collect(Number(name), value.marks) : value.marks, marks);
      for (const problem of value.problems) problems.set(problem.about, problem);
      begun += value.marks.length;
    }
    marks.unsent = (marks.unsent ?? 0) + plan.toSend - begun;
    return { marks, problems: [...problems.values()].slice(0, EXAMPLES_KEPT) };
  }

  #key(part: number): StateKey {
    return { group: this.#group, name: String(part) };
  }
}
