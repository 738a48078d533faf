/**
 * The inbox's SQL. A record has one row, written before the work so that a second writer waits for the first. Each
 * call of the work adds one more, whose id is the call's and which holds the outputs. A record whose row
 * names no call has not been applied.
 */
import type { Pool, PoolClient } from 'pg';
import { invalidOption } from '../base/dlq-error.js';

/** PostgreSQL cuts a name at 63 bytes. */
const TABLE_NAME = /^(?:[a-z_][a-z0-9_]{0,62}\.)?[a-z_][a-z0-9_]{0,62}$/;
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

function endedTransaction(): Error {
  return new Error("The work ended the inbox's transaction. Leave BEGIN, COMMIT and ROLLBACK to the inbox");
}

/** One call of the work. Records' ids are 32 hex digits. */
export interface Call {
  db: PoolClient;
  id: string;
  /** The pipeline, and the run if it is not the first. */
  consumer: string;
}

export interface Claims {
  /** The records that an earlier call has applied, and the stored outputs of those calls. */
  applied: Set<string>;
  outputs: string[];
  /** New records that were given up once, and that a later record of their key has passed. */
  overtaken: Set<string>;
}

const hex = (column: string): string => `encode(uuid_send(${column}), 'hex')`;
/** `pg` would quote and escape each element. */
const arrayOf = (ids: readonly string[]): string => `{${ids.join()}}`;

export class InboxTable {
  readonly #name: string;
  readonly #table: string;

  constructor(name: string) {
    if (typeof name !== 'string' || !TABLE_NAME.test(name))
      throw invalidOption(
        'table',
        'must be up to 63 small letters, digits and underscores, as in "dlq_inbox" or "billing.inbox"',
      );
    this.#name = name;
    this.#table = `"${name.replace('.', '"."')}"`;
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
          created_at timestamptz not null default now(),
          is_overtaken boolean,
          consumer text collate "C",
          outputs text,
          primary key (id, consumer)
        );
        alter table ${this.#table} alter outputs set storage external;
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
  async begin({ db, id }: Call, idleMs: number): Promise<void> {
    await db.query(
      `begin; set local idle_in_transaction_session_timeout = ${Math.ceil(idleMs)}; set local ${CALL_SETTING} = '${id}'`,
    );
  }

  /** Takes the records that no call has, once any other transaction that holds one has ended. */
  async claim(call: Call, ids: readonly string[]): Promise<Claims> {
    const values = [arrayOf(ids), call.consumer, call.id];
    const { rows } = await call.db
      .query(
        // Writers that insert in different orders would deadlock.
        `with claimed as (
          insert into ${this.#table} as own (id, consumer, call)
          select *, $2, $3::uuid from unnest($1::uuid[]) order by 1
          on conflict (id, consumer) do update set call = $3, created_at = now() where own.call is null
          returning id, is_overtaken
        ) select count(*)::int, string_agg(${hex('id')}, ',') filter (where is_overtaken) as overtaken from claimed`,
        values,
      )
      .catch((cause) => {
        if (codeOf(cause) !== UNDEFINED_TABLE) throw cause;
        throw new Error(`The inbox's table ${this.#name} does not exist. Call setUp() once, as a migration`, {
          cause,
        });
      });
    const overtaken = new Set<string>(rows[0].overtaken?.split(','));
    if (Number(rows[0].count) === ids.length) return { applied: new Set(), outputs: [], overtaken };

    const earlier = await call.db.query(
      `select calls.ids, stored.outputs from (
        select call, string_agg(${hex('id')}, ',') as ids from ${this.#table}
        where id = any($1::uuid[]) and consumer = $2 and call <> $3 group by call
      ) calls left join ${this.#table} stored on stored.id = calls.call and stored.consumer = ''`,
      values,
    );
    const outputs = earlier.rows.map((row) => row.outputs);
    if (outputs.includes(null)) throw endedTransaction();
    return { applied: new Set(earlier.rows.flatMap((row) => row.ids.split(','))), outputs, overtaken };
  }

  /** Gives back records that have failed. */
  async release({ db, consumer }: Call, ids: readonly string[]): Promise<void> {
    const text = `update ${this.#table} set call = null where id = any($1::uuid[]) and consumer = $2`;
    await this.#afterWork(db, text, [arrayOf(ids), consumer]);
  }

  async noteOvertaken({ db, consumer }: Call, ids: readonly string[]): Promise<void> {
    const text = `insert into ${this.#table} (id, consumer, is_overtaken)
      select distinct *, $2, true from unnest($1::uuid[]) order by 1
      on conflict (id, consumer) do update set is_overtaken = true`;
    await this.#afterWork(db, text, [arrayOf(ids), consumer]);
  }

  async commit({ db, id }: Call, outputs: string): Promise<void> {
    const written = await this.#afterWork(
      db,
      `insert into ${this.#table} (id, consumer, outputs)
      select $1::text::uuid, '', $2 where current_setting('${CALL_SETTING}', true) = $1`,
      [id, outputs],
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
