/** For a batch from Kafka: finds the records whose keys are blocked, and afterwards blocks the keys of those that wait. */
import { DlqError } from '../../base/dlq-error.js';
import { groupBy } from '../../base/group-by.js';
import { SECOND } from '../../base/limits.js';
import type { Ports, StateItem } from '../../ports.js';
import { type Partition, partitionName } from '../intake/kafka-batch.js';
import type { Memory } from '../memory.js';
import { OPTIONAL_STATE_TIMEOUT_MS, type Read, type StateTable } from '../state-table.js';
import type { Task } from '../task.js';
import { eachQueue, joinQueue } from './joining.js';
import { join, type KeyQueue, kafkaEntry, lengthOf, noteBatch, park } from './key-queue.js';
import { type KeyQueuePorts, queueName, readQueues } from './key-queue-store.js';
import type { Order } from './order.js';
import { type OrderRules, orderKeyOf, WHOLE_PARTITION } from './rules.js';
import {
  addToSummary,
  listBlocked,
  NAMES_MAX,
  namedQueues,
  replaceSummary,
  type Summary,
  summaryKey,
} from './summary.js';

/** A process takes the keys that are free again off a summary this often. */
const SWEEP_INTERVAL_MS = 30 * SECOND;
/** With more records than this in a queue that holds up their whole partition, the rest are better off in Kafka. */
const PARTITION_QUEUE_MAX = 10_000;

export interface BlockedKeysDependencies {
  ports: KeyQueuePorts & Pick<Ports, 'random'>;
  rules: OrderRules;
  order: Order;
  table: StateTable;
  memory: Pick<Memory, 'nextSweepAt'>;
}

const entryOf = ({ source, id, run }: Task): string => kafkaEntry(source.offset, id) + (run?.slice(-4) ?? '');

export class BlockedKeys {
  readonly #deps: BlockedKeysDependencies;
  /** None where order is not kept. */
  readonly #partitions: readonly Partition[];
  readonly #summaries = new Map<string, StateItem<Summary> | null>();
  readonly #queueOfBlocked = new Map<Task, string>();

  constructor(deps: BlockedKeysDependencies, partitions: readonly Partition[]) {
    this.#deps = deps;
    this.#partitions = deps.rules.ordering === 'invocation' ? [] : partitions;
  }

  get reads(): Read[] {
    return this.#partitions.map(({ name }) => ({
      key: summaryKey(name),
      learn: (item) => this.#summaries.set(name, item),
    }));
  }

  /** Sends the blocked records to wait. For each, it gives the cause with which its key fails. */
  async lookUp(): Promise<(string | null)[]> {
    return (await Promise.all(this.#partitions.map((partition) => this.#lookUp(partition)))).flat();
  }

  /** Puts those of the records that hold up their keys into the keys' queues. Gives the cause for each that is not. */
  async block(tasks: readonly Task[]): Promise<Map<Task, unknown>> {
    const { ports, order, table } = this.#deps;
    const joining = tasks.filter(
      (task) =>
        order.blocks(task) || (task.isWaiting && (order.isKept(task) || this.#queueOfBlocked.has(task))),
    );
    const failed = new Map<Task, unknown>();
    for (const [name, ofPartition] of groupBy(joining, partitionName)) {
      const all = (this.#partitions.find((partition) => partition.name === name) as Partition).tasks;
      const byQueue = groupBy(ofPartition, (task) => this.#queueOf(task));
      const finished = groupBy(
        all.filter((task) => !task.isWaiting && !order.blocks(task)),
        (task) => order.keyOf(task),
      );
      // The summary comes first: after a crash between the two, a redelivery must find the queue.
      await table.required((state) => addToSummary(state, name, [...byQueue.keys()]));
      const errors = await eachQueue(byQueue, (queue, joiners) => {
        const first = joiners[0] as Task;
        const settled = (finished.get(order.keyOf(first)) ?? []).map(entryOf);
        return table.required(() =>
          joinQueue(ports, queue, joiners, (before, dueAt) => {
            const start = all[0]?.source.offset as string;
            // The finished records are noted last, since joining forgets what lies behind a new record.
            const { queue: longer, sequences } = join(
              noteBatch(before, start, []),
              joiners.map(entryOf),
              dueAt,
            );
            const joined = { queue: noteBatch(longer, start, settled), sequences };
            const [sequence = null] = joined.sequences;
            if (first.isWaiting || sequence === null) return joined;
            return { ...joined, queue: park(joined.queue, first.id, sequence) };
          }),
        );
      });
      for (const [task, error] of errors) failed.set(task, error);
    }
    return failed;
  }

  #queueOf(task: Task): string {
    const { source } = task;
    return (
      this.#queueOfBlocked.get(task) ?? queueName(source, orderKeyOf(this.#deps.rules, source) as string)
    );
  }

  async #lookUp({ name, tasks }: Partition): Promise<(string | null)[]> {
    const { ports, table, memory } = this.#deps;
    const summary = this.#summaries.get(name) ?? null;
    const stored = namedQueues(name, summary);
    if (stored?.length === 0) return [];
    const now = ports.clock.now();
    // A full summary would cost a read for each record, so a larger batch does not let it fill with keys that are free.
    const isFilling = stored !== null && stored.length > NAMES_MAX / 4 && stored.length < tasks.length;
    const sweeps = isFilling || now >= (memory.nextSweepAt.get(name) ?? 0);
    if (sweeps) memory.nextSweepAt.set(name, now + SWEEP_INTERVAL_MS);
    const named = stored ?? (sweeps ? await this.#list(name) : null);

    const { source } = tasks[0] as Task;
    const whole = queueName(source, WHOLE_PARTITION);
    const keys = named?.length === 0 ? [] : new Set(tasks.flatMap((task) => task.source.key ?? []));
    const queueOfKey = new Map<string | null, string>(
      Array.from(keys, (key) => [key, queueName(source, key)]),
    );
    const ofBatch = new Set([whole, ...queueOfKey.values()]);
    const wanted = named?.filter((queue) => sweeps || ofBatch.has(queue)) ?? [...ofBatch];
    const found = wanted.length > 0 ? await table.required((state) => readQueues(state, wanted)) : [];
    const blocked = new Map<string | undefined, KeyQueue>();
    for (const [index, { queue }] of found.entries())
      if (queue && lengthOf(queue) > 0) blocked.set(wanted[index], queue);

    const left = named?.filter((queue) => blocked.has(queue) || !wanted.includes(queue));
    if (left && left.length !== stored?.length)
      await table.optional((state) => replaceSummary(state, name, summary, left));
    if (lengthOf(blocked.get(whole) ?? null) > PARTITION_QUEUE_MAX) {
      const reason = `Over ${PARTITION_QUEUE_MAX} records of ${name} wait for their turn`;
      throw new DlqError('PAUSED', `${reason}. The batch waits in Kafka. Run dlq waiting to see why.`);
    }

    // Either kind of queue blocks, so that order holds through a change of `ordering`.
    return tasks.flatMap((task) => {
      const queue = [queueOfKey.get(task.source.key), whole].find((other) => blocked.has(other));
      if (!queue || !task.is('pending')) return [];
      this.#queueOfBlocked.set(task, queue);
      task.waitUntil(0);
      return task.replay ? [] : [blocked.get(queue)?.cause ?? null];
    });
  }

  /** Without the list every key is looked up, which is only slower. */
  #list(partition: string): Promise<string[] | null> {
    return this.#deps.table
      .required((state) => listBlocked(state, partition), OPTIONAL_STATE_TIMEOUT_MS)
      .catch(() => null);
  }
}
