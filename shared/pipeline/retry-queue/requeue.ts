/** Puts waiting records on the retry queue. */
import { groupBy } from '../../base/group-by.js';
import type { TimeLeft } from '../call-timeout.js';
import { BLOCKED_PER_MESSAGE, RECORDS_PER_MESSAGE } from '../limits.js';
import type { Task } from '../task.js';
import { type ItemGroup, type QueuePorts, sendItems } from './queue-sender.js';
import { queuedRecord } from './queued-record.js';

function bySequence(a: Task, b: Task): number {
  return (a.progress.position?.sequence ?? 0) - (b.progress.position?.sequence ?? 0);
}

/** Gives the cause for each record that is not on the queue. */
export function requeue(
  ports: QueuePorts,
  tasks: readonly Task[],
  timeLeft: TimeLeft,
  dropHeaders?: readonly string[],
): Promise<Map<Task, unknown>> {
  const now = ports.clock.now();
  // A key queue's records travel together, and wake with the first of them.
  const together = groupBy(tasks, (task) => task.progress.position?.queue ?? task.notBefore);
  const groups = [...together.values()].map((group): ItemGroup<Task> => {
    const first = group.sort(bySequence)[0] as Task;
    const notBefore = first.notBefore || now;
    const hops = group.reduce((least, { progress }) => Math.min(least, progress.hops), first.progress.hops);
    return {
      heading: { kind: 'retry', not_before: notBefore, hops, drop_headers: dropHeaders },
      notBefore,
      perMessage: first.progress.position ? BLOCKED_PER_MESSAGE : RECORDS_PER_MESSAGE,
      items: group.map((task) => ({ owner: task, value: queuedRecord(task) })),
    };
  });
  return sendItems(ports, groups, timeLeft);
}
