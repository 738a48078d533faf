/** Which of an invocation's records must wait for which. Every list here is in the records' order. */
import { partitionName } from '../intake/kafka-batch.js';
import type { Task } from '../task.js';
import { type OrderRules, orderKeyOf } from './rules.js';

export class Order {
  readonly #rules: OrderRules;
  readonly #isFromKafka: boolean;
  readonly #stoppedKeys = new Set<string | null>();

  constructor(rules: OrderRules, origin: 'kafka' | 'queue') {
    this.#rules = rules;
    this.#isFromKafka = origin === 'kafka';
  }

  /** Records that share this never overlap, and start in their order. Null for one that waits for no other. */
  keyOf(task: Task): string | null {
    const { position } = task.progress;
    if (position && !this.#isFromKafka) return position.queue;
    const key = orderKeyOf(this.#rules, task.source);
    return key === null ? null : `${partitionName(task)}/${key}`;
  }

  /** For each record, the one just before it in its key's order. */
  predecessors(tasks: readonly Task[]): Map<Task, Task | undefined> {
    const last = new Map<string | null, Task>();
    const predecessors = new Map<Task, Task | undefined>();
    for (const task of tasks.filter((other) => this.isKept(other))) {
      predecessors.set(task, last.get(this.keyOf(task)));
      last.set(this.keyOf(task), task);
    }
    return predecessors;
  }

  /** A record that is in a key queue stays in order, even if the handler has since given order up. */
  isKept(task: Task): boolean {
    if (!this.#isFromKafka) return task.progress.position !== null;
    return this.#rules.ordering !== 'invocation' && orderKeyOf(this.#rules, task.source) !== null;
  }

  /** Whether it keeps the later records of its key from running in this invocation. */
  blocks(task: Task): boolean {
    const holdsKey =
      task.is('retrying') || task.is('postponed') || (task.is('dead') && this.#rules.ordering === 'strict');
    return holdsKey && this.isKept(task);
  }

  /** No record of its key starts from now on, not even itself. */
  stop(task: Task): void {
    if (this.isKept(task)) this.#stoppedKeys.add(this.keyOf(task));
  }

  isStopped(task: Task): boolean {
    return this.#stoppedKeys.size > 0 && this.#stoppedKeys.has(this.keyOf(task));
  }

  /** The pending records that nothing blocks. */
  runnable(tasks: readonly Task[]): Task[] {
    const blocked = new Set(this.#stoppedKeys);
    return tasks.filter((task) => {
      if (task.is('pending')) return blocked.size === 0 || !blocked.has(this.keyOf(task));
      if (this.blocks(task)) blocked.add(this.keyOf(task));
      return false;
    });
  }

  /** Those that can run ahead of the others without passing a record of their own key. */
  firstOfEachKey(tasks: readonly Task[]): Task[] {
    const met = new Set<string>();
    return tasks.filter((task) => {
      const key = this.keyOf(task);
      return key === null || (!met.has(key) && met.add(key));
    });
  }

  /** Those that can still wait: where order is kept, no later record of their key has succeeded. */
  notOvertaken(tasks: readonly Task[], isChosen: (task: Task) => boolean): Task[] {
    if (!tasks.some(isChosen)) return [];
    const succeeded = new Set<string | null>();
    const kept: Task[] = [];
    for (const task of tasks.toReversed()) {
      if (task.hasSucceeded && this.isKept(task)) succeeded.add(this.keyOf(task));
      else if (isChosen(task) && !succeeded.has(this.keyOf(task))) kept.push(task);
    }
    return kept.reverse();
  }

  /** A record that ran behind one whose outputs then failed must run again after it, so that the newest runs last. */
  takeBackFollowers(tasks: readonly Task[]): void {
    const blocked = new Set<string | null>();
    for (const task of tasks) {
      if (blocked.size > 0 && blocked.has(this.keyOf(task))) {
        if (task.hasSucceeded || (task.is('dead') && this.blocks(task))) task.reset();
      } else if (this.blocks(task)) blocked.add(this.keyOf(task));
    }
  }
}
