/** In the retry function: finds the records whose turn has come, leases their queues, and afterwards moves those on. */
import { MINUTE, SECOND } from '../../base/limits.js';
import type { Deadline } from '../deadline.js';
import { BLOCKED_PER_MESSAGE, LONGEST_HOP_MS } from '../limits.js';
import { logTrouble, type Reporter } from '../log.js';
import { ownFailure } from '../own-failure.js';
import type { StateTable } from '../state-table.js';
import { type Failure, isDoubtful, type Task } from '../task.js';
import { positionOf, readCopies, removeCopies, storeCopies } from './copies.js';
import { asFirst, byQueue, eachQueue, nextLookAt } from './joining.js';
import {
  checkHead,
  isParked,
  type KeyQueue,
  leave,
  park,
  replayEntry,
  runnable,
  stateIn,
} from './key-queue.js';
import { changeQueue, type KeyQueuePorts, type QueueItem, readQueues } from './key-queue-store.js';

/** A copy of the head that lacks its latest failures runs only when the copy that has them is this late. */
const STALE_HEAD_WAIT_MS = 10 * MINUTE;
/** While the table is down, blocked records wait this long, and twice as long each time. */
const TABLE_DOWN_WAIT_MS = { least: 10 * SECOND, most: 8 * MINUTE };

/** A queue whose head is here. */
interface Turn {
  item: QueueItem;
  /** The records whose messages are here, by sequence number. */
  atHand: Map<number, Task>;
  /** Those that may run, in order. */
  tasks: Task[];
  isLeased: boolean;
  copyItems: string[] | null;
}

const sequenceOf = (task: Task): number => positionOf(task).sequence;

/** The lease keeps a duplicate of the head from running beside it, and finishing after the next record. */
function mayRunAt(head: Task, { leaseUntil, headTries, dueAt }: KeyQueue): number {
  return Math.max(
    leaseUntil === positionOf(head).leaseUntil ? 0 : leaseUntil,
    head.failures < headTries ? dueAt + STALE_HEAD_WAIT_MS : 0,
  );
}

function isTurnOf(task: Task, queue: KeyQueue | null, now: number): queue is KeyQueue {
  if (stateIn(queue, positionOf(task)) !== 'waiting' || !queue) return false;
  return sequenceOf(task) === queue.head && mayRunAt(task, queue) <= now;
}

const RECORD_SKIPPED = 'The record was missing for hours, so later records of its key went ahead';
const QUEUE_LOST =
  "The state table has lost the queue of the record's key, so later records may have gone ahead";

/** Running it now could undo a later record. A replay can see whether there is one. */
function overtakenFailure(why: string, now: number): Failure {
  const text = `${why}. Replay it if it still counts`;
  return ownFailure('MAX_RETRIES_EXCEEDED', 'ordering', 'OvertakenError', text, now);
}

function blockedFailure(id: string, sequence: number, now: number): Failure {
  const text = `Its key waits behind the dead letter ${id}. Replay or discard that one`;
  return { ...ownFailure('KEY_BLOCKED', 'ordering', 'KeyBlocked', text, now), blockedBy: { id, sequence } };
}

/** A replayed dead letter that had no place in the queue before. Its letter could not name one, so it keeps none. */
function isNewcomer({ known }: KeyQueue, task: Task): boolean {
  return task.replay !== null && known[replayEntry(task.replay.id, task.id)] === sequenceOf(task);
}

export class Leases {
  /** Records that came from the table. Their own messages are still on the retry queue. */
  readonly copies = new Set<Task>();
  readonly #turns = new Map<string, Turn>();
  readonly #runtime: Reporter & KeyQueuePorts;
  readonly #table: StateTable;
  readonly #deadline: Deadline;
  readonly #isStrict: boolean;

  constructor(runtime: Reporter & KeyQueuePorts, table: StateTable, deadline: Deadline, isStrict: boolean) {
    this.#runtime = runtime;
    this.#table = table;
    this.#deadline = deadline;
    this.#isStrict = isStrict;
  }

  /** For each queue whose head is here, the records that may run, in order. A lease adds those that have copies. */
  get groups(): Task[][] {
    return Array.from(this.#turns.values(), ({ tasks }) => tasks);
  }

  /** Sends each blocked record that must wait to do so, and drops each duplicate. The others stay pending. */
  async lookUp(tasks: readonly Task[]): Promise<void> {
    const groups = byQueue(tasks);
    if (groups.size === 0) return;
    const names = [...groups.keys()];
    const reading = this.#table
      .required((state) => readQueues(state, names))
      .then((items) => new Map(names.map((name, index) => [name, items[index] as QueueItem])));
    this.#waitForTable(
      await eachQueue(groups, async (name, group) => this.#lookUp(name, group, (await reading).get(name))),
    );
  }

  /** Leases the queues of these records. Gives those of them that may then run. */
  async take(tasks: readonly Task[]): Promise<readonly Task[]> {
    if (!tasks.some(({ progress }) => progress.position)) return tasks;
    this.#waitForTable(await eachQueue(byQueue(tasks), (name) => this.#take(name)));
    const mayRun = (task: Task): boolean => !task.progress.position || this.#turnOf(task)?.isLeased === true;
    return tasks.filter((task) => task.is('pending') && mayRun(task));
  }

  /** The cause with which the record before this one was given up; null if that one succeeded. */
  causeAhead(task: Task): string | null {
    const turn = this.#turnOf(task);
    return turn ? this.#causeAfter(turn, turn.tasks.indexOf(task)) : null;
  }

  followersOf(task: Task): Task[] {
    const tasks = this.#turnOf(task)?.tasks ?? [];
    return tasks.slice(tasks.indexOf(task) + 1);
  }

  /** Moves each queue past its settled records. Adds to `unsafe` what must therefore come again. */
  async release(unsafe: Map<Task, unknown>): Promise<void> {
    const leased = [...this.#turns].filter(([, { isLeased }]) => isLeased);
    const groups = new Map(leased.map(([name, { tasks }]) => [name, tasks]));
    this.#waitForTable(await eachQueue(groups, (name) => this.#release(name, unsafe)));
  }

  /** A waiting copy needs no new message, unless it is now the head: its own message may sleep for long. */
  needsMessage(task: Task): boolean {
    return !this.copies.has(task) || this.#turnOf(task)?.tasks.find((other) => other.isWaiting) === task;
  }

  #turnOf({ progress: { position } }: Task): Turn | undefined {
    return position ? this.#turns.get(position.queue) : undefined;
  }

  #causeAfter({ tasks, item }: Turn, count: number): string | null {
    for (let index = count - 1; index >= 0; index--) {
      const task = tasks[index] as Task;
      if (task.hasSucceeded) return null;
      if (task.is('dead') && isDoubtful(task.failure)) return task.progress.cause;
    }
    return item.queue?.deadCause ?? null;
  }

  #change<Result extends { queue: KeyQueue | null }>(
    name: string,
    known: QueueItem | undefined,
    change: (queue: KeyQueue | null) => Result,
  ): Promise<Result & QueueItem> {
    return this.#table.required(() => changeQueue(this.#runtime, name, change, known));
  }

  /** What records that have arrived change in their queue, before any of them runs. */
  #noteArrivals(
    queue: KeyQueue,
    waiting: readonly Task[],
    now: number,
  ): { queue: KeyQueue; refused: Task[] } {
    const [first, last] = [waiting[0] as Task, waiting.at(-1) as Task];
    const isHead = sequenceOf(first) === queue.head;
    // The dead letter at the head runs only when it is replayed.
    const isLive = isHead && (first.replay !== null || sequenceOf(first) !== queue.parked?.sequence);
    if (isLive)
      return { queue: queue.overdue ? { ...queue, overdue: null, dueAt: now } : queue, refused: [] };
    if (!queue.parked) return { queue: checkHead(queue, sequenceOf(first), now), refused: [] };
    if (!isParked(queue, now)) return { queue, refused: [] };
    const refused = waiting.filter((task) => task.replay || sequenceOf(task) !== queue.parked?.sequence);
    const parked = { ...queue.parked, through: Math.max(queue.parked.through, sequenceOf(last)) };
    const newcomers = refused.filter((task) => isNewcomer(queue, task));
    return { queue: leave({ ...queue, parked }, newcomers.map(sequenceOf), now), refused };
  }

  async #lookUp(name: string, tasks: Task[], known: QueueItem | undefined): Promise<void> {
    const now = this.#runtime.clock.now();
    // Of two copies of a record, a replayed one stays, and else the one that has come further.
    tasks.sort(
      (a, b) =>
        sequenceOf(a) - sequenceOf(b) || Number(!a.replay) - Number(!b.replay) || b.failures - a.failures,
    );
    const item = await this.#change(name, known, (current) => {
      const waiting = tasks.filter((task) => stateIn(current, positionOf(task)) === 'waiting');
      return current && waiting.length > 0
        ? this.#noteArrivals(current, waiting, now)
        : { queue: current, refused: [] as Task[] };
    });

    const { queue } = item;
    const refused = new Set(item.refused);
    const atHand = new Map<number, Task>();
    for (const [index, task] of tasks.entries()) {
      const position = positionOf(task);
      const state = stateIn(queue, position);
      const previous = tasks[index - 1]?.arrivedWith.position;
      const isRepeated = previous?.sequence === position.sequence && previous.epoch === position.epoch;
      if (isRepeated) task.dropAsDuplicate();
      else if (!queue || state === 'unknown') task.fail(overtakenFailure(QUEUE_LOST, now), null);
      else if (position.sequence === queue.parked?.sequence && !task.replay) task.dropAsDuplicate();
      else if (refused.has(task))
        task.fail(blockedFailure(queue.parked?.id as string, position.sequence, now), null);
      else if (state === 'skipped') task.fail(overtakenFailure(RECORD_SKIPPED, now), null);
      else if (state === 'settled') task.dropAsDuplicate();
      else {
        atHand.set(position.sequence, task);
        const hasMoved = queue.head !== position.head || queue.dueAt > now;
        task.update({ position: { ...position, head: queue.head }, ...(hasMoved && { hops: 0 }) });
      }
    }
    if (!queue) return;
    const head = atHand.get(queue.head);
    const sequences = head && isTurnOf(head, queue, now) ? runnable(queue, (other) => atHand.has(other)) : [];
    const group = sequences.map((sequence) => atHand.get(sequence) as Task);
    if (group.length > 0)
      this.#turns.set(name, { item, atHand, tasks: group, isLeased: false, copyItems: null });
    const admitted = new Set(group);
    for (const task of atHand.values()) {
      if (admitted.has(task)) continue;
      // Another copy of the head is running, or has come further, and this one has nothing to look for meanwhile.
      // Followers that travel with it must not sleep that long.
      const isSpare = task === head && atHand.size === 1;
      const lookAt = isSpare ? now + LONGEST_HOP_MS : nextLookAt(queue, positionOf(task), now);
      task.waitUntil(task === head ? Math.min(lookAt, mayRunAt(task, queue)) : lookAt);
    }
  }

  async #take(name: string): Promise<void> {
    const turn = this.#turns.get(name);
    if (!turn || turn.isLeased) return;
    const now = this.#runtime.clock.now();
    const head = turn.tasks[0] as Task;
    this.#turns.delete(name);
    const item = await this.#change(name, turn.item, (queue) =>
      isTurnOf(head, queue, now)
        ? {
            queue: { ...queue, leaseUntil: this.#deadline.endsAt, dueAt: now, headTries: head.failures },
            isLeased: true,
          }
        : { queue, isLeased: false },
    );
    if (!item.isLeased || !item.queue) {
      head.waitUntil(now + SECOND);
      return;
    }
    const leased = { ...turn, item, isLeased: true };
    // Dead letters have copies too, and must not run from them.
    if (item.queue.hasCopies && !item.queue.parked) await this.#addCopies(name, leased, item.queue);
    this.#turns.set(name, leased);
  }

  async #addCopies(name: string, turn: Turn, queue: KeyQueue): Promise<void> {
    const { atHand, tasks } = turn;
    const to = sequenceOf(tasks.at(-1) as Task) + 1 + BLOCKED_PER_MESSAGE;
    const id = { queue: name, epoch: queue.epoch };
    const read = await this.#table.optional((state) => readCopies(state, id, queue.head, to));
    if (!read) return;
    const isSuspect = tasks.some(({ progress }) => progress.isSuspect);
    turn.copyItems = read.items;
    turn.tasks = runnable(queue, (sequence) => atHand.has(sequence) || read.tasks.has(sequence)).map(
      (sequence) => {
        const task = atHand.get(sequence) ?? (read.tasks.get(sequence) as Task);
        task.adoptSteps(read.tasks.get(sequence));
        task.reset();
        if (atHand.has(sequence)) return task;
        this.copies.add(task);
        // It may be what killed the process, when these records last ran.
        if (isSuspect) task.update({ isSuspect });
        // The last one does not run. It is sent as the new head, and so starts the next group at once.
        if (sequence === to) task.waitUntil(0);
        return task;
      },
    );
  }

  async #release(name: string, unsafe: Map<Task, unknown>): Promise<void> {
    const turn = this.#turns.get(name) as Turn;
    const { tasks, copyItems } = turn;
    const now = this.#runtime.clock.now();
    // A record that will run again takes its successors with it, so that the newest still runs last.
    const firstUnsafe = tasks.findIndex((task) => unsafe.has(task));
    const cause = unsafe.get(tasks[firstUnsafe] as Task);
    if (firstUnsafe >= 0) for (const task of tasks.slice(firstUnsafe)) unsafe.set(task, cause);
    const stays = (task: Task): boolean =>
      task.isWaiting || unsafe.has(task) || (this.#isStrict && task.is('dead'));
    const next = tasks.find(stays);
    const head = next && !unsafe.has(next) ? next : null;
    const id = positionOf(tasks[0] as Task);
    // A record behind the head may next run from its copy or from its message, so the copy must know of its steps.
    const changed = tasks.filter(
      ({ isWaiting, progress, arrivedWith }) => isWaiting && progress.steps !== arrivedWith.steps,
    );
    if (changed.length > 0 && copyItems)
      await this.#table.optional((state) => storeCopies(state, changed, now));
    const leased = turn.item.queue as KeyQueue;
    // A head that has only failed once more, and is soon back, takes the lease with it and saves a write.
    const isAsBefore = head?.isWaiting && tasks.every(stays) && head.progress.cause === leased.cause;
    if (isAsBefore && leased.headTries > 0 && head.notBefore < leased.dueAt + STALE_HEAD_WAIT_MS) {
      head.update({ position: { ...id, leaseUntil: leased.leaseUntil } });
      return;
    }
    const { queue } = await this.#change(name, turn.item, (current) => {
      if (current?.epoch !== id.epoch) return { queue: current };
      const moved: KeyQueue = {
        ...leave(current, tasks.filter((task) => !stays(task)).map(sequenceOf), now),
        leaseUntil: 0,
        dueAt: Math.max(head?.notBefore ?? 0, now),
        headTries: head?.failures ?? 0,
        first: asFirst(head),
        cause: head?.progress.cause ?? null,
        deadCause: this.#causeAfter(turn, next ? tasks.indexOf(next) : tasks.length),
      };
      return { queue: head?.is('dead') ? park(moved, head.id, sequenceOf(head)) : moved };
    });
    if (copyItems && queue)
      await this.#table.optional((state) => removeCopies(state, id, copyItems, queue.head));
  }

  #waitForTable(failed: Map<Task, unknown>): void {
    if (failed.size === 0) return;
    const [cause] = failed.values();
    logTrouble(this.#runtime, 'Blocked records wait for the state table', cause, failed.size);
    const now = this.#runtime.clock.now();
    const { least, most } = TABLE_DOWN_WAIT_MS;
    // Even a long retry waits no longer: the queue may not know when its head is due, and must not take it for lost.
    for (const task of failed.keys()) task.rollBack(now + Math.min(least * 2 ** task.arrivedWith.hops, most));
  }
}
