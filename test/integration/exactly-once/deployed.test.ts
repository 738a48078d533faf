import { join } from 'node:path';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { functionInvoker } from '../../../shared/adapters/aws/invoke.js';
import { inbox } from '../../../shared/entry/postgres.js';
import { dlq } from '../../support/cli.js';
import { startPostgres } from '../postgres/server.js';
import { uniqueName } from '../rig/index.js';
import { cdk } from '../stack/cdk.js';
import { drive } from '../stack/deployed.js';
import { IS_FULL, runUnderFaults, setting, TIMEOUT_MS } from './under-faults.js';

test(
  "under faults, a deployed ledger's table and its topic both add up to the input",
  async () => {
    const [where, database] = await Promise.all([setting(IS_FULL ? 10_000 : 120), startPostgres()]);
    onTestFinished(database.remove);
    const pool = new pg.Pool(database.connection);
    await inbox({ pool })
      .setUp()
      .finally(() => pool.end());
    await database.query(`create table payments (n int, account text, amount int, trouble text,
    constraint undisputed check (trouble <> 'disputed'))`);

    const { name, topic, folder, connection, input, sum } = where;
    const ledger = {
      name,
      topic,
      publishesTo: [where.output],
      exactlyOnce: true,
      entry: join(import.meta.dirname, 'faulty-consumer.ts'),
      environment: {
        ...where.environment,
        TEST_DELIVERY: 'exactly-once',
        TEST_DATABASE: JSON.stringify(database.connection),
      },
      timeoutSeconds: IS_FULL ? 30 : 10,
      dashboard: false,
      athena: false,
    };
    const app = { stackName: uniqueName('Ledger'), folder, connection, pipelines: { ledger } };
    const { ok, output } = await cdk('deploy', app);
    expect(ok, output).toBe(true);

    const { deployment, deadLetters } = await drive(app, 'ledger');
    const verdict = await runUnderFaults(where, {
      groupId: deployment.sources[0].groupId,
      invoke: functionInvoker(deployment.functions.consumer, 120_000),
      stores: deployment,
      deadLetters,
      async repair() {
        await database.query('alter table payments drop constraint undisputed');
        const flags = ['--from', '1d', '--no-canary', '--rate', '500', '--yes', '--json'];
        expect((await dlq(['replay', '--pipeline', name, ...flags])).json()).toHaveProperty('resolved');
      },
    });
    expect(verdict).toEqual({ missing: 0, repeated: 0, outOfOrder: 0, sum });
    expect(await database.query('select count(*)::int, sum(amount)::int from payments')).toEqual([
      { count: input.length, sum },
    ]);
  },
  TIMEOUT_MS,
);
