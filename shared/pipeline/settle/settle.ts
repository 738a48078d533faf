/** Makes each record's verdict durable. A record that is not proven safe here is delivered again. */
import { METRICS } from '../../metrics.js';
import { checkBacklog } from '../breaker/breaker.js';
import { spendErrorBudget } from '../breaker/error-budget.js';
import type { Invocation } from '../invocation.js';
import { logTrouble } from '../log.js';
import { joinFromKafka } from '../ordering/key-queue.js';
import { byKey, eachLine, takePlaces } from '../ordering/parking.js';
import { endTurns, type Turns } from '../ordering/turns.js';
import { requeue } from '../retry-queue/requeue.js';
import type { Task } from '../task.js';
import { throwIfAny } from './dead-letter-writer.js';
import { storeEndings } from './endings.js';
import { report } from './report.js';

type Unsafe = Map<Task, unknown>;

const isWaiting = (task: Task): boolean => task.verdict === 'wait';

async function storeEnded(invocation: Invocation, tasks: readonly Task[]): Promise<Unsafe> {
  const ended = tasks.filter((task) => task.verdict === 'dead' || (task.replay !== null && !isWaiting(task)));
  return ended.length > 0 ? storeEndings(invocation, ended) : new Map();
}

async function finish(invocation: Invocation, tasks: readonly Task[]): Promise<void> {
  const { latencies, origin, config } = invocation;
  invocation.latencies = [];
  report(invocation, tasks, {
    ...(origin === 'kafka' && { [METRICS.received]: tasks.length }),
    ...(latencies.length > 0 && { [METRICS.latency]: latencies }),
  });
  if (config.errorBudget) await spendErrorBudget(invocation, config.errorBudget, tasks);
}

async function park(
  invocation: Invocation,
  waiting: readonly Task[],
  startOf: (task: Task) => string,
): Promise<void> {
  const { runtime } = invocation;
  const unsafe: Unsafe = new Map();
  await eachLine(
    byKey(waiting),
    (name, tasks) => {
      const offsets = tasks.map((task) => task.source.offset);
      const placing = takePlaces(runtime, name, tasks, (line, dueAt) =>
        joinFromKafka(line, offsets, startOf(tasks[0] as Task), dueAt),
      );
      return invocation.needState(placing);
    },
    (tasks, error) => {
      for (const task of tasks) unsafe.set(task, error);
    },
  );
  throwIfAny(unsafe);
}

/**
 * Throws unless every record is safe. `startOf` gives the offset at which a record's partition starts in the batch.
 * The order matters: a line takes every offset that it has seen and holds no place for as settled.
 */
export async function settleFromKafka(
  invocation: Invocation,
  tasks: readonly Task[],
  startOf: (task: Task) => string,
): Promise<void> {
  throwIfAny(await storeEnded(invocation, tasks));
  const waiting = tasks.filter(isWaiting);
  if (waiting.length > 0) {
    if (invocation.config.ordering === 'key') await park(invocation, waiting, startOf);
    throwIfAny(await requeue(invocation.runtime, waiting.filter(isWaiting), invocation.timeLeft));
    await checkBacklog(invocation);
  }
  await finish(invocation, tasks);
}

/** Gives the records whose messages must not be acknowledged. */
export async function settleFromQueue(
  invocation: Invocation,
  tasks: readonly Task[],
  turns: Turns,
): Promise<Unsafe> {
  const { runtime, timeLeft } = invocation;
  const unsafe = await storeEnded(invocation, tasks);
  await endTurns(invocation, turns, unsafe);
  const waiting = tasks.filter((task) => isWaiting(task) && !unsafe.has(task));
  for (const [task, cause] of await requeue(runtime, waiting, timeLeft)) unsafe.set(task, cause);
  if (unsafe.size > 0) {
    logTrouble(
      runtime,
      'Records stay on the queue, to be delivered again',
      unsafe.values().next().value,
      unsafe.size,
    );
  }
  await finish(
    invocation,
    tasks.filter((task) => !unsafe.has(task)),
  );
  return unsafe;
}
