/** One call of a handler: of `process` with one record, or of `processBatch` with one or more. */
import type { Context } from 'aws-lambda';
import type { Config } from '../config.js';
import type { BatchContext } from '../options.js';
import type { RouteConfig } from '../routes.js';
import type { Task } from '../task.js';
import { Controls, checkStep, RecordContext } from './controls.js';
import { callAround } from './hooks.js';
import type { Job } from './jobs.js';
import { RecordView } from './record-view.js';

export class Call {
  readonly route: RouteConfig;
  readonly jobs: readonly Job[];
  /** By `clock.elapsed()`. */
  readonly startedAt: number;
  readonly controls: Controls;
  /** The errors that were given to `fail`. */
  failed: Map<Task, unknown> | null = null;

  constructor(route: RouteConfig, jobs: readonly Job[], startedAt: number, config: Pick<Config, 'tracer'>) {
    this.route = route;
    this.jobs = jobs;
    this.startedAt = startedAt;
    this.controls = new Controls(config.tracer);
  }

  /** Throws, rejects or returns as the handler does. */
  run({ around }: Pick<Config, 'around'>, lambda: Context): unknown {
    const { process, batch } = this.route;
    if (!process)
      return batch?.process(
        this.jobs.map(({ record }) => record as RecordView),
        this.#batchContext(lambda),
      );
    const record = this.jobs[0]?.record as RecordView;
    const context = new RecordContext(record, lambda, this.controls);
    return around.length === 0
      ? process(record, context)
      : callAround(around, record, context, () => process(record, context));
  }

  #batchContext(lambda: Context): BatchContext {
    const { controls } = this;
    let members: Set<Task> | undefined;
    const taskOf = (record: unknown, caller: string): Task => {
      const task = RecordView.taskOf(record);
      members ??= new Set(this.jobs.map((job) => job.task));
      if (task && members.has(task)) return task;
      throw new TypeError(
        `${caller}() takes one of the records that processBatch was given, and not a copy of it`,
      );
    };
    return {
      get signal() {
        return controls.signal;
      },
      step: ((name: string, work: () => unknown, options?: { once?: boolean }) => {
        checkStep(name, work);
        if (options?.once)
          throw new TypeError('A once-only step belongs to one record, so it needs process()');
        return controls.step(name, work);
      }) as BatchContext['step'],
      fail: (record, error) => {
        if (controls.isTooLate)
          throw new Error('fail() was called after processBatch() had finished. Await what calls it');
        const task = taskOf(record, 'fail');
        this.failed ??= new Map();
        if (!this.failed.has(task)) this.failed.set(task, error);
      },
      publish(record, output) {
        taskOf(record, 'publish');
        controls.publish(record as RecordView, output);
      },
      lambda,
    };
  }
}
