/** Steps that run once: a finished step's result travels with its record, and stands in for the work from then on. */

import { messageOf } from '../../base/dlq-error.js';
import { sha256 } from '../../base/sha256.js';
import type { Task } from '../task.js';
import { isThenable } from './decode.js';
import { readStepResult, writeStepResult } from './step-results.js';

/** The results of a record's once-only steps travel in its queue message, its dead letter and a replay's header. */
const STEP_RESULTS_MAX_BYTES = 64 * 1024;

/** The bytes are part of it, so that an edited record starts afresh. */
export function stepKey({ id, source }: Task, name: string): string {
  return sha256(JSON.stringify([id, source.key, source.value, name]));
}

function lostResult(name: string, why: string): TypeError {
  return new TypeError(
    `The step "${name}" succeeded, and its result cannot be kept because ${why}. Return only the plain data that later steps need, and replay with --rerun-steps`,
  );
}

/** A result that cannot be kept fails the record, and the step still counts as finished: its effect has happened. */
function keep(task: Task, name: string, value: unknown, isAsync: boolean): unknown {
  try {
    const text = writeStepResult({ isAsync, value });
    if (Buffer.byteLength(JSON.stringify([task.progress.steps, name, text])) > STEP_RESULTS_MAX_BYTES)
      throw new TypeError(`a record's results may take ${STEP_RESULTS_MAX_BYTES} bytes in all`);
    task.finishStep(name, text);
    return value;
  } catch (error) {
    task.finishStep(name, writeStepResult({ lost: messageOf(error) }));
    throw lostResult(name, messageOf(error));
  }
}

export function runOnce(task: Task, name: string, work: () => unknown): unknown {
  const { steps } = task.progress;
  if (steps && Object.hasOwn(steps, name)) {
    const stored = readStepResult(steps[name] as string);
    if ('lost' in stored) throw lostResult(name, stored.lost);
    return stored.isAsync ? Promise.resolve(stored.value) : stored.value;
  }
  const result = work();
  return isThenable(result)
    ? result.then((value) => keep(task, name, value, true))
    : keep(task, name, result, false);
}
