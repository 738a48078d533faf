/**
 * `around` for a batch handler. It is called for each record, and `next` settles when that record's outcome is
 * known. So it can skip or fail a record beforehand, and only observes afterwards.
 */
import type { RouteConfig } from '../routes.js';
import type { Task } from '../task.js';
import { inTime } from './batch-call.js';
import { Controls, RecordContext } from './controls.js';
import { callAround } from './hooks.js';
import { RecordView } from './record-view.js';
import { mayRunAgain, type RunScope, timeoutAfter } from './run-scope.js';

/** `run` runs those of the records that are still pending, and gives what was thrown for each that failed. */
export async function runAroundBatch(
  scope: RunScope,
  { retry }: RouteConfig,
  records: readonly RecordView[],
  run: () => Promise<ReadonlyMap<Task, unknown>>,
): Promise<void> {
  const { config, lambda, judge, ports, blockedKeys } = scope;
  const undecided = new Map(records.map((record) => [RecordView.taskOf(record) as Task, record]));
  const failBefore = (task: Task, record: RecordView, error: unknown): void => {
    judge.fail(task, record, error, { step: 'process', retry });
    if (mayRunAgain(task)) blockedKeys.block(task);
  };
  let announce: (errors: ReadonlyMap<Task, unknown>) => void = () => {};
  const outcomes = new Promise<ReadonlyMap<Task, unknown>>((resolve) => {
    announce = resolve;
  });

  const wrappers: Promise<unknown>[] = [];
  const arrivals = [...undecided].map(
    ([task, record]) =>
      new Promise<void>((arrive) => {
        const controls = new Controls(config.tracer);
        // Only the batch's own context can publish.
        controls.close();
        const next = async (): Promise<void> => {
          undecided.delete(task);
          arrive();
          const errors = await outcomes;
          if (task.failure) throw errors.get(task) ?? new Error(task.failure.message);
        };
        const wrapper = callAround(
          config.around,
          record,
          new RecordContext(record, lambda, controls),
          next,
        ).then(
          () => undecided.delete(task) && task.succeed(),
          (error) => undecided.delete(task) && failBefore(task, record, error),
        );
        wrappers.push(wrapper.then(() => arrive()));
      }),
  );
  await inTime(scope, ports.clock.elapsed(), Promise.all(arrivals));
  for (const [task, record] of undecided) failBefore(task, record, timeoutAfter(scope, config.timeout).error);
  undecided.clear();

  announce(await run());
  await inTime(scope, ports.clock.elapsed(), Promise.all(wrappers));
}
