/** One invocation by the retry queue's mapping. A message is acknowledged only when all that it holds is safe. */
import type { SQSBatchResponse, SQSEvent, SQSRecord } from 'aws-lambda';
import pMap from 'p-map';
import { isDlqError } from '../../dlq-error.js';
import { SECOND } from '../../limits.js';
import { METRICS } from '../../metrics.js';
import { patience, within } from '../call-timeout.js';
import type { Invocation } from '../invocation.js';
import { EARLY_TOLERANCE_MS, MAX_HOPS, PARALLEL_REQUESTS } from '../limits.js';
import { emitMetrics, logTrouble } from '../log.js';
import type { Turns } from '../ordering/turns.js';
import { parseQueueMessage, type QueueMessage, type RetryMessage } from '../retry-queue/queue-message.js';
import { sendParcels } from '../retry-queue/queue-sender.js';
import { tasksOf } from '../retry-queue/requeue.js';
import { runRetries } from '../run/retry-run.js';
import { nextTryAt } from '../settle/debts.js';
import { payDebt } from '../settle/deferred-writes.js';
import { abandon } from '../settle/last-resort.js';
import { settleFromQueue } from '../settle/settle.js';
import type { Task } from '../task.js';

interface Delivery {
  messageId: string;
  /** The invocation that had it before did not acknowledge it, and may have died. */
  isRedelivered: boolean;
  tasks: Task[];
  failed: boolean;
}

/** Sends a message on as it is, while the archive that holds its records' bytes is down. */
async function sendOn(
  { runtime, timeLeft }: Invocation,
  { not_before, hops, items }: RetryMessage,
): Promise<boolean> {
  const parcel = {
    heading: { kind: 'retry', not_before, hops: hops + 1 } as const,
    notBefore: Math.max(not_before, nextTryAt(not_before, runtime.clock.now())),
    perMessage: items.length,
    items: items.map((item) => ({ owner: item, value: item })),
  };
  return (await sendParcels(runtime, [parcel], timeLeft)).size === 0;
}

/** The message's records, or whether it has been dealt with in another way. */
async function open(invocation: Invocation, message: QueueMessage): Promise<Task[] | boolean> {
  const { runtime, timeLeft } = invocation;
  // An owed write past the cap goes on to the last-resort queue, whose alarm calls someone.
  if (message.kind !== 'retry') return message.hops <= MAX_HOPS && payDebt(invocation, message);
  if (message.hops > MAX_HOPS) {
    return abandon(
      invocation,
      message.items,
      `The record went round the retry queue ${MAX_HOPS} times without running`,
    );
  }
  try {
    return await within(runtime.clock, patience(timeLeft), 'S3', tasksOf(runtime.archive, message));
  } catch (error) {
    if (isDlqError(error, 'PAYLOAD_LOST')) return abandon(invocation, message.items, error.message);
    logTrouble(runtime, 'Retries wait for the archive, which holds their bytes', error, message.items.length);
    return sendOn(invocation, message);
  }
}

async function receive(invocation: Invocation, record: SQSRecord): Promise<Delivery | Error> {
  let message: QueueMessage;
  try {
    message = parseQueueMessage(record.body);
  } catch (error) {
    return error as Error;
  }
  const opened = await open(invocation, message);
  return {
    messageId: record.messageId,
    isRedelivered: Number(record.attributes?.ApproximateReceiveCount) > 1,
    tasks: Array.isArray(opened) ? opened : [],
    failed: opened === false,
  };
}

async function runDue(invocation: Invocation, deliveries: readonly Delivery[]): Promise<Turns> {
  const { runtime } = invocation;
  const now = runtime.clock.now();
  const due = deliveries
    .flatMap(({ tasks }) => tasks)
    .filter((task) => task.notBefore <= now + EARLY_TOLERANCE_MS);
  if (due.length === 0) return new Map();
  const oldest = due.reduce((least, task) => Math.min(least, task.notBefore), now);
  emitMetrics(runtime, { [METRICS.retryAge]: Math.round((now - oldest) / SECOND) });
  for (const task of due) {
    task.hops++;
    task.notBefore = 0;
  }

  // Running anything now could crash again and use up the receives of the innocent. All go round as new messages.
  const suspects = deliveries.filter(({ isRedelivered }) => isRedelivered).flatMap(({ tasks }) => tasks);
  for (const task of suspects) task.suspect = true;
  return suspects.length > 0 ? new Map() : runRetries(invocation, due);
}

export async function handleQueueBatch(invocation: Invocation, event: SQSEvent): Promise<SQSBatchResponse> {
  const received = await pMap(event.Records, (record) => receive(invocation, record), {
    concurrency: PARALLEL_REQUESTS,
  });
  // What cannot be read stays on the queue, from where SQS moves it to the last-resort queue.
  const unreadable = received.filter((delivery) => delivery instanceof Error);
  if (unreadable.length === received.length && unreadable[0]) throw unreadable[0];
  if (unreadable[0])
    logTrouble(invocation.runtime, 'Messages cannot be read', unreadable[0], unreadable.length);

  const deliveries = received.filter((delivery): delivery is Delivery => !(delivery instanceof Error));
  const tasks = deliveries.flatMap((delivery) => delivery.tasks);
  const unsafe =
    tasks.length > 0
      ? await settleFromQueue(invocation, tasks, await runDue(invocation, deliveries))
      : new Map();
  const done = new Set(
    deliveries
      .filter((delivery) => !delivery.failed && !delivery.tasks.some((task) => unsafe.has(task)))
      .map(({ messageId }) => messageId),
  );
  const failed = event.Records.filter(({ messageId }) => !done.has(messageId));
  return { batchItemFailures: failed.map(({ messageId }) => ({ itemIdentifier: messageId })) };
}
