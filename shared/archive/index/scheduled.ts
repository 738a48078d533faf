import { SECOND } from '../../base/limits.js';
import type { Ports } from '../../ports.js';
import { updateIndex } from './update.js';

/** Time to store the days that are being worked on. */
const STOP_EARLY_MS = 30 * SECOND;

/** A deployment's hourly run. One that runs out of time keeps the days that it finished, and the next goes on. */
export async function keepIndexCurrent(
  { archive, clock, telemetry }: Pick<Ports, 'archive' | 'clock' | 'telemetry'>,
  remainingMs: number,
): Promise<void> {
  const deadline = new AbortController();
  const cancel = clock.setTimer(Math.max(remainingMs - STOP_EARLY_MS, remainingMs / 2), () =>
    deadline.abort(),
  );
  const unreadable: string[] = [];
  try {
    const report = await updateIndex(archive, {
      signal: deadline.signal,
      onUnreadable: ({ key }) => unreadable.push(key),
    });
    const level = unreadable.length > 0 ? 'WARN' : 'INFO';
    telemetry.emit({
      level,
      message: 'The index is up to date',
      ...report,
      unreadable: unreadable.length,
      example: unreadable[0],
    });
  } catch (error) {
    if (!deadline.signal.aborted) throw error;
    telemetry.emit({ level: 'WARN', message: 'The index was updated in part. The next run goes on' });
  } finally {
    cancel();
  }
}
