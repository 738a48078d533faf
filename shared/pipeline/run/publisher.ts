import { PublishError, RetryableError } from '../../failure/errors.js';
import type { SendResult } from '../../ports.js';
import { patience } from '../call-timeout.js';
import type { Invocation } from '../invocation.js';
import type { Task } from '../task.js';
import { judgeFailure, judgeSuccess } from './judge.js';

/** A missing permission is no fault of the message, and passes when someone grants it. */
function errorOf(results: readonly SendResult[]): Error | null {
  const unsent = results.filter((result) => result.status !== 'sent');
  const hopeless = unsent.find((result) => result.status === 'refused' && result.reason !== 'denied');
  const cause = (hopeless ?? unsent[0])?.error;
  if (!cause) return null;
  return hopeless ? new PublishError(cause.message, { cause }) : new RetryableError(cause.message, { cause });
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
