/**
 * A partition's crash marker: written before a batch runs and removed when the invocation ends. To find one for the
 * same batch means that the process died. A consumer that is caught up writes none.
 */
import type { Clock, StateItem, StateKey, StateStore } from '../../ports.js';
import type { Breaker } from '../breaker/breaker.js';
import { PAUSE_KEY, type Pause } from '../breaker/pause.js';
import type { Partition } from '../intake/kafka-batch.js';
import { FRESH_MS, FUTURE_TOLERANCE_MS, MARKER_LIFETIME_MS } from '../limits.js';
import { checkedValue, ITEM_VERSION, type StateTable } from '../state-table.js';
import type { Task } from '../task.js';

interface StoredMarker {
  version: typeof ITEM_VERSION;
  /** The id of the partition's first record, which stays first however Lambda cuts a redelivery. */
  first: string;
  /** Offsets up to here are settled, and do not run again. */
  settledThrough: string | null;
  /** Later offsets that are settled too, having run while an earlier record was set aside. */
  alsoSettled?: string[];
  /** The chunk that was running ends here. */
  chunkThrough: string | null;
}

/** A batch that keeps coming back grows old, so a fresh one needs no marker. */
function isFresh({ tasks }: Partition, now: number): boolean {
  const { timestamp } = (tasks[0] as Task).source;
  return timestamp >= now - FRESH_MS && timestamp <= now + FUTURE_TOLERANCE_MS;
}

const markerKey = ({ name }: Partition): StateKey => ({ group: 'batches', name });

function isUpTo(task: Task, offset: string | null): boolean {
  return offset !== null && BigInt(task.source.offset) <= BigInt(offset);
}

export class BatchMarker {
  readonly partition: Partition;
  /** This batch was delivered before, and that invocation did not end. */
  readonly hasCrashed: boolean;
  readonly #table: StateTable;
  readonly #clock: Clock;
  readonly #crashedThrough: string | null;
  #stored: StoredMarker;

  constructor(table: StateTable, clock: Clock, partition: Partition, item: StateItem<StoredMarker> | null) {
    const first = (partition.tasks[0] as Task).id;
    const found = checkedValue('crash marker', item);
    this.partition = partition;
    this.hasCrashed = found?.first === first;
    this.#table = table;
    this.#clock = clock;
    this.#stored =
      found?.first === first
        ? found
        : { version: ITEM_VERSION, first, settledThrough: null, chunkThrough: null };
    this.#crashedThrough = this.#stored.chunkThrough;
  }

  isSettled(task: Task): boolean {
    const { settledThrough, alsoSettled } = this.#stored;
    return isUpTo(task, settledThrough) || (alsoSettled?.includes(task.source.offset) ?? false);
  }

  /** Whether it was in the chunk that was running when the process died. */
  isSuspect(task: Task): boolean {
    return isUpTo(task, this.#crashedThrough);
  }

  async save(change: Partial<StoredMarker> = {}): Promise<void> {
    this.#stored = { ...this.#stored, ...change };
    const expiresAt = this.#clock.now() + MARKER_LIFETIME_MS;
    await this.#table.optional((state) => state.put(markerKey(this.partition), this.#stored, { expiresAt }));
  }

  saveAlsoSettled({ source }: Task): Promise<void> {
    return this.save({ alsoSettled: [...(this.#stored.alsoSettled ?? []), source.offset] });
  }

  async remove(): Promise<void> {
    await this.#table.cleanUp((state) => state.delete(markerKey(this.partition)));
  }
}

/**
 * Reads the pause and the markers in one request. Gives no markers for a batch that needs none. With `mustRead` it
 * rejects while the table is down: to run settled records again, and later skip their successors by a marker that
 * was not read, would break a key's order.
 */
export async function readMarkers(
  { table, clock, breaker }: { table: StateTable; clock: Clock; breaker: Breaker },
  partitions: readonly Partition[],
  mustRead: boolean,
): Promise<BatchMarker[]> {
  const isOld = !partitions.every((partition) => isFresh(partition, clock.now()));
  if (!isOld && !mustRead && !breaker.needsPause) return [];
  const read = async (state: StateStore): Promise<[StateItem<Pause> | null, BatchMarker[]]> => {
    const [pause, ...items] = await state.get([PAUSE_KEY, ...partitions.map(markerKey)]);
    const stored = items as (StateItem<StoredMarker> | null)[];
    return [
      pause as StateItem<Pause> | null,
      partitions.map((partition, index) => new BatchMarker(table, clock, partition, stored[index] ?? null)),
    ];
  };
  const found = await (mustRead ? table.required(read) : table.optional(read));
  if (!found) return [];
  const [pause, markers] = found;
  breaker.state.learn(pause);
  return isOld || breaker.probe === 'isolated-run' || markers.some(({ hasCrashed }) => hasCrashed)
    ? markers
    : [];
}
