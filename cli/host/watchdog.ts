/** A thread in the handler's process. It goes on while the handler blocks the main one. */
import { rmSync } from 'node:fs';
import { workerData } from 'node:worker_threads';
import { HEARTBEAT_MS } from './protocol.js';
import { signal } from './signals.js';

const { folder, parent, memoryMb } = workerData as { folder: string; parent: number; memoryMb: number };

function isOrphan(): boolean {
  try {
    // Windows never changes `ppid`, so the parent is also asked for.
    return process.ppid !== parent || !process.kill(parent, 0);
  } catch {
    return true;
  }
}

setInterval(() => {
  if (isOrphan()) rmSync(folder, { recursive: true, force: true });
  else if (process.memoryUsage.rss() > memoryMb * 2 ** 20)
    signal({ dying: `ran out of memory (${memoryMb} MB)` });
  else return;
  process.kill(process.pid, 'SIGKILL');
}, HEARTBEAT_MS);
