/** One call of `processBatch`, within its timeout. */
import type { BatchContext } from '../options.js';
import type { RouteConfig } from '../routes.js';
import type { Task } from '../task.js';
import { Controls, checkStep } from './controls.js';
import { isThenable } from './decode.js';
import { RecordView } from './record-view.js';
import { type RunScope, timeoutAfter } from './run-scope.js';

export type CallResult =
  /** `failed` holds the errors that were given to `fail`. */
  | { ending: 'returned'; failed: Map<Task, unknown>; controls: Controls }
  | { ending: 'threw'; error: unknown; controls: Controls }
  /** The deadline came first. */
  | { ending: 'cut-off' };

const TIMED_OUT = Symbol('timed out');

/** Waits for `work` until the call's timeout or the deadline. A result that comes later is ignored. */
export function inTime<T>(
  scope: RunScope,
  startedAt: number,
  work: PromiseLike<T>,
): Promise<T | typeof TIMED_OUT> {
  const { ports, config, deadline, memory } = scope;
  const ms = Math.min(startedAt + config.timeout, deadline.stopAt) - ports.clock.elapsed();
  return new Promise((resolve, reject) => {
    let onEnd = ports.clock.setTimer(Math.max(1, Math.ceil(ms)), () => {
      memory.timedOutTries++;
      onEnd = () => memory.timedOutTries--;
      resolve(TIMED_OUT);
    });
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => onEnd());
  });
}

export async function callBatch(
  scope: RunScope,
  process: NonNullable<RouteConfig['batch']>['process'],
  tasks: readonly Task[],
  records: readonly RecordView[],
): Promise<CallResult> {
  const { ports, config, lambda, stats } = scope;
  const controls = new Controls(config.tracer);
  const failed = new Map<Task, unknown>();
  let members: Set<Task> | undefined;
  let isOver = false;

  function taskOf(record: unknown, caller: string): Task {
    const task = RecordView.taskOf(record);
    members ??= new Set(tasks);
    if (task && members.has(task)) return task;
    throw new TypeError(
      `${caller}() takes one of the records that processBatch was given, and not a copy of it`,
    );
  }

  const context: BatchContext = {
    get signal() {
      return controls.signal;
    },
    step: ((name: string, work: () => unknown, options?: { once?: boolean }) => {
      checkStep(name, work);
      if (options?.once) throw new TypeError('A once-only step belongs to one record, so it needs process()');
      return controls.step(name, work);
    }) as BatchContext['step'],
    fail(record, error) {
      if (isOver) throw new Error('fail() was called after processBatch() had finished. Await what calls it');
      const task = taskOf(record, 'fail');
      if (!failed.has(task)) failed.set(task, error);
    },
    publish(record, output) {
      taskOf(record, 'publish');
      controls.publish(record as RecordView, output);
    },
    lambda,
  };

  const startedAt = ports.clock.elapsed();
  stats.calls++;
  try {
    // A copy, since the handler may sort or empty its list.
    const result = process([...records], context);
    if (!isThenable(result) || (await inTime(scope, startedAt, result)) !== TIMED_OUT) {
      isOver = true;
      return { ending: 'returned', failed, controls };
    }
    const isItsOwn = startedAt + config.timeout <= scope.deadline.stopAt;
    const { error, counts } = timeoutAfter(
      scope,
      isItsOwn ? config.timeout : ports.clock.elapsed() - startedAt,
    );
    controls.abort(error);
    return counts ? { ending: 'threw', error, controls } : { ending: 'cut-off' };
  } catch (error) {
    return { ending: 'threw', error, controls };
  } finally {
    controls.close();
  }
}
