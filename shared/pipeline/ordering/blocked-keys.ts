import type { StateTable } from '../state-table.js';
import type { Task } from '../task.js';
import { lengthOf } from './key-queue.js';
import { queueName, readQueues, storeOrdering } from './key-queue-store.js';

/** The keys that have a waiting record, so that no later record of theirs may run in this invocation. */
export class BlockedKeys {
  readonly #isOrdered: boolean;
  readonly #keys = new Set<string>();

  constructor(ordering: 'invocation' | 'key') {
    this.#isOrdered = ordering === 'key';
  }

  /** A record that is in a key queue stays in order, even if the handler has since dropped `ordering: 'key'`. */
  keepsOrder(task: Task): boolean {
    return task.source.key !== null && (this.#isOrdered || task.progress.position !== null);
  }

  has(key: string | null): boolean {
    return this.#keys.size > 0 && this.#keys.has(key as string);
  }

  /** Blocks this waiting record's key, where order is kept. */
  block(task: Task): void {
    if (this.keepsOrder(task)) this.#keys.add(task.source.key as string);
  }

  /** Before a batch from Kafka runs. It rejects while the table is down, since order cannot be kept without it. */
  async lookUp(table: StateTable, tasks: readonly Task[]): Promise<void> {
    const keyed = tasks.filter((task) => task.source.key !== null);
    const sources = [
      ...new Map(
        keyed.map(({ source }) => [`${source.topic} ${source.partition} ${source.key}`, source]),
      ).values(),
    ];
    const queues = await table.required((state) => readQueues(state, sources.map(queueName)));
    for (const [index, queue] of queues.entries()) {
      if (lengthOf(queue) > 0) this.#keys.add(sources[index]?.key as string);
    }
  }

  /** Those that can run ahead of the others without passing a record of their own key. */
  firstOfEachKey(tasks: readonly Task[]): Task[] {
    const met = new Set(this.#keys);
    return tasks.filter(({ source: { key } }) => key === null || (!met.has(key) && met.add(key)));
  }

  /** Those of `chosen` that can still wait: where order is kept, no later record of their key has succeeded. */
  notOvertaken(tasks: readonly Task[], chosen: ReadonlySet<Task>): Task[] {
    const succeeded = new Set<string | null>();
    const kept: Task[] = [];
    for (const task of tasks.toReversed()) {
      if (task.is('processed') && this.keepsOrder(task)) succeeded.add(task.source.key);
      else if (chosen.has(task) && !succeeded.has(task.source.key)) kept.push(task);
    }
    return kept.reverse();
  }
}

/** Once a process, so that a replay knows whether to join the key queues. */
export async function announceOrdering({
  table,
  memory,
  config,
}: {
  table: StateTable;
  memory: { hasAnnouncedOrdering: boolean };
  config: { ordering: 'invocation' | 'key' };
}): Promise<void> {
  if (memory.hasAnnouncedOrdering) return;
  await table.optional(async (state) => {
    await storeOrdering(state, config.ordering);
    memory.hasAnnouncedOrdering = true;
  });
}
