/** Steps that run once: a finished step's result travels with its record, and stands in for the work from then on. */

import { messageOf } from '../../base/dlq-error.js';
import { sha256 } from '../../base/sha256.js';
import { finishedSteps, keyEntryOf } from '../../envelope/steps.js';
import type { Task } from '../task.js';
import { isThenable } from './decode.js';
import { readStepResult, writeStepResult } from './step-results.js';

/** The results of a record's once-only steps travel in its queue message, its dead letter and a replay's header. */
const STEP_RESULTS_MAX_BYTES = 64 * 1024;

/** Enough for the keys of over a hundred steps. A once-only step's key is dropped when it finishes. */
const STEP_KEYS_MAX_BYTES = 16 * 1024;

interface Usage {
  results: number;
  keys: number;
}

const usages = new WeakMap<object, Usage>();

const bytesOf = (name: string, text: string): number => Buffer.byteLength(JSON.stringify([name, text])) - 1;

/** The bytes that these steps take. It is counted once, and then kept up by whoever changes them. */
function usageOf(steps: Record<string, string>): Usage {
  let usage = usages.get(steps);
  if (!usage) {
    usage = { results: 0, keys: 0 };
    const finished = new Set(finishedSteps(steps));
    for (const [name, text] of Object.entries(steps))
      usage[finished.has(name) ? 'results' : 'keys'] += bytesOf(name, text);
    usages.set(steps, usage);
  }
  return usage;
}

/** The key travels with the record, because an edit changes the bytes that it is made from. */
export function stepKey(task: Task, name: string): string {
  const { id, source, run } = task;
  const steps = task.ownSteps();
  const entry = keyEntryOf(name);
  if (steps[entry] !== undefined) return steps[entry];
  const key = sha256(
    JSON.stringify([id, source.key, source.value, name, ...(run === undefined ? [] : [run])]),
  );
  const usage = usageOf(steps);
  if (usage.keys + bytesOf(entry, key) <= STEP_KEYS_MAX_BYTES) {
    usage.keys += bytesOf(entry, key);
    steps[entry] = key;
  }
  return key;
}

function lostResult(name: string, why: string): TypeError {
  return new TypeError(
    `The step "${name}" succeeded, and its result cannot be kept because ${why}. Return only the plain data that later steps need, and replay with --rerun-steps`,
  );
}

/** A result that cannot be kept fails the record, and the step still counts as finished: its effect has happened. */
function keep(task: Task, name: string, value: unknown, isAsync: boolean): unknown {
  const steps = task.ownSteps();
  const usage = usageOf(steps);
  const finish = (text: string): void => {
    const entry = keyEntryOf(name);
    if (steps[entry] !== undefined) usage.keys -= bytesOf(entry, steps[entry]);
    delete steps[entry];
    usage.results += bytesOf(name, text);
    steps[name] = text;
  };
  try {
    const text = writeStepResult({ isAsync, value });
    if (usage.results + bytesOf(name, text) > STEP_RESULTS_MAX_BYTES)
      throw new TypeError(`a record's results may take ${STEP_RESULTS_MAX_BYTES} bytes in all`);
    finish(text);
    return value;
  } catch (error) {
    finish(writeStepResult({ lost: messageOf(error) }));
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
