/** Puts waiting records on the retry queue. */
import { groupBy } from '../../base/group-by.js';
import { SECOND } from '../../base/limits.js';
import type { TimeLeft } from '../call-timeout.js';
import { BLOCKED_PER_MESSAGE } from '../limits.js';
import type { Task } from '../task.js';
import type { Tally } from '../waiting/tally.js';
import { type ItemGroup, packed, type QueuePorts, sendItems } from './queue-sender.js';
import { queuedRecord } from './queued-record.js';

/** Records that wait together share a message, up to this many: the retry function takes whole messages. */
const RECORDS_PER_MESSAGE = 50;

function bySequence(a: Task, b: Task): number {
  return (a.progress.position?.sequence ?? 0) - (b.progress.position?.sequence ?? 0);
}

/** Gives the cause for each record that is not on the queue. */
export function requeue(
  ports: QueuePorts & { tally?: Tally },
  tasks: readonly Task[],
  timeLeft: TimeLeft,
  dropHeaders?: readonly string[],
): Promise<Map<Task, unknown>> {
  const now = ports.clock.now();
  // A key queue's records travel together, and wake with the first of them.
  const units = Array.from(
    groupBy(tasks, (task) => task.progress.position?.queue ?? task).values(),
    (unit) => ({
      tasks: unit.sort(bySequence),
      bytes: unit.length,
      notBefore: unit[0]?.notBefore || now,
    }),
  );
  // Those that wake in the same second share messages, but for suspects, which may kill the process.
  const together = groupBy(units, (unit) =>
    unit.tasks[0]?.progress.isSuspect ? unit : Math.ceil((unit.notBefore - now) / SECOND),
  );
  const packs = [...together.values()].flatMap((group) =>
    packed(group, RECORDS_PER_MESSAGE, RECORDS_PER_MESSAGE),
  );
  const groups = packs.map((pack): ItemGroup<Task> => {
    const notBefore = Math.max(...pack.map((unit) => unit.notBefore));
    const members = pack.flatMap((unit) => unit.tasks);
    const hops = members.reduce(
      (least, { progress }) => Math.min(least, progress.hops),
      Number.POSITIVE_INFINITY,
    );
    return {
      heading: { kind: 'retry', not_before: notBefore, hops, drop_headers: dropHeaders },
      notBefore,
      perMessage: BLOCKED_PER_MESSAGE,
      items: members.map((task) => ({ owner: task, value: queuedRecord(task) })),
    };
  });
  return sendItems(ports, groups, timeLeft, (sent) => {
    for (const { source, progress } of sent) ports.tally?.noteRecord(source, progress, 1);
    const { source, progress } = sent[0] as Task;
    const since = Math.min(...sent.map((task) => task.progress.label?.since ?? now));
    ports.tally?.noteMessage(source, progress.label && { ...progress.label, since }, 1);
  });
}
