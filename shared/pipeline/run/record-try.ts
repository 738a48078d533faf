/** One try of one record: decoding, then the call of the handler. It makes no promise unless one of those does. */
import { FILTERED } from '../../formats/format.js';
import type { RouteConfig } from '../routes.js';
import type { Task } from '../task.js';
import { Controls, RecordContext } from './controls.js';
import { type Decoded, Decoder, isThenable } from './decode.js';
import { callAround } from './hooks.js';
import type { Unpublished } from './publisher.js';
import type { RecordView } from './record-view.js';
import { type RunScope, timeoutAfter } from './run-scope.js';

export interface RoutedRecord {
  task: Task;
  route: RouteConfig;
  record: RecordView;
}

/** Takes a decoded record in place of its handler. The record is pending again afterwards. */
export type Collect = (decoded: RoutedRecord) => void;

export class RecordTry {
  readonly task: Task;
  /** By `clock.elapsed()`. */
  readonly startedAt: number;
  readonly #scope: RunScope;
  readonly #collect: Collect | undefined;
  readonly #decoder: Decoder;
  #decoded: Decoded | null = null;
  #controls: Controls | null = null;
  #isOver = false;

  constructor(scope: RunScope, task: Task, startedAt: number, collect: Collect | undefined) {
    this.task = task;
    this.startedAt = startedAt;
    this.#scope = scope;
    this.#collect = collect;
    this.#decoder = new Decoder(scope.config, task);
  }

  /** Throws, rejects or returns as a format or the handler does. */
  run(): unknown {
    this.task.start();
    const decoded = this.#decoder.decode();
    return isThenable(decoded) ? decoded.then((record) => this.#call(record)) : this.#call(decoded);
  }

  /** Gives the record's outputs, if it has any: it is not done until the broker has them. */
  succeed(): Unpublished | null {
    const { task } = this;
    const record = this.#decoded as Decoded;
    const route = this.#decoder.route as RouteConfig;
    this.#end();
    const outputs = this.#controls?.outputsOf(task);
    if (record === FILTERED) task.filter();
    else if (this.#collect) {
      task.reset();
      this.#collect({ task, route, record });
    } else if (outputs) {
      task.awaitOutputs();
      return { task, record, retry: route.retry, outputs };
    } else task.succeed();
    return null;
  }

  fail(error: unknown): void {
    const { judge } = this.#scope;
    this.#end();
    if (this.#controls) {
      const origin = {
        step: this.#controls.stepOf(error),
        retry: (this.#decoder.route as RouteConfig).retry,
      };
      judge.fail(this.task, this.#decoded as RecordView, error, origin);
    } else judge.fail(this.task, null, error, this.#decoder.originOf(error));
  }

  /** Gives up on a try that is still running. */
  cutOff(now: number): void {
    const { error, counts } = timeoutAfter(this.#scope, now - this.startedAt);
    this.#controls?.abort(error);
    if (counts) this.fail(error);
    else {
      this.#end();
      this.task.waitUntil(0);
    }
  }

  #end(): void {
    this.#isOver = true;
    this.#controls?.close();
  }

  #call(record: Decoded): unknown {
    if (this.#isOver) return undefined;
    this.#decoded = record;
    const process = this.#decoder.route?.process;
    if (record === FILTERED || this.#collect || !process) return undefined;
    const { config, lambda, stats } = this.#scope;
    stats.calls++;
    this.#controls = new Controls(config.tracer);
    const context = new RecordContext(record, lambda, this.#controls);
    return config.around.length === 0
      ? process(record, context)
      : callAround(config.around, record, context, () => process(record, context));
  }
}
