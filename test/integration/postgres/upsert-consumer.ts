/** A plain upsert, with no options. */
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { consumer } from '../../../shared/entry/index.js';

const pool = new pg.Pool().on('error', () => {});

/** The test leaves this file to have one process killed, between a write and its acknowledgement. */
function dieIfTold(): void {
  try {
    rmSync(join(process.env.TEST_FOLDER as string, 'kill'));
  } catch {
    return;
  }
  process.kill(process.pid, 'SIGKILL');
}

export const handler = consumer({
  async process({ key, value }) {
    await pool.query(
      'insert into orders values ($1, $2) on conflict (id) do update set version = excluded.version',
      [key, value.version],
    );
    dieIfTold();
  },
});
