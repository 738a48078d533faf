import { PublishError, RetryableError } from '../failure/errors.js';
import type { SendResult } from '../ports.js';
import type { Invocation } from './invocation.js';
import { judgeFailure, judgeSuccess } from './judge.js';
import { patience } from './patience.js';
import type { Task } from './task.js';

function errorOf(results: readonly SendResult[]): Error | null {
  const refused = results.find((result) => result.status === 'refused');
  if (refused) return new PublishError(refused.error.message, { cause: refused.error });
  const unknown = results.find((result) => result.status === 'unknown');
  return unknown ? new RetryableError(unknown.error.message, { cause: unknown.error }) : null;
}

/** Sends the outputs of records whose `process` has succeeded, in one go. Only then are those records done. */
export async function publishOutputs(invocation: Invocation, tasks: readonly Task[]): Promise<void> {
  const messages = tasks.flatMap((task) => task.outputs ?? []);
  const { producer } = invocation.runtime;
  const results = await producer?.send(messages, patience(invocation.timeLeft));
  let sent = 0;
  for (const task of tasks) {
    const count = task.outputs?.length ?? 0;
    const error = results
      ? errorOf(results.slice(sent, sent + count))
      : new PublishError('This pipeline has no broker to publish to');
    sent += count;
    task.outputs = null;
    if (error) judgeFailure(invocation, task, error, 'publish');
    else judgeSuccess(invocation, task);
  }
}
