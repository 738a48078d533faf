/** The records that wait for a retry or are held, as `dlq waiting` and `dlq retry`. */
import { oneFingerprint, waitingDependencies } from '../../../cli/commands/waiting/target.js';
import { shellCommand } from '../../../shared/base/shell-command.js';
import { readCounts, recordsIn } from '../../../shared/ops/waiting/counts.js';
import { retryWaiting } from '../../../shared/ops/waiting/retry.js';
import { REASONS, readWaiting } from '../../../shared/ops/waiting/waiting.js';
import type { WaitingView } from '../protocol.js';
import type { Routes } from '../server.js';
import type { RouteContext } from './context.js';

const KEYS_SHOWN = 50;

export async function countWaiting({ target }: RouteContext): Promise<number> {
  return recordsIn((await readCounts(waitingDependencies(target), undefined)).counts);
}

export function waitingRoutes({ target, mask, commandWords }: RouteContext): Routes {
  const deps = waitingDependencies(target);
  return {
    'GET /waiting': async (): Promise<WaitingView> => ({
      ...(await readWaiting(deps, { mask, keys: KEYS_SHOWN })),
      reasonWords: REASONS,
      command: shellCommand(commandWords(['waiting'])),
    }),
    'POST /retries': ({ body: { fingerprint, giveUp } }) =>
      retryWaiting(deps, {
        fingerprint: oneFingerprint(fingerprint as string | undefined),
        giveUp: giveUp === true,
      }),
  };
}
