/** `signal`, `step` and `publish` for one try. Each is made only when the handler asks for it. */
import type { Context } from 'aws-lambda';
import { PublishError } from '../../failure/errors.js';
import { CAUSE_MAX_DEPTH, ERROR_NAME_MAX_CHARS } from '../../limits.js';
import type { OutgoingMessage } from '../../ports.js';
import { OUTPUTS_PER_RECORD } from '../limits.js';
import type { Output, ProcessContext } from '../options.js';
import { outgoingMessage } from '../run/output.js';
import { idOf, type Task } from '../task.js';

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

export class Controls {
  readonly #task: Task;
  #controller: AbortController | null = null;
  #abortReason: Error | null = null;
  #isClosed = false;
  #outputs: OutgoingMessage[] | null = null;
  #openSteps: string[] | null = null;
  #stepOfError: Map<unknown, string> | null = null;

  constructor(task: Task) {
    this.#task = task;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#abortReason) this.#controller.abort(this.#abortReason);
    return this.#controller.signal;
  }

  step(name: string, work: () => unknown): unknown {
    if (this.#abortReason) throw this.#abortReason;
    if (typeof name !== 'string' || typeof work !== 'function') {
      throw new TypeError("step() takes a name and a function, as in step('store', () => save(record))");
    }
    const step = name.slice(0, ERROR_NAME_MAX_CHARS);
    this.#openSteps ??= [];
    const open = this.#openSteps;
    open.push(step);
    const leave = <T>(result: T): T => {
      open.splice(open.lastIndexOf(step), 1);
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

  publish(output: Output): void {
    if (this.#abortReason) throw this.#abortReason;
    if (this.#isClosed)
      throw new Error('publish() was called after process() had finished. Await what calls it');
    this.step('publish', () => {
      this.#outputs ??= [];
      if (this.#outputs.length >= OUTPUTS_PER_RECORD) {
        throw new PublishError(`One record may publish up to ${OUTPUTS_PER_RECORD} messages`);
      }
      this.#outputs.push(outgoingMessage(output, idOf(this.#task)));
    });
  }

  abort(reason: Error): void {
    const running = this.#openSteps?.at(-1);
    if (running !== undefined) this.#blame(reason, running);
    this.#abortReason = reason;
    this.#controller?.abort(reason);
  }

  /** What was published. */
  close(): OutgoingMessage[] | null {
    this.#isClosed = true;
    return this.#outputs;
  }

  /** The step that threw this error, or the error that caused it. */
  stepOf(error: unknown): string | undefined {
    let link = error;
    try {
      for (let depth = 0; this.#stepOfError && depth < CAUSE_MAX_DEPTH; depth++) {
        if (this.#stepOfError.has(link)) return this.#stepOfError.get(link);
        link = (link as Error).cause;
        if (link === undefined) break;
      }
    } catch {
      // What was thrown has no cause that can be read.
    }
    return undefined;
  }

  /** The innermost step sees an error first. */
  #blame(error: unknown, step: string): void {
    this.#stepOfError ??= new Map();
    if (!this.#stepOfError.has(error)) this.#stepOfError.set(error, step);
  }
}

export class TryContext implements ProcessContext {
  readonly attempt: number;
  readonly replay: ProcessContext['replay'];
  readonly lambda: Context;
  readonly #controls: Controls;

  constructor({ history, replay }: Task, lambda: Context, controls: Controls) {
    this.attempt = history.tries + 1;
    this.replay = replay && { id: replay.id, count: replay.count };
    this.lambda = lambda;
    this.#controls = controls;
  }

  get signal(): AbortSignal {
    return this.#controls.signal;
  }

  get step(): ProcessContext['step'] {
    return ((name, work) => this.#controls.step(name, work)) as ProcessContext['step'];
  }

  get publish(): ProcessContext['publish'] {
    return (output) => this.#controls.publish(output);
  }
}
