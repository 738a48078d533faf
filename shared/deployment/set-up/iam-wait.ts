import { SECOND } from '../../base/limits.js';
import type { Clock } from '../../ports.js';
import { IAM_WAIT_MS } from './requests.js';

const RETRY_WAIT_MS = 5 * SECOND;

/**
 * Repeats `step` while it is denied. A deploy uses roles and policies seconds after it has made them, and IAM can take
 * a minute or two to honour them everywhere.
 */
export async function waitingForIam<T>(
  clock: Pick<Clock, 'now' | 'sleep'>,
  isDenied: (error: unknown) => boolean,
  step: () => Promise<T>,
): Promise<T> {
  const deadline = clock.now() + IAM_WAIT_MS;
  for (;;) {
    try {
      return await step();
    } catch (error) {
      const denied = isDenied(error) || isDenied((error as Error | undefined)?.cause);
      if (!denied || clock.now() >= deadline) throw error;
    }
    await clock.sleep(RETRY_WAIT_MS);
  }
}
