/**
 * A partition's crash marker: written before a batch runs and removed when the invocation ends. To find one for the
 * same batch means that the process died. A consumer that is caught up writes none.
 */
import { SECOND } from '../../base/limits.js';
import type { Clock, StateKey } from '../../ports.js';
import type { Partition } from '../intake/kafka-batch.js';
import { MARKER_LIFETIME_MS } from '../limits.js';
import type { RouteConfig } from '../routes.js';
import { adoptCallLimits, type CallLimits, callLimitsOf } from '../run/call-limits.js';
import { checkedValue, ITEM_VERSION, type Read, type StateTable } from '../state-table.js';
import type { Task } from '../task.js';

/** A batch that is delivered again and again grows older than this, and then gets a crash marker. */
export const FRESH_MS: number = 10 * SECOND;
/** A producer's clock may run this far ahead. A later timestamp says nothing of a batch's age. */
const FUTURE_TOLERANCE_MS = SECOND;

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
  callLimits?: CallLimits[];
}

const markerKey = ({ name }: Partition): StateKey => ({ group: 'batches', name });

function isUpTo(task: Task, offset: string | null): boolean {
  return offset !== null && BigInt(task.source.offset) <= BigInt(offset);
}

export class BatchMarker {
  readonly partition: Partition;
  /** This batch was delivered before, and that invocation did not end. */
  hasCrashed = false;
  readonly #table: StateTable;
  readonly #clock: Clock;
  readonly #routes: readonly RouteConfig[];
  #stored: StoredMarker | null = null;

  constructor(table: StateTable, clock: Clock, routes: readonly RouteConfig[], partition: Partition) {
    this.partition = partition;
    this.#table = table;
    this.#clock = clock;
    this.#routes = routes;
  }

  get reads(): Read[] {
    const learn: Read['learn'] = (item) => {
      const found = checkedValue<StoredMarker>('crash marker', item);
      this.hasCrashed = found !== null && found.first === this.#first.id;
      if (this.hasCrashed) this.#stored = found;
      adoptCallLimits(this.#routes, this.#stored?.callLimits ?? []);
    };
    return [{ key: markerKey(this.partition), learn }];
  }

  /** A batch that keeps coming back grows old, so a fresh one needs no marker. */
  get isFresh(): boolean {
    const age = this.#clock.now() - this.#first.source.timestamp;
    return age <= FRESH_MS && age >= -FUTURE_TOLERANCE_MS;
  }

  isSettled(task: Task): boolean {
    const { settledThrough = null, alsoSettled = [] } = this.#stored ?? {};
    return isUpTo(task, settledThrough) || alsoSettled.includes(task.source.offset);
  }

  /** Whether it was in the chunk that was running when the process died. */
  isSuspect(task: Task): boolean {
    return isUpTo(task, this.#stored?.chunkThrough ?? null);
  }

  async save(change: Partial<StoredMarker> = {}): Promise<void> {
    const empty = {
      version: ITEM_VERSION,
      first: this.#first.id,
      settledThrough: null,
      chunkThrough: null,
    } as const;
    const stored = { ...empty, ...this.#stored, ...change, callLimits: callLimitsOf(this.#routes) };
    this.#stored = stored;
    const expiresAt = this.#clock.now() + MARKER_LIFETIME_MS;
    await this.#table.optional((state) => state.put(markerKey(this.partition), stored, { expiresAt }));
  }

  /** All up to `through` is settled, and so are the later records in `ahead`. */
  saveSettled(through: Task | undefined, ahead: readonly Task[]): Promise<void> {
    const settledThrough = through?.source.offset ?? this.#stored?.settledThrough ?? null;
    const alsoSettled = [...(this.#stored?.alsoSettled ?? []), ...ahead.map(({ source }) => source.offset)];
    return this.save({ settledThrough, alsoSettled });
  }

  async remove(): Promise<void> {
    await this.#table.cleanUp((state) => state.delete(markerKey(this.partition)));
  }

  get #first(): Task {
    return this.partition.tasks[0] as Task;
  }
}
