/** Ends the waits of records, for `dlq retry` and the console. */
import { iso } from '../../archive/selection.js';
import { readPause } from '../../pipeline/breaker/pause.js';
import { readOrderRules } from '../../pipeline/ordering/rules.js';
import { REQUEST_MET_WITHIN_MS, storeRetryRequest } from '../../pipeline/waiting/retry-requests.js';
import type { Ports, StateStore } from '../../ports.js';
import { auditParkedKeys } from '../audit/parked-keys.js';
import { listBlockedKeys } from './blocked-keys.js';
import { type CountDependencies, readCounts, recordsIn } from './counts.js';

export interface RetryOptions {
  fingerprint?: string | undefined;
  /** Those that fail again become dead letters. */
  giveUp?: boolean | undefined;
}

export interface Retried {
  records: number;
  /** As in `dlq waiting`. The request reaches every record, counted or not. */
  doubt: string | null;
  /** An ISO time by which each has come due. Null where none waits, or none runs before `dlq resume`. */
  dueBy: string | null;
  /** Keys that were parked behind a dead letter that is gone. */
  freedKeys: number;
}

/** Finding them all reads every key's queue. They outlive a change of `ordering`. */
async function mayHaveParkedKeys(state: StateStore): Promise<boolean> {
  if ((await readOrderRules(state))?.ordering === 'strict') return true;
  return (await listBlockedKeys({ state }, 1)).keys.some(({ deadLetter }) => deadLetter);
}

export async function retryWaiting(
  deps: CountDependencies & Pick<Ports, 'archive'>,
  { fingerprint, giveUp = false }: RetryOptions,
): Promise<Retried> {
  const { state, clock, queue } = deps;
  const { counts, doubt } = await readCounts(deps, fingerprint);
  const at = clock.now();
  await storeRetryRequest(state, { at, fingerprint: fingerprint ?? null, giveUp });
  const records = recordsIn(counts);
  const willRun = (records > 0 || doubt !== null) && (await readPause(state, at))?.until !== null;
  const freed =
    giveUp && (await mayHaveParkedKeys(state))
      ? await auditParkedKeys(deps, { queued: (await queue?.depth()) ?? 0, repair: true, fingerprint })
      : [];
  return {
    records,
    doubt,
    dueBy: willRun ? iso(at + REQUEST_MET_WITHIN_MS) : null,
    freedKeys: freed.filter(({ repaired }) => repaired).length,
  };
}
