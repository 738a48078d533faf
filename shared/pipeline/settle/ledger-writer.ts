import { type ReplayOutcome, recordOutcomes } from '../../ledger/outcomes.js';
import { inTime, type TimeLeft } from '../call-timeout.js';
import { logTrouble } from '../log.js';
import type { Runtime } from '../runtime.js';
import { type Deferral, defer, nextDeferral } from './defer.js';

/** Writes replayed records' outcomes to the ledger, or defers them. Gives the cause for each that is neither. */
export async function storeOutcomes(
  runtime: Runtime,
  outcomes: readonly ReplayOutcome[],
  timeLeft: TimeLeft,
  earlier?: Deferral,
): Promise<Map<ReplayOutcome, unknown>> {
  try {
    await inTime(runtime.clock, timeLeft, 'the ledger', () => recordOutcomes(runtime, outcomes));
    return new Map();
  } catch (error) {
    logTrouble(runtime, 'Replay outcomes wait for the ledger', error, outcomes.length);
    return defer(runtime, { kind: 'outcomes', ...nextDeferral(runtime, earlier) }, outcomes, timeLeft);
  }
}
