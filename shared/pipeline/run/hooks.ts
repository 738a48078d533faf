/** Calls the user's hooks. One that observes changes no outcome, whether it throws or hangs. */
import { SECOND } from '../../base/limits.js';
import type { Envelope } from '../../envelope/envelope.js';
import { describeError } from '../../failure/describe.js';
import { callTimeout, type TimeLeft, within } from '../call-timeout.js';
import type { Config } from '../config.js';
import { log, type Reporter } from '../log.js';
import type { Around, ConsumerRecord, ProcessContext } from '../options.js';
import type { Failure } from '../task.js';

/** The invocation waits this long for `onRetry` and `onDeadLetter`. */
const HOOK_TIMEOUT_MS = 2 * SECOND;

/** Runs `handle` inside each of `wrappers`, the first outermost. */
export function callAround(
  wrappers: readonly Around[],
  record: ConsumerRecord<unknown, unknown>,
  context: ProcessContext,
  handle: () => unknown,
): Promise<unknown> {
  const callFrom = async (index: number): Promise<unknown> => {
    const wrapper = wrappers[index];
    if (!wrapper) return handle();
    let inner: Promise<unknown> | undefined;
    let isRunning = false;
    const result = await wrapper(
      record,
      () => {
        isRunning = true;
        inner = callFrom(index + 1);
        inner.then(
          () => (isRunning = false),
          () => (isRunning = false),
        );
        return inner;
      },
      context,
    );
    // A wrapper that forgot to await `next` must not make an unfinished record pass for done.
    return isRunning ? inner : result;
  };
  return callFrom(0);
}

export class Hooks {
  readonly #config: Pick<Config, 'onRetry' | 'onDeadLetter'>;
  readonly #reporter: Reporter;
  #calls: Promise<unknown>[] = [];
  #hasLogged = false;

  constructor(config: Pick<Config, 'onRetry' | 'onDeadLetter'>, reporter: Reporter) {
    this.#config = config;
    this.#reporter = reporter;
  }

  retrying(record: ConsumerRecord<unknown, unknown>, error: unknown): void {
    const { onRetry } = this.#config;
    if (onRetry) this.#call('onRetry', () => onRetry(record, error));
  }

  deadLettered(envelope: Envelope, { error, name, message, stack, code }: Failure): void {
    const { onDeadLetter } = this.#config;
    if (!onDeadLetter) return;
    // A poison record throws nothing, and a long error may not have been kept.
    const reported = error ?? Object.assign(new Error(message), { name, code }, stack && { stack });
    this.#call('onDeadLetter', () => onDeadLetter(envelope, reported));
  }

  /** Lambda freezes the process when the invocation ends, so the hooks get a moment to finish. */
  async flush(timeLeft: TimeLeft): Promise<void> {
    if (this.#calls.length === 0) return;
    const calls = Promise.all(this.#calls);
    const ms = callTimeout(timeLeft, HOOK_TIMEOUT_MS);
    this.#calls = [];
    await within(this.#reporter.clock, ms, 'a hook', calls).catch(() =>
      log(this.#reporter, 'WARN', `A hook was still running after ${ms} ms, and is not waited for`),
    );
  }

  #call(hook: string, call: () => unknown): void {
    const logOnce = (error: unknown): void => {
      if (this.#hasLogged) return;
      this.#hasLogged = true;
      log(this.#reporter, 'WARN', 'A hook failed', {
        hook,
        error_name: describeError(error, undefined).name,
      });
    };
    this.#calls.push((async () => call())().catch(logOnce));
  }
}
