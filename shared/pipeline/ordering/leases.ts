/** In the retry function: leases each key queue whose head has arrived, and afterwards moves that queue on. */

import type { Deadline } from '../deadline.js';
import { BLOCKED_PER_MESSAGE, STALE_HEAD_WAIT_MS, TABLE_DOWN_WAIT_MS } from '../limits.js';
import { logTrouble, type Reporter } from '../log.js';
import type { Runtime } from '../runtime.js';
import type { StateTable } from '../state-table.js';
import type { Task } from '../task.js';
import { positionOf, readCopies, removeCopies, storeCopies } from './copies.js';
import { byQueue, eachQueue, nextLookAt } from './joining.js';
import { checkHead, type KeyQueue, leave, runnable, stateIn } from './key-queue.js';
import { changeQueue } from './key-queue-store.js';

const sequenceOf = (task: Task): number => positionOf(task).sequence;

export class Leases {
  /** The records that may run, for each leased queue, in order. */
  readonly groups = new Map<string, Task[]>();
  /** Those of them that came from the table. Their own messages are still on the retry queue. */
  readonly copies = new Set<Task>();
  readonly #copyItems = new Map<string, string[]>();
  readonly #runtime: Reporter & Pick<Runtime, 'state'>;
  readonly #table: StateTable;
  readonly #deadline: Deadline;

  constructor(runtime: Reporter & Pick<Runtime, 'state'>, table: StateTable, deadline: Deadline) {
    this.#runtime = runtime;
    this.#table = table;
    this.#deadline = deadline;
  }

  /** Postpones each blocked record that must wait, and drops each duplicate. The others are left to run. */
  async take(tasks: readonly Task[]): Promise<void> {
    this.#waitForTable(await eachQueue(byQueue(tasks), (name, blocked) => this.#take(name, blocked)));
  }

  /** Moves each queue past its settled records. Adds to `unsafe` what must therefore come again. */
  async release(unsafe: Map<Task, unknown>): Promise<void> {
    this.#waitForTable(await eachQueue(this.groups, (name, tasks) => this.#release(name, tasks, unsafe)));
  }

  /** A waiting copy needs no new message, unless it is now the head: its own message may sleep for long. */
  needsMessage(task: Task): boolean {
    if (!this.copies.has(task)) return true;
    return this.groups.get(positionOf(task).queue)?.find((other) => other.isWaiting) === task;
  }

  #change<Result extends { queue: KeyQueue | null }>(
    name: string,
    change: (queue: KeyQueue | null) => Result,
  ): Promise<Result> {
    return this.#table.required(() => changeQueue(this.#runtime, name, change));
  }

  async #take(name: string, tasks: Task[]): Promise<void> {
    const now = this.#runtime.clock.now();
    // Of two copies of a record, the one that has come further stays.
    tasks.sort((a, b) => sequenceOf(a) - sequenceOf(b) || b.progress.tries - a.progress.tries);
    const { queue, isLeased } = await this.#change(name, (current) => {
      const first = tasks.find((task) => stateIn(current, positionOf(task)) === 'waiting');
      if (!current || !first) return { queue: current, isLeased: false };
      const checked =
        sequenceOf(first) === current.head ? current : checkHead(current, sequenceOf(first), now);
      const isStale = first.progress.tries < checked.headTries && now < checked.dueAt + STALE_HEAD_WAIT_MS;
      // The lease keeps a duplicate of the head from running beside it, and finishing after the next record.
      return sequenceOf(first) !== checked.head || checked.leaseUntil > now || isStale
        ? { queue: checked, isLeased: false }
        : { queue: { ...checked, leaseUntil: this.#deadline.endsAt, overdue: null }, isLeased: true };
    });

    const atHand = new Map<number, Task>();
    for (const task of tasks) {
      const position = positionOf(task);
      const state = stateIn(queue, position);
      if (!queue || state === 'unknown' || state === 'skipped') task.setPosition(null);
      else if (state === 'settled' || atHand.has(position.sequence)) task.dropAsDuplicate();
      else {
        atHand.set(position.sequence, task);
        if (queue.head !== position.head || queue.dueAt > now) task.clearHops();
        task.setPosition({ ...position, head: queue.head });
      }
    }
    if (!queue) return;
    const group = isLeased ? await this.#runnable(name, queue, atHand) : [];
    if (group.length > 0) this.groups.set(name, group);
    const admitted = new Set(group);
    for (const task of atHand.values()) {
      if (!admitted.has(task)) task.postpone(nextLookAt(queue, positionOf(task), now));
    }
  }

  async #runnable(name: string, queue: KeyQueue, atHand: Map<number, Task>): Promise<Task[]> {
    const own = runnable(queue, (sequence) => atHand.has(sequence));
    const from = (own.at(-1) as number) + 1;
    const to = from + BLOCKED_PER_MESSAGE;
    const id = { queue: name, epoch: queue.epoch };
    const read = queue.hasCopies
      ? await this.#table.optional((state) => readCopies(state, id, queue.head, to))
      : null;
    if (read) this.#copyItems.set(name, read.items);

    const isSuspect = own.some((sequence) => atHand.get(sequence)?.progress.isSuspect);
    return runnable(queue, (sequence) => atHand.has(sequence) || read?.tasks.has(sequence) === true).map(
      (sequence) => {
        const task = atHand.get(sequence) ?? (read?.tasks.get(sequence) as Task);
        task.adoptSteps(read?.tasks.get(sequence));
        if (atHand.has(sequence)) return task;
        this.copies.add(task);
        // It may be what killed the process, when these records last ran.
        if (isSuspect) task.setSuspect(true);
        // The last one does not run. It is sent as the new head, and so starts the next group at once.
        if (sequence === to) task.postpone(0);
        return task;
      },
    );
  }

  async #release(name: string, tasks: Task[], unsafe: Map<Task, unknown>): Promise<void> {
    const now = this.#runtime.clock.now();
    // A record that will run again takes its successors with it, so that the newest still runs last.
    const firstUnsafe = tasks.findIndex((task) => unsafe.has(task));
    const cause = unsafe.get(tasks[firstUnsafe] as Task);
    if (firstUnsafe >= 0) for (const task of tasks.slice(firstUnsafe)) unsafe.set(task, cause);
    const settled = new Set(tasks.filter((task) => !task.isWaiting && !unsafe.has(task)).map(sequenceOf));
    const next = tasks.find((task) => !settled.has(sequenceOf(task)));
    const head = next?.isWaiting && !unsafe.has(next) ? next : null;
    const id = positionOf(tasks[0] as Task);
    // A record behind the head may next run from its copy or from its message, so the copy must know of its steps.
    const changed = tasks.filter(
      ({ isWaiting, progress, arrivedWith }) => isWaiting && progress.steps !== arrivedWith.steps,
    );
    if (changed.length > 0 && this.#copyItems.has(name))
      await this.#table.optional((state) => storeCopies(state, changed, now));
    const { queue } = await this.#change(name, (current) => {
      if (current?.epoch !== id.epoch) return { queue: current };
      const due = { dueAt: Math.max(head?.notBefore ?? 0, now), headTries: head?.progress.tries ?? 0 };
      return { queue: { ...leave(current, [...settled], now), ...due, leaseUntil: 0 } };
    });
    const items = this.#copyItems.get(name);
    if (items && queue) await this.#table.optional((state) => removeCopies(state, id, items, queue.head));
  }

  #waitForTable(failed: Map<Task, unknown>): void {
    if (failed.size === 0) return;
    logTrouble(
      this.#runtime,
      'Blocked records wait for the state table',
      failed.values().next().value,
      failed.size,
    );
    const now = this.#runtime.clock.now();
    const { least, most } = TABLE_DOWN_WAIT_MS;
    // Even a long retry waits no longer: the queue may not know when its head is due, and must not take it for lost.
    for (const task of failed.keys()) task.postpone(now + Math.min(least * 2 ** task.arrivedWith.hops, most));
  }
}
