/** Archives what the retry function could not finish, so that nothing expires on a queue. It runs no user code. */
import type { Context, SQSBatchResponse, SQSEvent, SQSRecord } from 'aws-lambda';
import pMap from 'p-map';
import { messageOf } from '../../dlq-error.js';
import { groupBy } from '../../group-by.js';
import { METRICS } from '../../metrics.js';
import { originOf, type Source } from '../../record/source.js';
import type { Runtime } from '../../runtime.js';
import { LONGEST_INVOCATION_MS, PARALLEL_REQUESTS } from '../limits.js';
import { emitMetrics, logTrouble } from '../log.js';
import { giveUpPlaces } from '../ordering/parking.js';
import { parseQueueMessage, type QueuedRecord, type QueueMessage } from '../retry-queue/queue-message.js';
import { taskFrom } from '../retry-queue/requeue.js';
import { charge, newFailure } from '../run/judge.js';
import { newTask, type Task } from '../task.js';
import { payDebt, withBytes } from './deferred-writes.js';
import { type Scene, storeEndings } from './endings.js';
import { report } from './report.js';

const ABANDONED = { type: 'UNKNOWN_FAILURE', retry: false, retryAfter: 0, unexplained: false } as const;

function condemn(task: Task, name: string, message: string, now: number): Task {
  charge(task, newFailure(ABANDONED, { name, message, stack: null }, 'last-resort', now));
  task.verdict = 'dead';
  return task;
}

/** Dead-letters queued records without running them, and frees their keys. False when that is not durable. */
export async function abandon(scene: Scene, records: readonly QueuedRecord[], why: string): Promise<boolean> {
  const { runtime } = scene;
  try {
    const loaded = await Promise.all(records.map((record) => withBytes(scene, record)));
    // The letter takes its source from the record, which may be a pointer to bytes that are gone.
    const sources = new Map(
      loaded.map((record) => {
        const task = taskFrom(record, { ...originOf(record.source), key: null, value: null, headers: [] });
        return [condemn(task, 'RetryAbandoned', why, runtime.clock.now()), record.source];
      }),
    );
    const tasks = [...sources.keys()];
    if ((await storeEndings(scene, tasks, (task) => sources.get(task) ?? task.source)).size > 0) return false;
    const places = records.flatMap((record) => record.place ?? []);
    for (const [name, ofLine] of groupBy(places, (place) => place.line))
      await giveUpPlaces(runtime, name, ofLine);
    report(scene, tasks, {});
    return true;
  } catch (error) {
    logTrouble(runtime, 'Abandoned records stay on their queue', error, records.length);
    return false;
  }
}

/** A message that is not ours, or is from a later release, is kept whole as the value of a dead letter. */
async function archiveUnreadable(scene: Scene, message: SQSRecord, error: unknown): Promise<boolean> {
  const source: Source = {
    cluster: message.eventSourceARN ?? null,
    topic: 'last-resort-queue',
    partition: 0,
    offset: '0',
    timestamp: Number(message.attributes?.SentTimestamp ?? -1),
    timestamp_type: 'CREATE_TIME',
    key: Buffer.from(message.messageId).toString('base64'),
    value: Buffer.from(message.body).toString('base64'),
    headers: [],
  };
  const task = condemn(newTask(source), 'UnreadableMessage', messageOf(error), scene.runtime.clock.now());
  if ((await storeEndings(scene, [task])).size > 0) return false;
  report(scene, [task], {});
  return true;
}

function archiveMessage(scene: Scene, delivered: SQSRecord): Promise<boolean> {
  let message: QueueMessage;
  try {
    message = parseQueueMessage(delivered.body);
  } catch (error) {
    return archiveUnreadable(scene, delivered, error);
  }
  if (message.kind !== 'retry') return payDebt(scene, message);
  const why =
    'The retry function never finished with this record. Look in its log for a start-up error or a missing permission';
  return abandon(scene, message.items, why);
}

export async function handleLastResort(
  event: SQSEvent,
  lambda: Context,
  runtime: Runtime,
): Promise<SQSBatchResponse> {
  const scene: Scene = {
    runtime,
    lambda,
    timeLeft: () => lambda.getRemainingTimeInMillis?.() ?? LONGEST_INVOCATION_MS,
  };
  emitMetrics(runtime, { [METRICS.lastResort]: event.Records.length });
  const done = await pMap(event.Records, (message) => archiveMessage(scene, message), {
    concurrency: PARALLEL_REQUESTS,
  });
  const failed = event.Records.filter((_, index) => !done[index]);
  return { batchItemFailures: failed.map(({ messageId }) => ({ itemIdentifier: messageId })) };
}
