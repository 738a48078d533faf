/** What a deployment does for its writers, outside any batch. */
import pMap from 'p-map';
import { isDlqError } from '../../base/dlq-error.js';
import { SECOND } from '../../base/limits.js';
import type { Transactions, WriterName } from '../../ports.js';

/** A cluster makes its topic for transactions when it is first asked for one. */
const CALL_TIMEOUT_MS = 30 * SECOND;
const WRITERS_AT_ONCE = 8;

/** Rejects, naming the missing right, unless the caller may keep marks on these topics. It writes no record. */
export async function proveTransactions(
  transactions: Transactions,
  prefix: string,
  topics: readonly string[],
): Promise<void> {
  const name = `${prefix}.preflight`;
  for (const topic of topics) {
    const writer = { transactionalId: name, groupId: name, topic, partition: 0 };
    const transaction = await transactions.begin(writer, CALL_TIMEOUT_MS);
    await transaction.commit([], { offset: '0', metadata: '' }, CALL_TIMEOUT_MS);
  }
}

/** Commits each mark again, since a broker drops one that is a week old. A live writer that is fenced begins again. */
export async function renewMarks(transactions: Transactions, writers: readonly WriterName[]): Promise<void> {
  async function renew(writer: WriterName): Promise<void> {
    if (!(await transactions.readMark(writer, CALL_TIMEOUT_MS))) return;
    try {
      const transaction = await transactions.begin(writer, CALL_TIMEOUT_MS);
      if (transaction.mark) await transaction.commit([], transaction.mark, CALL_TIMEOUT_MS);
    } catch (error) {
      // Whoever fenced it is about to commit a mark of its own.
      if (!isDlqError(error, 'KAFKA_FENCED')) throw error;
    }
  }
  await pMap(writers, renew, { concurrency: WRITERS_AT_ONCE, stopOnError: false }).catch(
    ({ errors }: AggregateError) => Promise.reject(errors[0]),
  );
}
