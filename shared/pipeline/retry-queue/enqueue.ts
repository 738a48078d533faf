import { messageOf } from '../../base/dlq-error.js';
import { groupBy } from '../../base/group-by.js';
import type { Envelope } from '../../envelope/envelope.js';
import type { ReplayTicket } from '../../ledger/outcomes.js';
import type { Ports } from '../../ports.js';
import type { Source } from '../../record/source.js';
import { NO_DEADLINE } from '../call-timeout.js';
import { partitionName } from '../intake/kafka-batch.js';
import { eachQueue, joinQueue, leaveQueues } from '../ordering/joining.js';
import { joinReplayed } from '../ordering/key-queue.js';
import { queueName } from '../ordering/key-queue-store.js';
import { type OrderRules, orderKeyOf } from '../ordering/rules.js';
import { addToSummary } from '../ordering/summary.js';
import { Task } from '../task.js';
import { requeue } from './requeue.js';

export interface ReplayedRecord {
  id: string;
  source: Source;
  replay: ReplayTicket;
  /** From its dead letter, by which it takes its place in its key's queue again. */
  blockedBy?: Envelope['blocked_by'];
}

interface Enqueueing {
  rules: OrderRules;
  /** Asked once the keys are blocked, so that a newer record is either seen or waits. Gives those to send. */
  confirm?(records: readonly ReplayedRecord[]): Promise<ReadonlySet<ReplayedRecord>>;
}

type EnqueuePorts = Pick<Ports, 'archive' | 'queue' | 'state' | 'clock' | 'random'>;

/** Gives the cause for each record whose key is not known to be blocked. */
async function blockKeys(
  ports: EnqueuePorts,
  rules: OrderRules,
  records: ReadonlyMap<Task, ReplayedRecord>,
): Promise<Map<Task, unknown>> {
  const queueOf = ({ source }: Task): string => queueName(source, orderKeyOf(rules, source) as string);
  const tasks = [...records.keys()].filter(
    ({ source }) => rules.ordering !== 'invocation' && orderKeyOf(rules, source) !== null,
  );
  const failed = await eachQueue(groupBy(tasks, queueOf), (name, group) => {
    const replayed = group.map((task) => records.get(task) as ReplayedRecord);
    return joinQueue(ports, name, group, (queue, dueAt) => joinReplayed(queue, replayed, dueAt));
  });
  // The summary comes last, since the consumer takes a name off when it finds the queue empty.
  const unnamed = await eachQueue(groupBy(tasks, partitionName), (partition, group) =>
    addToSummary(ports.state, partition, group.map(queueOf)),
  );
  return new Map([...unnamed, ...failed]);
}

/**
 * Puts replayed records on the retry queue. Where order is kept, each key's records run in the order given, behind
 * any that wait already. For each record the answer is null, or why it may not be on the queue.
 */
export async function enqueueRecords(
  ports: EnqueuePorts,
  records: readonly ReplayedRecord[],
  { rules, confirm }: Enqueueing,
): Promise<(Error | null)[]> {
  const byTask = new Map(
    records.map((record) => [new Task(record.source, record.id, record.replay), record]),
  );
  const tasks = [...byTask.keys()];
  const wait = { since: ports.clock.now(), paused: null };
  for (const task of tasks) task.update({ wait });
  const failed = await blockKeys(ports, rules, byTask);
  const confirmed = await confirm?.(records).catch(async (error) => {
    await leaveQueues(ports, tasks);
    throw error;
  });
  const isWanted = (task: Task): boolean =>
    !failed.has(task) && confirmed?.has(byTask.get(task) as ReplayedRecord) !== false;
  const unsent = await requeue(ports, tasks.filter(isWanted), NO_DEADLINE);
  // Should this fail too, a position that stays taken is skipped once it is overdue.
  await leaveQueues(
    ports,
    tasks.filter((task) => !isWanted(task) || unsent.has(task)),
  );
  return tasks.map((task) => {
    const cause = failed.get(task) ?? unsent.get(task);
    if (cause === undefined) return null;
    return cause instanceof Error ? cause : new Error(messageOf(cause));
  });
}
