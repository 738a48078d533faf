import { messageOf } from '../../base/dlq-error.js';
import type { ReplayTicket } from '../../ledger/outcomes.js';
import type { Ports } from '../../ports.js';
import type { Source } from '../../record/source.js';
import { NO_DEADLINE } from '../call-timeout.js';
import { byKey, eachQueue, joinQueue, leaveQueues } from '../ordering/joining.js';
import { join, replayEntry } from '../ordering/key-queue.js';
import type { OrderRules } from '../ordering/rules.js';
import { Task } from '../task.js';
import { requeue } from './requeue.js';

export interface ReplayedRecord {
  id: string;
  source: Source;
  replay: ReplayTicket;
}

interface Enqueueing {
  rules?: OrderRules;
  ordered?: boolean;
  confirm?(records: readonly ReplayedRecord[]): Promise<ReadonlySet<ReplayedRecord>>;
}

/** Sending a record again, as a resumed replay does, finds the position that it took the first time. */
const entryOf = ({ id, replay }: Task): string => replayEntry(replay?.id as string, id);

/**
 * Puts replayed records on the retry queue. With `ordered`, each key's records run in the order given, behind any
 * that wait already. For each record the answer is null, or why it may not be on the queue.
 */
export async function enqueueRecords(
  ports: Pick<Ports, 'archive' | 'queue' | 'state' | 'clock' | 'random'>,
  records: readonly ReplayedRecord[],
  { rules, confirm, ordered = rules?.ordering !== 'invocation' }: Enqueueing,
): Promise<(Error | null)[]> {
  const tasks = records.map(({ id, source, replay }) => new Task(source, id, replay));
  const failed = await eachQueue(byKey(ordered ? tasks : []), (name, group) =>
    joinQueue(ports, name, group, (queue, dueAt) => join(queue, group.map(entryOf), dueAt)),
  );
  const confirmed = await confirm?.(records).catch(async (error) => {
    await leaveQueues(ports, tasks);
    throw error;
  });
  const declined = new Set(
    tasks.filter((_, index) => confirmed?.has(records[index] as ReplayedRecord) === false),
  );
  const unsent = await requeue(
    ports,
    tasks.filter((task) => !failed.has(task) && !declined.has(task)),
    NO_DEADLINE,
  );
  // Should this fail too, a position that stays taken is skipped once it is overdue.
  await leaveQueues(ports, [...declined, ...unsent.keys()]);
  return tasks.map((task) => {
    const cause = failed.get(task) ?? unsent.get(task);
    if (cause === undefined) return null;
    return cause instanceof Error ? cause : new Error(messageOf(cause));
  });
}
