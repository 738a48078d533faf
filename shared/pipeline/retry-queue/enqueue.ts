import { messageOf } from '../../dlq-error.js';
import type { ReplayTicket } from '../../ledger/outcomes.js';
import type { Ports } from '../../ports.js';
import type { Source } from '../../record/source.js';
import { NO_DEADLINE } from '../call-timeout.js';
import { join, type Place } from '../ordering/key-queue.js';
import { byKey, byPlace, eachLine, giveUpPlaces, takePlaces } from '../ordering/parking.js';
import { newTask, type Task } from '../task.js';
import { requeue } from './requeue.js';

export interface ReplayedRecord {
  id: string;
  source: Source;
  replay: ReplayTicket;
}

/** Enough of an id to tell one key's records apart, in a line whose room is limited. */
const MARK_CHARS = 12;

/** Sending a record again, as a resumed replay does, finds the place that it took the first time. */
const markOf = (task: Task): string => `r${task.id?.slice(0, MARK_CHARS)}${task.replay?.id.slice(-4)}`;

/**
 * Puts replayed records on the retry queue. With `ordered`, each key's records run in the order given, behind any
 * that wait already. For each record the answer is null, or why it may not be on the queue.
 */
export async function enqueueRecords(
  world: Pick<Ports, 'archive' | 'queue' | 'state' | 'clock' | 'random'>,
  records: readonly ReplayedRecord[],
  { ordered }: { ordered: boolean },
): Promise<(Error | null)[]> {
  const tasks = records.map(({ id, source, replay }) => Object.assign(newTask(source), { id, replay }));
  const failed = new Map<Task, unknown>();
  if (ordered) {
    await eachLine(
      byKey(tasks),
      (name, group) => takePlaces(world, name, group, (line, dueAt) => join(line, group.map(markOf), dueAt)),
      (group, error) => {
        for (const task of group) failed.set(task, error);
      },
    );
  }
  const unsent = await requeue(
    world,
    tasks.filter((task) => !failed.has(task)),
    NO_DEADLINE,
  );
  await eachLine(
    byPlace([...unsent.keys()]),
    (name, group) =>
      giveUpPlaces(
        world,
        name,
        group.map((task) => task.place as Place),
      ),
    // A place that stays taken is skipped once it is overdue.
    () => {},
  );
  return tasks.map((task) => {
    const cause = failed.get(task) ?? unsent.get(task);
    if (cause === undefined) return null;
    return cause instanceof Error ? cause : new Error(messageOf(cause));
  });
}
