/**
 * Commits the outputs of retried and replayed records. Their receipts cannot join a transaction, so the mark names
 * those of the last one, and the next copies them to the table before it replaces the mark.
 */
import { groupBy } from '../../base/group-by.js';
import { isSent, MARK_MAX_CHARS, type SendResult, type WriterName } from '../../ports.js';
import { callTimeout } from '../call-timeout.js';
import { logTrouble } from '../log.js';
import type { Task } from '../task.js';
import { MARK_VERSION, parseMetadata } from './metadata.js';
import { overtakenReceiptOf, RECEIPT_CHARS, receiptOf } from './receipts.js';
import { begin, isPublishing, type Outbox, retrying, type WriterScope } from './writer.js';
import { retryWriter } from './writer-names.js';

const metadataOf = (receipts: readonly string[]): string =>
  JSON.stringify({ version: MARK_VERSION, receipts: receipts.join(' ') });

const RECORDS_PER_COMMIT = Math.floor((MARK_MAX_CHARS - metadataOf([]).length) / (RECEIPT_CHARS + 1));

/** Those that a later record of their key has passed, as when a commit's answer was lost and both were given up. */
function aheadOfCommitted(tasks: readonly Task[], committed: ReadonlySet<string>): Set<Task> {
  const queues = new Set<string>();
  const ahead = new Set<Task>();
  for (const task of tasks.toReversed()) {
    const queue = task.progress.position?.queue;
    if (queue === undefined) continue;
    if (committed.has(receiptOf(task))) queues.add(queue);
    else if (queues.has(queue)) ahead.add(task);
  }
  return ahead;
}

/** False when some of the records have failed, and so nothing is committed. */
async function commitOnce(
  scope: WriterScope,
  writer: WriterName,
  tasks: readonly Task[],
  outbox: Outbox,
): Promise<boolean> {
  const { runtime, receipts, timeLeft } = scope;
  const transaction = await begin(scope, writer);
  const { mark } = transaction;
  const marked = (mark && parseMetadata<{ receipts: string }>(mark, writer).receipts.match(/\S+/g)) ?? [];
  const written = await receipts.find([...marked, ...tasks.map(receiptOf), ...tasks.map(overtakenReceiptOf)]);
  await receipts.write(marked.filter((receipt) => !written.has(receipt)));

  // Two copies of a record may be at hand.
  const known = new Set([...written, ...marked]);
  const passed = aheadOfCommitted(tasks, known);
  const fresh = tasks.filter((task) => !known.has(receiptOf(task)) && known.add(receiptOf(task)));
  if (fresh.length === 0) return true;
  const overtaken = fresh.filter((task) => passed.has(task) || written.has(overtakenReceiptOf(task)));
  if (overtaken.length > 0) {
    outbox.failOvertaken(overtaken);
    return false;
  }
  // Their dead letters are not written yet. After a crash they come again, and must not publish out of order.
  await receipts.write(outbox.passedBy(fresh).map(overtakenReceiptOf));

  const own = fresh.map(receiptOf);
  const next = { offset: '0', metadata: metadataOf(own) };
  const results = await transaction.commit(outbox.messagesOf(fresh), next, callTimeout(timeLeft));
  if (!results.every(isSent)) {
    outbox.failUnsent(fresh, results);
    return false;
  }
  await receipts
    .write(own)
    .catch((error) => logTrouble(runtime, 'Receipts wait for the next transaction', error, own.length));
  return true;
}

async function commitAll(
  scope: WriterScope,
  writer: WriterName,
  tasks: readonly Task[],
  outbox: Outbox,
): Promise<void> {
  let left = tasks;
  try {
    while (left.length > 0) {
      const some = left.slice(0, RECORDS_PER_COMMIT);
      const isCommitted = await retrying(scope, () => commitOnce(scope, writer, some, outbox));
      left = left.slice(isCommitted ? some.length : 0).filter(isPublishing);
    }
  } catch (error) {
    // If they did commit, their next try finds that out.
    const unknown: SendResult = { status: 'unknown', error: error as Error };
    outbox.failUnsent(
      left,
      outbox.messagesOf(left).map(() => unknown),
    );
  }
}

/** The outputs of each record that is still `publishing` afterwards are committed, now or earlier. */
export async function commitRetries(
  scope: WriterScope,
  tasks: readonly Task[],
  outbox: Outbox,
): Promise<void> {
  const { prefix, retryMarkTopic } = scope.setup;
  const writerOf = ({ source }: Task): WriterName =>
    retryMarkTopic === null
      ? retryWriter(`${prefix}.${source.topic}`, source.topic, source.partition)
      : retryWriter(prefix, retryMarkTopic, source.partition);
  const groups = groupBy(tasks.filter(isPublishing), (task) => writerOf(task).transactionalId);
  await Promise.all(
    Array.from(groups.values(), (own) => commitAll(scope, writerOf(own[0] as Task), own, outbox)),
  );
}
