/** `signal`, `step` and `publish` for one call of the handler. Each is made only when the handler asks for it. */
import type { Context } from 'aws-lambda';
import { CAUSE_MAX_DEPTH, ERROR_NAME_MAX_CHARS } from '../../base/limits.js';
import { PublishError } from '../../failure/errors.js';
import type { Output, OutputWithKeyFormat, ProcessContext } from '../options.js';
import type { Task } from '../task.js';
import type { Tracer } from '../tracer.js';
import { isThenable } from './decode.js';
import { runOnce, stepKey } from './once.js';
import { outgoingMessage, type PendingMessage } from './output.js';
import { RecordView } from './record-view.js';

/** Outputs are held in memory until the batch has run. */
const OUTPUTS_PER_RECORD = 10_000;

export function checkStep(name: unknown, work: unknown): void {
  if (typeof name !== 'string' || typeof work !== 'function')
    throw new TypeError("step() takes a name and a function, as in step('store', () => save(record))");
}

export class Controls {
  readonly #tracer: Tracer | undefined;
  #controller: AbortController | null = null;
  #abortReason: Error | null = null;
  #isClosed = false;
  #outputs: Map<Task, PendingMessage[]> | null = null;
  #openSteps: Set<{ step: string }> | null = null;
  #stepOfError: Map<unknown, string> | null = null;
  #openOnceSteps: Set<PromiseLike<unknown>> | null = null;

  constructor(tracer: Tracer | undefined) {
    this.#tracer = tracer;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#abortReason) this.#controller.abort(this.#abortReason);
    return this.#controller.signal;
  }

  /** Whether the handler has finished by itself. One that was cut off may go on for a while. */
  get isTooLate(): boolean {
    return this.#isClosed && !this.#abortReason;
  }

  get hasOpenOnceStep(): boolean {
    return Boolean(this.#openOnceSteps?.size);
  }

  /** Notes a once-only step that is under way. */
  track(step: PromiseLike<unknown>): void {
    this.#openOnceSteps ??= new Set();
    const open = this.#openOnceSteps.add(step);
    const leave = (): boolean => open.delete(step);
    step.then(leave, leave);
  }

  /** A failure waits for the once-only steps beside it, or their results would be lost. Null if there are none. */
  afterOnceSteps(error: unknown): Promise<never> | null {
    if (!this.#openOnceSteps?.size) return null;
    return Promise.allSettled(this.#openOnceSteps).then(() => Promise.reject(error));
  }

  step(name: string, work: () => unknown): unknown {
    const tracer = this.#tracer;
    return this.#stage(name.slice(0, ERROR_NAME_MAX_CHARS), tracer ? () => tracer.step(name, work) : work);
  }

  publish(record: RecordView, output: Output | OutputWithKeyFormat): void {
    if (this.isTooLate)
      throw new Error('publish() was called after process() had finished. Await what calls it');
    this.#stage('publish', () => {
      const task = RecordView.taskOf(record) as Task;
      this.#outputs ??= new Map();
      const outputs = this.#outputs.get(task) ?? [];
      if (outputs.length >= OUTPUTS_PER_RECORD)
        throw new PublishError(`One record may publish up to ${OUTPUTS_PER_RECORD} messages`);
      outputs.push(outgoingMessage(output, record, this.#tracer?.headersFor(record)));
      this.#outputs.set(task, outputs);
    });
  }

  abort(reason: Error): void {
    const running = [...(this.#openSteps ?? [])].at(-1)?.step;
    if (running !== undefined) this.#blame(reason, running);
    this.#abortReason = reason;
    this.#controller?.abort(reason);
  }

  close(): void {
    this.#isClosed = true;
  }

  outputsOf(task: Task): PendingMessage[] | undefined {
    return this.#outputs?.get(task);
  }

  /** The step that threw this error, or the error that caused it. */
  stepOf(error: unknown): string {
    let link = error;
    try {
      for (let depth = 0; this.#stepOfError && depth < CAUSE_MAX_DEPTH; depth++) {
        if (this.#stepOfError.has(link)) return this.#stepOfError.get(link) as string;
        link = (link as Error).cause;
        if (link === undefined) break;
      }
    } catch {
      // What was thrown has no cause that can be read.
    }
    return 'process';
  }

  #stage(step: string, work: () => unknown): unknown {
    if (this.#abortReason) throw this.#abortReason;
    this.#openSteps ??= new Set();
    const entry = { step };
    const open = this.#openSteps.add(entry);
    const leave = <T>(result: T): T => {
      open.delete(entry);
      return result;
    };
    const fail = (error: unknown): never => {
      this.#blame(error, step);
      throw leave(error);
    };
    try {
      const result = work();
      return isThenable(result) ? Promise.resolve(result).then(leave, fail) : leave(result);
    } catch (error) {
      return fail(error);
    }
  }

  /** The innermost step sees an error first. */
  #blame(error: unknown, step: string): void {
    this.#stepOfError ??= new Map();
    if (!this.#stepOfError.has(error)) this.#stepOfError.set(error, step);
  }
}

export class RecordContext implements ProcessContext {
  readonly attempt: number;
  readonly replay: ProcessContext['replay'];
  readonly lambda: Context;
  declare readonly signal: AbortSignal;
  readonly step = ((name, work, options) => this.#step(name, work, options?.once)) as ProcessContext['step'];
  readonly publish: ProcessContext['publish'] = (output) => this.#controls.publish(this.#record, output);
  /** A signal is slow to make, so it is a getter, but the object's own, which `{ ...context }` copies. */
  static readonly #SIGNAL: PropertyDescriptor = {
    enumerable: true,
    get(this: RecordContext) {
      return this.#controls.signal;
    },
  };
  readonly #record: RecordView;
  readonly #controls: Controls;
  /** The once-only steps that have succeeded or are running in this try. */
  #onceSteps: Set<string> | null = null;

  constructor(record: RecordView, lambda: Context, controls: Controls) {
    this.attempt = record.attempt;
    this.replay = record.replay;
    this.lambda = lambda;
    this.#record = record;
    this.#controls = controls;
    Object.defineProperty(this, 'signal', RecordContext.#SIGNAL);
  }

  #step(
    name: string,
    work: (step: { readonly key: string }) => unknown,
    isOnce: boolean | undefined,
  ): unknown {
    checkStep(name, work);
    const task = RecordView.taskOf(this.#record) as Task;
    const run = (): unknown =>
      work({
        get key() {
          return stepKey(task, name);
        },
      });
    return this.#controls.step(name, isOnce ? () => this.#once(task, name, run) : run);
  }

  /** In a loop, the second use of a name would silently get the result of the first. One that failed may be tried again. */
  #once(task: Task, name: string, work: () => unknown): unknown {
    if (this.#controls.isTooLate)
      throw new Error(`The once-only step "${name}" began after process() had finished. Await what calls it`);
    this.#onceSteps ??= new Set();
    const used = this.#onceSteps;
    if (used.has(name))
      throw new TypeError(
        `Two once-only steps are named "${name}". Give each its own name, such as "${name}-1"`,
      );
    used.add(name);
    const release = (error: unknown): never => {
      used.delete(name);
      throw error;
    };
    try {
      const result = runOnce(task, name, work);
      if (!isThenable(result)) return result;
      this.#controls.track(result);
      return result.then(undefined, release);
    } catch (error) {
      return release(error);
    }
  }
}
