/** Puts waiting records into their keys' queues. */
import pMap from 'p-map';
import { groupBy } from '../../base/group-by.js';
import { SECOND } from '../../base/limits.js';
import type { Ports } from '../../ports.js';
import { BLOCKED_PER_MESSAGE, LONGEST_HOP_MS, PARALLEL_REQUESTS, SHORT_WAIT_MS } from '../limits.js';
import { randomName } from '../memory.js';
import type { Task } from '../task.js';
import { positionOf, storeCopies } from './copies.js';
import { type Joined, type KeyQueue, leave, newQueue, type Position, park, stateIn } from './key-queue.js';
import { changeQueue, type KeyQueuePorts, partitionOf } from './key-queue-store.js';

/** A blocked record that has a copy stays away this much longer for each record ahead of it. */
const WAIT_PER_RECORD_AHEAD_MS = 20;

/**
 * When a record that is not the head looks again: once the head is due, and less often the longer it stalls. One
 * that has a copy will most likely be run from that, so it stays away longer.
 */
export function nextLookAt(queue: KeyQueue, position: Position, now: number): number {
  if (queue.parked && queue.dueAt === 0) return now;
  // Nothing runs from its copy while dead letters are in the queue.
  const copiedAt = queue.parked ? undefined : position.copiedAt;
  let wait = queue.dueAt > now ? queue.dueAt - now + SHORT_WAIT_MS : (now - queue.dueAt) / 2;
  if (copiedAt !== undefined)
    wait = Math.max(wait + (position.sequence - queue.head) * WAIT_PER_RECORD_AHEAD_MS, now - copiedAt);
  wait = Math.round(Math.min(Math.max(wait, SHORT_WAIT_MS), LONGEST_HOP_MS));
  if (copiedAt === undefined) return now + wait;
  // A round time, so that such records wake together and go on in fewer messages.
  const step = SECOND * 2 ** Math.floor(Math.log2(wait / SECOND));
  return Math.min(Math.ceil((now + wait) / step), Math.floor((now + LONGEST_HOP_MS) / step)) * step;
}

/** Works on each queue's records, queues side by side. Gives the cause for each record whose work failed. */
export async function eachQueue(
  groups: Map<string, Task[]>,
  work: (name: string, tasks: Task[]) => Promise<void>,
): Promise<Map<Task, unknown>> {
  const failed = new Map<Task, unknown>();
  await pMap(
    groups,
    ([name, tasks]) =>
      work(name, tasks).catch((error) => {
        for (const task of tasks) failed.set(task, error);
      }),
    { concurrency: PARALLEL_REQUESTS },
  );
  return failed;
}

export function byQueue(tasks: readonly Task[]): Map<string, Task[]> {
  return groupBy(
    tasks.filter((task) => task.progress.position),
    (task) => positionOf(task).queue,
  );
}

/** What its queue notes of a head. */
export function asFirst(task: Task | null | undefined): KeyQueue['first'] {
  return task?.progress.label ? { offset: task.source.offset, label: task.progress.label } : undefined;
}

/** Gives one key's records their positions. One that its queue knows to be settled is a duplicate. */
export async function joinQueue(
  ports: KeyQueuePorts & Pick<Ports, 'random'>,
  name: string,
  tasks: readonly Task[],
  join: (queue: KeyQueue, dueAt: number) => Joined,
): Promise<void> {
  const now = ports.clock.now();
  const dueAt = Math.max(tasks[0]?.notBefore ?? 0, now);
  const { state, clock, tally } = ports;
  const { queue, sequences, withoutCopy, oldTail } = await changeQueue({ state, clock }, name, (current) => {
    const joined = join(current ?? newQueue(randomName(ports.random)), dueAt);
    const waiting = joined.sequences.filter((sequence) => sequence !== null);
    const hasHead = waiting[0] === joined.queue.head;
    // Records that share the head's message need no copies, and neither do those behind a dead letter.
    const withoutCopy = joined.queue.parked ? waiting.length : hasHead ? BLOCKED_PER_MESSAGE : 0;
    const hasCopies = joined.queue.hasCopies || waiting.length > withoutCopy;
    const cause = (hasHead && tasks[0]?.isWaiting && tasks[0].progress.cause) || joined.queue.cause;
    const first = (hasHead && asFirst(tasks[0])) || joined.queue.first;
    return {
      ...joined,
      queue: { ...joined.queue, hasCopies, cause, first },
      withoutCopy,
      oldTail: current?.tail ?? 0,
    };
  });
  const joined = tasks.filter((task, index) => {
    const sequence = sequences[index] ?? null;
    if (!task.isWaiting) return false;
    if (sequence === null) task.dropAsDuplicate();
    else task.update({ position: { queue: name, epoch: queue.epoch, sequence, head: queue.head } });
    return sequence !== null;
  });
  // Those that had joined before count too, since a batch that fails counts nothing.
  const places = joined.map((task) => positionOf(task).sequence);
  tally?.noteQueue(partitionOf(name).partition, queue, 1, {
    length: places.length,
    hasHead: places[0] === queue.head,
  });
  tally?.noteUnsure(places.filter((sequence) => sequence < oldTail).length, now);
  if (joined.length > withoutCopy) await storeCopies(state, joined.slice(withoutCopy), now).catch(() => {});
  for (const task of joined) {
    if (positionOf(task).sequence !== queue.head) task.waitUntil(nextLookAt(queue, positionOf(task), now));
  }
}

/** Changes the queues of records that will not run, wherever they stand, for a caller that holds no lease. */
function changeQueuesOf(
  ports: KeyQueuePorts,
  tasks: readonly Task[],
  change: (queue: KeyQueue, tasks: Task[]) => KeyQueue,
): Promise<Map<Task, unknown>> {
  return eachQueue(byQueue(tasks), async (name, group) => {
    await changeQueue(ports, name, (queue) => ({
      queue:
        queue &&
        change(
          queue,
          group.filter((task) => stateIn(queue, positionOf(task)) === 'waiting'),
        ),
    }));
  });
}

/** A dead letter that had kept its place, and is not sent after all, keeps it still. */
export function leaveQueues(ports: KeyQueuePorts, tasks: readonly Task[]): Promise<Map<Task, unknown>> {
  return changeQueuesOf(ports, tasks, (queue, leaving) => {
    const sequences = leaving.map((task) => positionOf(task).sequence);
    return leave(
      queue,
      sequences.filter((sequence) => sequence > (queue.parked?.through ?? -1)),
      ports.clock.now(),
    );
  });
}

/** Under strict order, for records that have become dead letters. */
export function parkInQueues(ports: KeyQueuePorts, tasks: readonly Task[]): Promise<Map<Task, unknown>> {
  return changeQueuesOf(ports, tasks, (queue, dead) =>
    dead.reduce((parked, task) => park(parked, task.id, positionOf(task).sequence), queue),
  );
}
