/** One call of a handler that the inbox wraps: its records, the work and its outputs, in one transaction. */
import { randomUUID } from 'node:crypto';
import type { Pool, PoolClient } from 'pg';
import { groupBy } from '../base/group-by.js';
import { sha256 } from '../base/sha256.js';
import { PublishError, RetryableError } from '../failure/errors.js';
import { overtakenError } from '../failure/overtaken.js';
import type { BatchContext, ConsumerRecord } from '../pipeline/options.js';
import { invocationFacts } from '../pipeline/run/invocation-facts.js';
import { outgoingMessage, type PendingMessage, SOURCE_ID_HEADER } from '../pipeline/run/output.js';
import { RecordView } from '../pipeline/run/record-view.js';
import { withConnection } from './connection.js';
import type { Claim, InboxTable } from './inbox-table.js';
import { readOutputs, type StoredMessage, writeOutputs } from './stored-outputs.js';

type AnyRecord = ConsumerRecord<unknown, unknown>;
type Controls = Pick<BatchContext, 'publish' | 'fail'>;

/** What the inbox uses of the handler's context. */
export type CallContext = Controls & Pick<BatchContext, 'signal' | 'lambda'>;
export type Work = (records: AnyRecord[], controls: Controls & { db: PoolClient }) => unknown;

interface Entry extends Claim {
  record: RecordView;
}

const UUID_DIGITS = 32;

function entriesOf(records: readonly AnyRecord[], { lambda }: CallContext): Entry[] {
  const facts = invocationFacts.get(lambda);
  return records.map((record) => {
    const task = RecordView.taskOf(record);
    if (!facts || !task)
      throw new TypeError(
        'The inbox takes the records and the context that consumer() gives a handler, and not copies',
      );
    const consumer = task.replay?.run ? `${facts.pipeline}/${task.replay.run}` : facts.pipeline;
    const orderKey = facts.orderKeyOf(task);
    return {
      id: task.id.slice(0, UUID_DIGITS),
      consumer,
      orderKey: orderKey === null ? null : sha256(`${consumer} ${orderKey}`, UUID_DIGITS),
      offset: record.offset,
      timestamp: record.timestamp,
      record: record as RecordView,
    };
  });
}

function storable(message: Awaited<PendingMessage>): StoredMessage {
  const headers = message.headers.filter(({ name }) => name !== SOURCE_ID_HEADER);
  return { ...message, headers } as StoredMessage;
}

class InboxCall {
  readonly #table: InboxTable;
  readonly #db: PoolClient;
  readonly #context: CallContext;
  readonly #work: Work;

  constructor(table: InboxTable, db: PoolClient, context: CallContext, work: Work) {
    this.#table = table;
    this.#db = db;
    this.#context = context;
    this.#work = work;
  }

  /** Commits, and gives null. Or else it rolls back, and gives the entries to try again without the others. */
  async attempt(entries: readonly Entry[]): Promise<Entry[] | null> {
    const [table, db, context] = [this.#table, this.#db, this.#context];
    const { consumer } = entries[0] as Entry;
    const call = randomUUID();
    await table.begin(db, call, Math.max(1, context.lambda.getRemainingTimeInMillis()));
    const isOvertaken = await table.claim(db, call, consumer, entries);
    const fresh = entries.filter(({ id }) => isOvertaken.has(id));
    const seen = entries.filter(({ id }) => !isOvertaken.has(id));
    const stored =
      seen.length > 0
        ? await table.outputsOf(
            db,
            consumer,
            seen.map(({ id }) => id),
          )
        : [];

    // An overtaken record runs too, so that it fails with its own error if it still has one.
    const { failures, outputs } = await this.#run(fresh);
    const refusals = refusalsAmong(fresh, failures, isOvertaken);
    for (const [{ record }, error] of [...failures, ...refusals]) context.fail(record, error);
    const succeeded = entries.filter((entry) => !failures.has(entry) && !refusals.has(entry));
    if (refusals.size > 0) {
      await db.query('rollback');
      return succeeded;
    }

    // The pipeline checks the outputs as it takes them, and sends them only if this call returns.
    const byId = new Map(succeeded.map((entry) => [entry.id, entry]));
    const kept = outputs.filter(({ id }) => byId.has(id));
    const again = stored.flatMap(readOutputs).filter(({ id }) => byId.has(id) && !isOvertaken.has(id));
    for (const { id, message } of [...again, ...kept])
      context.publish((byId.get(id) as Entry).record, message);
    if (failures.size > 0)
      await table.release(
        db,
        consumer,
        Array.from(failures.keys(), ({ id }) => id),
      );
    if (fresh.length > 0) await table.commit(db, call, writeOutputs(kept));
    else await db.query('rollback');
    return null;
  }

  async #run(
    fresh: readonly Entry[],
  ): Promise<{ failures: Map<Entry, unknown>; outputs: { id: string; message: StoredMessage }[] }> {
    const entries = new Map<unknown, Entry>(fresh.map((entry) => [entry.record, entry]));
    const failures = new Map<Entry, unknown>();
    const pending: [Entry, PendingMessage][] = [];
    let isOver = false;
    const entryOf = (record: unknown, caller: string): Entry => {
      if (isOver) throw new Error(`${caller}() was called after the work had finished. Await what calls it`);
      const entry = entries.get(record);
      if (entry) return entry;
      throw new TypeError(
        `${caller}() takes one of the records that the work was given, and not a copy of it`,
      );
    };
    const controls: Parameters<Work>[1] = {
      db: this.#db,
      fail(record, error) {
        const entry = entryOf(record, 'fail');
        if (!failures.has(entry)) failures.set(entry, error);
      },
      publish(record, output) {
        const entry = entryOf(record, 'publish');
        if (typeof output?.partition === 'function')
          throw new PublishError(
            'The inbox stores an output, so its partition must be a number and not a function',
          );
        pending.push([entry, outgoingMessage(output, entry.record)]);
      },
    };
    try {
      if (fresh.length > 0)
        await this.#work(
          fresh.map(({ record }) => record),
          controls,
        );
    } finally {
      isOver = true;
    }
    const outputs = [];
    for (const [entry, message] of pending) {
      if (failures.has(entry)) continue;
      outputs.push({ id: entry.id, message: storable(message instanceof Promise ? await message : message) });
    }
    return { failures, outputs };
  }
}

/** The records that the work has applied, and that would be committed out of their key's order. */
function refusalsAmong(
  fresh: readonly Entry[],
  failures: ReadonlyMap<Entry, unknown>,
  isOvertaken: ReadonlyMap<string, boolean>,
): Map<Entry, Error> {
  const refusals = new Map<Entry, Error>();
  const failedKeys = new Set<string | null>();
  for (const entry of fresh) {
    if (entry.orderKey === null) continue;
    if (failures.has(entry)) failedKeys.add(entry.orderKey);
    // A replay has rules of its own for a stale record.
    else if (isOvertaken.get(entry.id) && !entry.record.replay) refusals.set(entry, overtakenError());
    else if (failedKeys.has(entry.orderKey))
      refusals.set(entry, new RetryableError('An earlier record of its key failed in the same call'));
  }
  return refusals;
}

export async function runInInbox(
  pool: Pool,
  table: InboxTable,
  records: readonly AnyRecord[],
  context: CallContext,
  work: Work,
): Promise<void> {
  const first = new Map<string, Entry>();
  for (const entry of entriesOf(records, context)) {
    const name = entry.id + entry.consumer;
    if (first.has(name))
      context.fail(entry.record, new RetryableError('A copy of the record is in the same call'));
    else first.set(name, entry);
  }
  await withConnection(pool, context.signal, async (db) => {
    const call = new InboxCall(table, db, context, work);
    for (const entries of groupBy([...first.values()], ({ consumer }) => consumer).values()) {
      for (let left: Entry[] | null = entries; left?.length; ) left = await call.attempt(left);
    }
  });
}
