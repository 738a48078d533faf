/**
 * The inbox's SQL. A record has one row, written before the work so that a second writer waits for the first. Each
 * call of the work adds one more, whose id is the call's and which holds the outputs.
 */
import type { Pool, PoolClient } from 'pg';
import { invalidOption } from '../base/dlq-error.js';

/** A record, as the table knows it. */
export interface Claim {
  /** 32 hex digits. */
  id: string;
  /** The pipeline, and the run if it is not the first. */
  consumer: string;
  /** 32 hex digits that the records of one key share. Null where no order is kept. */
  orderKey: string | null;
  offset: string;
  timestamp: number;
}

/** PostgreSQL cuts a name at 63 bytes, and the index's is longer than the table's. */
const TABLE_NAME = /^(?:[a-z_][a-z0-9_]{0,62}\.)?([a-z_][a-z0-9_]{0,55})$/;
const CALL_SETTING = 'kafka_lambda_dlq.call';
const UNDEFINED_TABLE = '42P01';
const FAILED_TRANSACTION = '25P02';

const codeOf = (error: unknown): unknown => (error as { code?: unknown }).code;

function swallowedError(cause?: unknown): Error {
  return new Error(
    "A statement in the inbox's transaction failed, and its error was caught or not awaited, so nothing was committed. Let the error through, or use a savepoint",
    { cause },
  );
}

export function endedTransaction(): Error {
  return new Error("The work ended the inbox's transaction. Leave BEGIN, COMMIT and ROLLBACK to the inbox");
}

export class InboxTable {
  readonly #name: string;
  readonly #table: string;
  readonly #index: string;

  constructor(name: string) {
    const [, bare] = (typeof name === 'string' && TABLE_NAME.exec(name)) || [];
    if (!bare)
      throw invalidOption(
        'table',
        'must be up to 56 small letters, digits and underscores, as in "dlq_inbox" or "billing.inbox"',
      );
    this.#name = name;
    this.#table = `"${name.replace('.', '"."')}"`;
    this.#index = `"${bare}_order"`;
  }

  /** One transaction, under a lock, since `if not exists` fails when two run at once. */
  async create(pool: Pool): Promise<void> {
    await pool.query(`
      select pg_advisory_xact_lock(hashtext('${this.#name}'));
      do $$ begin
        if to_regclass('${this.#table}') is not null then return; end if;
        create table ${this.#table} (
          id uuid,
          call uuid,
          order_key uuid,
          kafka_offset bigint,
          kafka_timestamp bigint,
          created_at timestamptz not null default now(),
          consumer text collate "C",
          outputs text,
          primary key (id, consumer)
        );
        alter table ${this.#table} alter outputs set storage external;
        create index ${this.#index} on ${this.#table} (order_key, kafka_offset) where order_key is not null;
      end $$`);
  }

  /** The rows of one call have one time, so none outlives its outputs. */
  async prune(pool: Pool, ageMs: number): Promise<number> {
    const { rows } = await pool.query(
      `with gone as (
        delete from ${this.#table} where created_at < now() - $1 * interval '1 millisecond' returning call
      ) select count(call) from gone`,
      [ageMs],
    );
    return Number(rows[0].count);
  }

  /** The server ends a transaction that is silent for `idleMs`, or a frozen function would block the redelivery. */
  async begin(db: PoolClient, call: string, idleMs: number): Promise<void> {
    await db.query(
      `begin; set local idle_in_transaction_session_timeout = ${Math.ceil(idleMs)}; set local ${CALL_SETTING} = '${call}'`,
    );
  }

  /**
   * Gives the ids that are new, each with whether a later record of its key is in the table. Later is by time too,
   * since offsets start again in a topic that is made again.
   */
  async claim(
    db: PoolClient,
    call: string,
    consumer: string,
    claims: readonly Claim[],
  ): Promise<Map<string, boolean>> {
    const column = (field: keyof Claim): string =>
      `{${claims.map((claim) => claim[field] ?? 'null').join()}}`;
    const { rows } = await db
      .query({
        // Writers that insert in different orders would deadlock.
        text: `insert into ${this.#table} as own (id, order_key, kafka_offset, kafka_timestamp, call, consumer)
          select *, $5::uuid, $6 from unnest($1::uuid[], $2::uuid[], $3::bigint[], $4::bigint[]) order by 1
          on conflict do nothing
          returning encode(uuid_send(id), 'hex'), (
            select 1 from ${this.#table} later
            where later.order_key = own.order_key and later.kafka_offset > own.kafka_offset
              and later.kafka_timestamp >= own.kafka_timestamp
            order by later.kafka_offset limit 1
          )`,
        values: [column('id'), column('orderKey'), column('offset'), column('timestamp'), call, consumer],
        rowMode: 'array',
      })
      .catch((cause) => {
        if (codeOf(cause) !== UNDEFINED_TABLE) throw cause;
        throw new Error(`The inbox's table ${this.#name} does not exist. Call setUp() once, as a migration`, {
          cause,
        });
      });
    return new Map(rows.map(([id, later]) => [id, later !== null]));
  }

  /** The stored outputs of each call that one of these records was in. */
  async outputsOf(db: PoolClient, consumer: string, ids: readonly string[]): Promise<string[]> {
    const { rows } = await db.query(
      `select stored.outputs
      from (select distinct call from ${this.#table} where id = any($1::uuid[]) and consumer = $2) calls
      left join ${this.#table} stored on stored.id = calls.call and stored.consumer = ''`,
      [ids, consumer],
    );
    if (rows.some(({ outputs }) => outputs === null)) throw endedTransaction();
    return rows.map(({ outputs }) => outputs);
  }

  async release(db: PoolClient, consumer: string, ids: readonly string[]): Promise<void> {
    await this.#afterWork(db, `delete from ${this.#table} where id = any($1::uuid[]) and consumer = $2`, [
      ids,
      consumer,
    ]);
  }

  async commit(db: PoolClient, call: string, outputs: string): Promise<void> {
    const written = await this.#afterWork(
      db,
      `insert into ${this.#table} (id, consumer, outputs)
      select $1::text::uuid, '', $2 where current_setting('${CALL_SETTING}', true) = $1`,
      [call, outputs],
    );
    if (written === 0) throw endedTransaction();
    // In a transaction that has failed, COMMIT answers ROLLBACK and throws nothing.
    if ((await db.query('commit')).command !== 'COMMIT') throw swallowedError();
  }

  /** Gives the number of rows that it changed. */
  async #afterWork(db: PoolClient, text: string, values: unknown[]): Promise<number | null> {
    try {
      return (await db.query(text, values)).rowCount;
    } catch (error) {
      throw codeOf(error) === FAILED_TRANSACTION ? swallowedError(error) : error;
    }
  }
}
