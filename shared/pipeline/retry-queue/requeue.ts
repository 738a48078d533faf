/** Waiting records, to and from the retry queue. */
import { loadPayload } from '../../envelope/payload-store.js';
import { groupBy } from '../../group-by.js';
import type { Archive } from '../../ports.js';
import { plainSource, type Source } from '../../record/source.js';
import type { TimeLeft } from '../call-timeout.js';
import { PARKED_PER_MESSAGE, RECORDS_PER_MESSAGE } from '../limits.js';
import { idOf, newTask, type Task } from '../task.js';
import type { QueuedRecord, RetryMessage } from './queue-message.js';
import { type Parcel, type QueueWorld, sendParcels } from './queue-sender.js';

function queuedRecord(task: Task): QueuedRecord {
  return {
    id: idOf(task),
    source: plainSource(task.source),
    tries: task.history.tries,
    attempts: task.history.attempts,
    replay: task.replay ?? undefined,
    place: task.place ?? undefined,
    suspect: task.suspect || undefined,
  };
}

export function byTicket(a: Task, b: Task): number {
  return (a.place?.ticket ?? 0) - (b.place?.ticket ?? 0);
}

/** A line's records travel together and wake with the first of them. */
function parcelOf(tasks: Task[], now: number): Parcel<Task> {
  const first = tasks.sort(byTicket)[0] as Task;
  const notBefore = first.notBefore || now;
  const hops = tasks.reduce((least, task) => Math.min(least, task.hops), first.hops);
  return {
    heading: { kind: 'retry', not_before: notBefore, hops },
    notBefore,
    perMessage: first.place ? PARKED_PER_MESSAGE : RECORDS_PER_MESSAGE,
    items: tasks.map((task) => ({ owner: task, value: queuedRecord(task) })),
  };
}

/** Gives the cause for each record that is not on the queue. */
export function requeue(
  world: QueueWorld,
  tasks: readonly Task[],
  timeLeft: TimeLeft,
): Promise<Map<Task, unknown>> {
  const now = world.clock.now();
  const groups = groupBy(tasks, (task) => task.place?.line ?? task.notBefore);
  return sendParcels(
    world,
    [...groups.values()].map((group) => parcelOf(group, now)),
    timeLeft,
  );
}

export function taskFrom(
  { id, tries, attempts, replay, place, suspect }: QueuedRecord,
  source: Source,
): Task {
  const task = newTask(source, { tries, attempts });
  task.id = id;
  task.replay = replay ?? null;
  task.place = place ?? null;
  task.suspect = suspect ?? false;
  return task;
}

/** Rejects when a record's bytes are in the archive and cannot be read. */
export function tasksOf(archive: Archive, message: RetryMessage): Promise<Task[]> {
  return Promise.all(
    message.items.map(async (record) => {
      const task = taskFrom(record, await loadPayload(archive, record.source));
      task.hops = message.hops;
      task.notBefore = message.not_before;
      return task;
    }),
  );
}
