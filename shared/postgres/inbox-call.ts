/** One call of a handler that the inbox wraps: its records, the work and its outputs, in one transaction. */
import { randomUUID } from 'node:crypto';
import type { Pool, PoolClient } from 'pg';
import { PublishError } from '../failure/errors.js';
import { overtakenError } from '../failure/overtaken.js';
import type { SharedValues } from '../formats/format.js';
import type { BatchContext, ConsumerRecord } from '../pipeline/options.js';
import { type InvocationFacts, invocationFacts, NOT_RUN } from '../pipeline/run/invocation-facts.js';
import { finished, outgoingMessage, type PendingMessage, SOURCE_ID_HEADER } from '../pipeline/run/output.js';
import { RecordView } from '../pipeline/run/record-view.js';
import type { Task } from '../pipeline/task.js';
import type { OutgoingMessage } from '../ports.js';
import { withConnection } from './connection.js';
import type { InboxTable } from './inbox-table.js';
import { readOutputs, type StoredMessage, type StoredOutput, writeOutputs } from './stored-outputs.js';

type AnyRecord = ConsumerRecord<unknown, unknown>;
type Controls = Pick<BatchContext, 'publish' | 'fail'>;

/** What the inbox uses of the handler's context. */
export type CallContext = Controls & Pick<BatchContext, 'signal' | 'lambda'>;
export type Work = (records: AnyRecord[], controls: Controls & { db: PoolClient }) => unknown;

const UUID_DIGITS = 32;
const NO_COPIES =
  'The inbox takes the records and the context that consumer() gives a handler, and not copies';

function taskOf(record: AnyRecord): Task {
  const task = RecordView.taskOf(record);
  if (!task) throw new TypeError(NO_COPIES);
  return task;
}

const idOf = ({ id }: { id: string }): string => id.slice(0, UUID_DIGITS);

/** By id. A transaction is for one run and holds a record once, so it ends before a record that would break that. */
function firstTransaction(records: readonly AnyRecord[], run: string | undefined): Map<string, AnyRecord> {
  const taken = new Map<string, AnyRecord>();
  for (const record of records) {
    const id = idOf(record);
    if (taskOf(record).run !== run || taken.has(id)) break;
    taken.set(id, record);
  }
  return taken;
}

function storable(message: OutgoingMessage): StoredMessage {
  const headers = message.headers.filter(({ name }) => name !== SOURCE_ID_HEADER);
  return { ...message, headers } as StoredMessage;
}

async function runWork(
  work: Work,
  db: PoolClient,
  records: readonly AnyRecord[],
  shared: SharedValues,
): Promise<{ failures: Map<AnyRecord, unknown>; outputs: StoredOutput[] }> {
  const given = new Set(records);
  const failures = new Map<AnyRecord, unknown>();
  const pending: [AnyRecord, PendingMessage][] = [];
  let isOver = false;
  function check(record: AnyRecord, caller: string): void {
    if (isOver) throw new Error(`${caller}() was called after the work had finished. Await what calls it`);
    if (!given.has(record))
      throw new TypeError(
        `${caller}() takes one of the records that the work was given, and not a copy of it`,
      );
  }
  const controls: Controls = {
    fail(record, error) {
      check(record, 'fail');
      if (!failures.has(record)) failures.set(record, error);
    },
    publish(record, output) {
      check(record, 'publish');
      if (typeof output?.partition === 'function')
        throw new PublishError(
          'The inbox stores an output, so its partition must be a number and not a function',
        );
      pending.push([record, outgoingMessage(output, record as RecordView)]);
    },
  };
  try {
    if (records.length > 0) await work([...records], { ...controls, db });
  } finally {
    isOver = true;
  }
  const outputs: StoredOutput[] = [];
  for (const [record, message] of pending) {
    if (failures.has(record)) continue;
    outputs.push({
      id: idOf(record),
      message: storable(await finished(message, shared)),
    });
  }
  return { failures, outputs };
}

/** The records of its key that come straight before this one, and have not been applied. */
function passedBy(facts: InvocationFacts, task: Task, failed: ReadonlySet<Task>): Task[] {
  const passed: Task[] = [];
  for (let other = facts.predecessorOf(task); other; other = facts.predecessorOf(other)) {
    if (other.is('dead') || failed.has(other)) passed.push(other);
    else if (!other.is('filtered')) break;
  }
  return passed;
}

export async function runInInbox(
  pool: Pool,
  table: InboxTable,
  all: readonly AnyRecord[],
  context: CallContext,
  work: Work,
): Promise<void> {
  const facts = invocationFacts.get(context.lambda);
  if (!facts) throw new TypeError(NO_COPIES);
  if (!all[0]) return;
  const run = taskOf(all[0]).run;
  const records = firstTransaction(all, run);
  for (const record of all.slice(records.size)) context.fail(record, NOT_RUN);

  await withConnection(pool, context.signal, async (db) => {
    const call = { db, id: randomUUID(), consumer: run ? `${facts.pipeline}/${run}` : facts.pipeline };
    await table.begin(call, Math.max(1, context.lambda.getRemainingTimeInMillis()));
    const claims = await table.claim(call, [...records.keys()]);
    const fresh = [...records].filter(([id]) => !claims.applied.has(id)).map(([, record]) => record);

    // An overtaken record runs too, to fail with its own error if it still has one. A replay has rules for stale records.
    const { failures, outputs } = await runWork(work, db, fresh, facts.shared);
    const applied = fresh.filter((record) => !failures.has(record));
    const refused = [...claims.overtaken]
      .map((id) => records.get(id) as AnyRecord)
      .filter((record) => !failures.has(record) && !taskOf(record).replay);
    for (const record of refused) failures.set(record, overtakenError());
    for (const [record, error] of failures) context.fail(record, error);
    const failed = new Set(Array.from(failures.keys(), taskOf));
    const passed = applied.flatMap((record) => passedBy(facts, taskOf(record), failed));

    // A record that has just failed may yet be retried, and the rest of its key must then come after it.
    // Smaller calls part the two.
    if (refused.length > 0 || passed.some((task) => failed.has(task))) {
      for (const record of records.values()) {
        taskOf(record).update({ callLimit: Math.ceil(records.size / 2) });
        context.fail(record, NOT_RUN);
      }
      await db.query('rollback');
      return;
    }

    // The pipeline checks the outputs as it takes them, and sends them only if this call returns.
    const again = claims.outputs.flatMap(readOutputs).filter(({ id }) => claims.applied.has(id));
    for (const { id, message } of [...again, ...outputs])
      context.publish(records.get(id) as AnyRecord, message);
    // Their dead letters are not written yet. After a crash they come again, and must not be applied out of order.
    if (passed.length > 0) await table.noteOvertaken(call, passed.map(idOf));
    if (failed.size > 0) await table.release(call, Array.from(failed, idOf));
    if (applied.length > 0) await table.commit(call, writeOutputs(outputs));
    else await db.query('rollback');
  });
}
