/** Mutual exclusion between processes, which a holder's death does not block. */
import { randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { MINUTE } from '../../base/limits.js';

/** The lock is held for a few system calls. One this old has a holder whose process id was used again. */
const ABANDONED_AFTER_MS = MINUTE;
const RETRY_MS = 2;
/** What renaming onto, or removing, a folder that is not empty gives. Windows says EPERM. */
const OCCUPIED = ['ENOTEMPTY', 'EEXIST', 'EPERM'];

/** False when the call failed with one of those codes. */
export function succeeds(call: () => unknown, expectedCodes: readonly string[]): boolean {
  try {
    call();
    return true;
  } catch (error) {
    if (expectedCodes.includes((error as NodeJS.ErrnoException).code ?? '')) return false;
    throw error;
  }
}

export function removeIfEmpty(folder: string): void {
  succeeds(() => rmdirSync(folder), ['ENOENT', ...OCCUPIED]);
}

function isAlive(holder: string): boolean {
  // EPERM: it runs as another user.
  return succeeds(() => succeeds(() => process.kill(Number.parseInt(holder, 10), 0), ['EPERM']), ['ESRCH']);
}

/** Removes only the dead holder's own entry, so two that break one lock cannot remove a newer holder's. */
function breakIfAbandoned(lock: string): void {
  succeeds(() => {
    for (const holder of readdirSync(lock)) {
      const age = Date.now() - statSync(join(lock, holder)).mtimeMs;
      if (age > ABANDONED_AFTER_MS || !isAlive(holder)) removeIfEmpty(join(lock, holder));
    }
  }, ['ENOENT']);
  removeIfEmpty(lock);
}

/** Runs synchronous `work` while no other process does for this folder. */
export async function withFolderLock<T>(folder: string, work: () => T): Promise<T> {
  const lock = join(folder, 'lock');
  const holder = `${process.pid}-${randomUUID()}`;
  const draft = `${lock}-${holder}`;
  for (;;) {
    // The lock appears with its holder's name already in it, and a rename never replaces a full folder.
    mkdirSync(join(draft, holder), { recursive: true });
    if (succeeds(() => renameSync(draft, lock), OCCUPIED)) break;
    rmSync(draft, { recursive: true });
    breakIfAbandoned(lock);
    await delay(RETRY_MS);
  }
  try {
    return work();
  } finally {
    removeIfEmpty(join(lock, holder));
    removeIfEmpty(lock);
  }
}
