/** A running replay's shared state: each part's statuses, and the order to stop. */

import { SECOND } from '../../base/limits.js';
import { REPLAY_STATE_LIFETIME_MS, readReceipts } from '../../ledger/receipts.js';
import { changeItem } from '../../pipeline/state-table.js';
import type { AttemptRef, StateKey } from '../../ports.js';
import type { Stores } from '../dependencies.js';
import { EXAMPLES_KEPT } from '../limits.js';
import {
  countStatuses,
  mergeStatuses,
  type RecordStatus,
  STATUS,
  type StatusChanges,
  type StatusCounts,
} from './record-status.js';
import type { FinalPhase, PlanSummary, Problem, ReplayResult } from './run.js';
import { checkItem, REPLAY_VERSION, readItem } from './stored.js';

const PART_PROBLEMS_KEPT = 10;

export interface PartProgress {
  version: number;
  /** The status of each record, a character each. */
  marks: string;
  problems: Problem[];
}

export interface StopOrder {
  as: Exclude<FinalPhase, 'completed'>;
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
    const item = await readItem<StopOrder>(this.#stores.state, controlKey(this.#ref, 'stop'));
    return item?.value ?? null;
  }

  /** Lets a status tell that a local handler is at work, which it would otherwise learn only from the outcomes. */
  async whileInHandler<T>(records: number, work: () => Promise<T>): Promise<T> {
    const { state, clock } = this.#stores;
    const key = controlKey(this.#ref, 'in-handler');
    await state.put(
      key,
      { version: REPLAY_VERSION, records, since: clock.now() },
      { expiresAt: expiry(this.#stores) },
    );
    return work().finally(() => state.delete(key));
  }

  async inHandler(): Promise<InHandler | undefined> {
    const item = await readItem<InHandler>(this.#stores.state, controlKey(this.#ref, 'in-handler'));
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

  /** Each part's statuses; empty for a part that no sender has begun. */
  async statusesOf(parts: readonly number[]): Promise<string[]> {
    const items = await this.#stores.state.get<PartProgress>(parts.map((part) => this.#key(part)));
    for (const item of items) checkItem(item);
    return items.map((item) => item?.value.marks ?? '');
  }

  /** Merges statuses into a part of `size` records, and gives the result. */
  async update(
    part: number,
    size: number,
    changes: StatusChanges,
    problems: readonly Problem[] = [],
  ): Promise<string> {
    const updated = await changeItem<PartProgress>(this.#stores.state, this.#key(part), (item) => {
      checkItem(item);
      const marks = mergeStatuses(item?.value.marks ?? STATUS.unsent.repeat(size), changes);
      if (marks === item?.value.marks) return null;
      const known = new Map(
        [...(item?.value.problems ?? []), ...problems].map((problem) => [problem.about, problem]),
      );
      const kept = [...known.values()].slice(0, PART_PROBLEMS_KEPT);
      return { value: { version: REPLAY_VERSION, marks, problems: kept }, expiresAt: expiry(this.#stores) };
    });
    return updated?.value.marks as string;
  }

  /** The statuses that the pipeline's receipts for a part call for. */
  receipts(part: number): Promise<[number, RecordStatus][]> {
    return readReceipts(this.#stores.state, this.#ref.replay, this.#ref.attempt, part);
  }

  /** Brings a part's statuses up to date, if any of its records awaits an outcome. */
  async collect(part: number, statuses: string): Promise<string> {
    if (!statuses.includes(STATUS.sent)) return statuses;
    const changes = await this.receipts(part);
    return mergeStatuses(statuses, changes) === statuses
      ? statuses
      : this.update(part, statuses.length, changes);
  }

  /** The number and statuses of each part that has been begun, with the outcomes that have come since. It writes nothing. */
  async *parts(): AsyncIterable<[number, string]> {
    for await (const { name, value } of this.#stores.state.list<PartProgress>(this.#group)) {
      checkItem({ value });
      yield [Number(name), mergeStatuses(value.marks, await this.receipts(Number(name)))];
    }
  }

  /** With `collect`, receipts are taken in first, which needs the right to write. */
  async totals(plan: PlanSummary, { collect }: { collect: boolean }): Promise<ReplayResult> {
    const statuses: StatusCounts = { ...plan.decided };
    const problems = new Map<string, Problem>();
    let begun = 0;
    for await (const { name, value } of this.#stores.state.list<PartProgress>(this.#group)) {
      checkItem({ value });
      countStatuses(collect ? await this.collect(Number(name), value.marks) : value.marks, statuses);
      for (const problem of value.problems) problems.set(problem.about, problem);
      begun += value.marks.length;
    }
    statuses.unsent = (statuses.unsent ?? 0) + plan.toSend - begun;
    return { marks: statuses, problems: [...problems.values()].slice(0, EXAMPLES_KEPT) };
  }

  #key(part: number): StateKey {
    return { group: this.#group, name: String(part) };
  }
}
