import { setTimeout as delay } from 'node:timers/promises';
import pg from 'pg';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { isDlqError } from '../../../shared/base/dlq-error.js';
import { many, pipelineRig } from '../../support/pipeline-rig.js';
import { type Postgres, startPostgres } from './server.js';

/** `DLQ_REAL_TIME=1` waits out every second of traffic, where the virtual clock would skip it. */
const REAL_TIME = Boolean(process.env.DLQ_REAL_TIME);
const RECORDS_A_SECOND = 25;
const KEYS = 60;
/** So many records in, one violates a constraint. */
const BAD_EVERY = 200;

let server: Postgres;
beforeAll(async () => {
  server = await startPostgres();
});
afterAll(() => server?.remove());

/** A handler that writes to `table`, and a topic whose batches wait while the pipeline refuses them. */
async function traffic(table: string) {
  await server.query(`create table ${table} (id int primary key, total int check (total >= 0))`);
  const pool = new pg.Pool({ ...server.connection, application_name: 'handler' }).on('error', () => {});
  onTestFinished(() => pool.end());
  let transientErrors = 0;
  const rig = pipelineRig({
    async process({ value: { id, total } }: any) {
      try {
        // The sleep keeps queries in flight, for a fault to hit.
        await pool.query(`insert into ${table} select $1, $2 from pg_sleep(0.002) on conflict do nothing`, [
          id,
          total,
        ]);
      } catch (error) {
        if (total >= 0) transientErrors++;
        throw error;
      }
    },
  });

  const waiting: unknown[] = [];
  let sent = 0;
  const nextRecord = () => ({
    key: `k${++sent % KEYS}`,
    value: { id: sent, total: sent % BAD_EVERY ? 1 : -1 },
  });

  async function second() {
    try {
      for (; waiting.length > 0; waiting.shift()) await rig.lambda.invoke(waiting[0]);
    } catch (error) {
      if (!isDlqError(error, 'PAUSED')) throw error;
    }
    if (REAL_TIME) await delay(1000).then(() => rig.lambda.runDue());
    else await rig.wait(1000);
  }

  async function run(seconds: number) {
    for (let passed = 0; passed < seconds; passed++) {
      waiting.push(rig.batch(many(RECORDS_A_SECOND, nextRecord)));
      await second();
    }
  }

  return {
    run,
    /** Keeps the traffic going until the fault has happened, so that it meets running queries. */
    async during(fault: Promise<unknown>) {
      let happened = false;
      const done = fault.finally(() => {
        happened = true;
      });
      // Unpaced, the virtual clock would run for an hour while a slow machine starts the server.
      while (!happened) await Promise.all([run(1), delay(50)]);
      await done;
    },
    async expectOnlyBadRecordsDeadLettered() {
      const ended = rig.clock.now();
      while (waiting.length > 0 || rig.queue.messages.length > 0) {
        expect(rig.clock.now() - ended).toBeLessThan(10 * 60_000);
        await second();
      }
      const bad = many(Math.floor(sent / BAD_EVERY), (index) => String((index + 1) * BAD_EVERY - 1));
      expect(transientErrors).toBeGreaterThan(0);
      expect(rig.letters().map((letter) => letter.source.offset)).toEqual(bad);
      for (const letter of rig.letters()) expect(letter.error_code).toBe('23514');
      expect(await server.query(`select count(*)::int from ${table}`)).toEqual([
        { count: sent - bad.length },
      ]);
    },
    transientErrors: () => transientErrors,
  };
}

const KILL_CONNECTIONS =
  "select pg_terminate_backend(pid) from pg_stat_activity where application_name = 'handler'";

test.each(['fast', 'immediate'] as const)(
  'no good record is dead-lettered when the server stops (%s) for a minute',
  async (mode) => {
    const load = await traffic(`stopped_${mode}`);
    await load.run(5);
    await load.during(server.stop(mode));
    await load.run(60);
    await load.during(server.start());
    await load.run(5);
    await load.expectOnlyBadRecordsDeadLettered();
  },
);

test('no good record is dead-lettered when connections are killed', async () => {
  const load = await traffic('killed');
  await load.run(5);
  while (load.transientErrors() < 30) await load.during(server.query(KILL_CONNECTIONS));
  await load.expectOnlyBadRecordsDeadLettered();
});

test('no good record is dead-lettered when the server is read-only for a minute', async () => {
  async function setReadOnly(setting: 'on' | 'off') {
    await server.query(`alter system set default_transaction_read_only = ${setting}`);
    await server.query('select pg_reload_conf()');
    // That only sends a signal, and the virtual clock would not wait for the server to act on it.
    await expect
      .poll(() => server.query('show default_transaction_read_only'), { timeout: 60_000 })
      .toEqual([{ default_transaction_read_only: setting }]);
  }
  const load = await traffic('read_only');
  await load.run(5);
  await load.during(setReadOnly('on'));
  await load.run(60);
  await load.during(setReadOnly('off'));
  await load.expectOnlyBadRecordsDeadLettered();
});
