import type { RetryPolicy } from '../../failure/backoff.js';
import { PublishError, RetryableError } from '../../failure/errors.js';
import type { OutgoingMessage, Ports, SendResult } from '../../ports.js';
import { callTimeout, type TimeLeft, within } from '../call-timeout.js';
import type { Task } from '../task.js';
import type { Judge } from './judge.js';
import type { PendingMessage } from './output.js';
import type { RecordView } from './record-view.js';

/** A record whose handler has returned, with what it published. */
export interface Unpublished {
  task: Task;
  record: RecordView;
  retry: RetryPolicy;
  outputs: readonly PendingMessage[];
}

/** A missing permission is no fault of the message, and passes when someone grants it. */
function errorOf(results: readonly SendResult[]): Error | null {
  const unsent = results.filter((result) => result.status !== 'sent');
  const hopeless = unsent.find((result) => result.status === 'refused' && result.reason !== 'denied');
  const cause = (hopeless ?? unsent[0])?.error;
  if (!cause) return null;
  return hopeless
    ? new PublishError(cause.message, { cause })
    : new RetryableError(cause.message, { cause, unavailable: true });
}

/** Sends these records' outputs in one go. Only then are they done. */
export async function publishOutputs(
  { producer, clock }: Pick<Ports, 'producer' | 'clock'>,
  judge: Judge,
  timeLeft: TimeLeft,
  all: readonly Unpublished[],
): Promise<void> {
  const fail = ({ task, record, retry }: Unpublished, error: unknown): void =>
    judge.fail(task, record, error, { step: 'publish', retry });

  // None of a record's outputs is sent unless all of them could be encoded.
  const encoding = all.map(({ outputs }) => {
    if (!outputs.some((output) => output instanceof Promise)) return outputs as readonly OutgoingMessage[];
    return within(clock, callTimeout(timeLeft), 'the schema registry', Promise.all(outputs));
  });
  const encoded = await Promise.allSettled(encoding);
  const messages = encoded.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
  const results = messages.length > 0 ? await producer?.send(messages, callTimeout(timeLeft)) : [];

  let sent = 0;
  for (const [index, unpublished] of all.entries()) {
    const outcome = encoded[index];
    if (outcome?.status === 'rejected') {
      const { reason } = outcome;
      fail(
        unpublished,
        reason.code === 'TIMED_OUT' ? new RetryableError(reason.message, { unavailable: true }) : reason,
      );
      continue;
    }
    const count = unpublished.outputs.length;
    const error = results
      ? errorOf(results.slice(sent, sent + count))
      : new PublishError('This pipeline has no broker to publish to');
    sent += count;
    if (error) fail(unpublished, error);
    else unpublished.task.succeed();
  }
}
