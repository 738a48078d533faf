/** Archives what the retry function could not finish, so that nothing expires on a queue. It runs no user code. */
import type { Context, SQSBatchResponse, SQSEvent, SQSRecord } from 'aws-lambda';
import pMap from 'p-map';
import { messageOf } from '../../base/dlq-error.js';
import { METRICS } from '../../base/metrics.js';
import type { StoredSource } from '../../envelope/envelope.js';
import { originOf, type Source } from '../../record/source.js';
import { LONGEST_INVOCATION_MS, PARALLEL_REQUESTS } from '../limits.js';
import { emitMetrics, logTrouble } from '../log.js';
import { memoryOf } from '../memory.js';
import { leaveQueues, parkInQueues } from '../ordering/joining.js';
import { readOrderRules } from '../ordering/rules.js';
import { ownFailure } from '../own-failure.js';
import { safeItems } from '../retry-queue/claims.js';
import { parseQueueMessage, type QueueMessage, type RetryMessage } from '../retry-queue/queue-message.js';
import { type QueuedRecord, taskFrom } from '../retry-queue/queued-record.js';
import type { Runtime } from '../runtime.js';
import { StateTable } from '../state-table.js';
import { Task } from '../task.js';
import { throwIfAny } from './dead-letter-writer.js';
import { flushDeferred, withBytes } from './deferred-writes.js';
import { type SettleScope, storeFinished } from './outcomes.js';
import { report } from './report.js';

function givenUp(task: Task, name: string, message: string, now: number, isStrict = false): Task {
  const { position } = task.progress;
  const blockedBy = isStrict && position ? { id: task.id, sequence: position.sequence } : undefined;
  task.fail({ ...ownFailure('UNKNOWN_FAILURE', 'last-resort', name, message, now), blockedBy }, null);
  return task;
}

/**
 * Dead-letters some or all of a message's records without running them, and frees their keys unless order is strict.
 * False when that is not durable.
 */
export async function abandon(
  scope: SettleScope,
  message: RetryMessage,
  why: string,
  records: readonly QueuedRecord[] = message.items,
): Promise<boolean> {
  const { runtime } = scope;
  try {
    const loaded = await Promise.all(records.map((record) => withBytes(scope, record)));
    const isStrict =
      records.some(({ place }) => place) && (await readOrderRules(runtime.state))?.ordering === 'strict';
    // The letter takes its source from the record, which may be a pointer to bytes that are gone.
    const sources = new Map(
      records.map((record, index) => {
        const task = taskFrom(record, { ...originOf(record.source), key: null, value: null, headers: [] }, 0);
        return [givenUp(task, 'RetryAbandoned', why, runtime.clock.now(), isStrict), loaded[index]?.source];
      }),
    );
    const tasks = [...sources.keys()];
    const dead = tasks.filter((task) => sources.get(task));
    const dropHeaders = scope.dropHeaders ?? message.drop_headers;
    const sourceOf = (task: Task): StoredSource => sources.get(task) as StoredSource;
    if ((await storeFinished({ ...scope, dropHeaders }, dead, sourceOf)).size > 0) return false;
    const { tally } = memoryOf(runtime);
    const leaving = isStrict ? tasks.filter((task) => !sources.get(task)) : tasks;
    if (isStrict) throwIfAny(await parkInQueues({ ...runtime, tally }, dead));
    throwIfAny(await leaveQueues({ ...runtime, tally }, leaving));
    for (const { source, arrivedWith } of tasks) tally.noteRecord(source, arrivedWith, -1);
    if (records[0] && records.length === message.items.length)
      tally.noteMessage(records[0].source, records[0].label, -1);
    report(scope, dead, {});
    return true;
  } catch (error) {
    logTrouble(runtime, 'Abandoned records stay on their queue', error, records.length);
    return false;
  }
}

/** A message that is not ours, or is from a later release, is kept whole as the value of a dead letter. */
async function archiveUnreadable(scope: SettleScope, message: SQSRecord, error: unknown): Promise<boolean> {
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
  const task = givenUp(new Task(source), 'UnreadableMessage', messageOf(error), scope.runtime.clock.now());
  if ((await storeFinished(scope, [task])).size > 0) return false;
  report(scope, [task], {});
  return true;
}

async function archiveMessage(scope: SettleScope, delivered: SQSRecord): Promise<boolean> {
  let message: QueueMessage;
  try {
    message = parseQueueMessage(delivered.body);
  } catch (error) {
    return archiveUnreadable(scope, delivered, error);
  }
  const table = new StateTable(scope.runtime, scope.timeLeft);
  const safe = (await table.optional((state) => safeItems(state, delivered.body))) ?? [];
  if (safe === 'all') return true;
  if (message.kind !== 'retry') return flushDeferred(scope, message);
  const why =
    'The retry function never finished with this record. Look in its log for a start-up error or a missing permission';
  return abandon(
    scope,
    { ...message, items: message.items.filter((_, index) => !safe.includes(index)) },
    why,
  );
}

export async function handleLastResort(
  event: SQSEvent,
  lambda: Context,
  runtime: Runtime,
): Promise<SQSBatchResponse> {
  const scope: SettleScope = {
    runtime,
    lambda,
    timeLeft: () => lambda.getRemainingTimeInMillis?.() ?? LONGEST_INVOCATION_MS,
  };
  emitMetrics(runtime, { [METRICS.lastResort]: event.Records.length });
  const done = await pMap(event.Records, (message) => archiveMessage(scope, message), {
    concurrency: PARALLEL_REQUESTS,
  });
  const { tally } = memoryOf(runtime);
  if (tally.hasChanges)
    await new StateTable(runtime, scope.timeLeft).optional((state) =>
      tally.flush(state, runtime.clock.now()),
    );
  const failed = event.Records.filter((_, index) => !done[index]);
  return { batchItemFailures: failed.map(({ messageId }) => ({ itemIdentifier: messageId })) };
}
