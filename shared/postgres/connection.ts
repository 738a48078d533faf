import type { Pool, PoolClient } from 'pg';

/** Lends a connection for a transaction, which is rolled back if `use` throws or `signal` aborts. */
export async function withConnection<T>(
  pool: Pool,
  signal: AbortSignal,
  use: (db: PoolClient) => Promise<T>,
): Promise<T> {
  const db = await pool.connect();
  let lost: Error | undefined;
  let isReleased = false;
  // A connection that breaks between statements emits an error, which would end the process if nobody listened.
  const noteLoss = (error: Error): void => {
    lost ??= error;
  };
  const release = (isBroken: boolean): void => {
    if (isReleased) return;
    isReleased = true;
    db.release(isBroken);
    if (!isBroken) db.off('error', noteLoss);
  };
  // Work that has timed out must not commit later, nor hold the locks that its retry needs.
  const abandon = (): void => release(true);
  db.on('error', noteLoss);
  signal.addEventListener('abort', abandon);
  try {
    signal.throwIfAborted();
    return await use(db);
  } catch (error) {
    // The loss says more than the refusal of the next statement does.
    const cause = lost ?? error;
    if (!isReleased) await db.query('rollback').catch(abandon);
    throw cause;
  } finally {
    signal.removeEventListener('abort', abandon);
    release(lost !== undefined);
  }
}
