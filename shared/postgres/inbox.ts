import type { Pool, PoolClient } from 'pg';
import { invalidOption } from '../base/dlq-error.js';
import type { BatchContext, BatchRecord, ConsumerRecord, ProcessContext } from '../pipeline/options.js';
import { type CallContext, runInInbox } from './inbox-call.js';
import { InboxTable } from './inbox-table.js';

export interface InboxOptions {
  pool: Pool;
  /** It may name a schema, as in `billing.inbox`. Default: `dlq_inbox`. */
  table?: string;
}

export interface InTransaction {
  /** A connection in the inbox's transaction. Leave `BEGIN` and `COMMIT` to the inbox. */
  readonly db: PoolClient;
}

export interface Inbox {
  /** Makes a `processBatch`. The work is given only the records that are new. */
  batch<Value, Key, Topic extends string>(
    work: (records: BatchRecord<Value, Key, Topic>[], context: BatchContext & InTransaction) => unknown,
  ): (records: BatchRecord<Value, Key, Topic>[], context: BatchContext) => Promise<void>;
  /** Makes a `process`. The work is not called for a record that is not new. */
  record<Value, Key, Topic extends string>(
    work: (record: ConsumerRecord<Value, Key, Topic>, context: ProcessContext & InTransaction) => unknown,
  ): (record: ConsumerRecord<Value, Key, Topic>, context: ProcessContext) => Promise<void>;
  /** Makes the table, unless it is there. */
  setUp(): Promise<void>;
  /** Forgets the records that were applied more than `age` milliseconds ago, and gives their number. */
  prune(age: number): Promise<number>;
}

function checkWork(work: unknown): void {
  if (typeof work !== 'function') throw new TypeError('The inbox takes a function that does the work');
}

/**
 * Applies each record to PostgreSQL once. The work, the records' ids and their outputs commit in one transaction.
 * A record that comes again is not passed to the work, and its stored outputs are published again.
 *
 * @example
 * const once = inbox({ pool });
 * export const handler = consumer({
 *   delivery: 'exactly-once',
 *   process: once.record(async (record, { db, publish }) => {}),
 * });
 */
export function inbox(options: InboxOptions): Inbox {
  const { pool, table: name = 'dlq_inbox', ...unknown } = options ?? {};
  // A pg.Client can connect too, and has one connection for all transactions.
  if (typeof pool?.connect !== 'function' || !('totalCount' in pool))
    throw invalidOption('pool', 'must be a pg.Pool');
  for (const option of Object.keys(unknown))
    throw invalidOption(option, 'is unknown; inbox() takes pool and table');
  const table = new InboxTable(name);
  return {
    batch(work) {
      checkWork(work);
      return (records, context) =>
        runInInbox(pool, table, records, context, (fresh, controls) =>
          work(fresh as typeof records, { ...context, ...controls }),
        );
    },
    record(work) {
      checkWork(work);
      return (record, context) => {
        const { signal, lambda, attempt, replay, step } = context;
        const asBatch: CallContext = {
          signal,
          lambda,
          publish: (_, output) => context.publish(output),
          fail(_, error) {
            throw error;
          },
        };
        return runInInbox(pool, table, [record], asBatch, (_, { db, publish }) =>
          work(record, {
            signal,
            lambda,
            attempt,
            replay,
            step,
            db,
            publish: (output) => publish(record, output),
          }),
        );
      };
    },
    setUp: () => table.create(pool),
    async prune(age) {
      if (!(Number.isFinite(age) && age >= 0)) throw invalidOption('age', 'must be milliseconds, 0 or more');
      return table.prune(pool, age);
    },
  };
}
