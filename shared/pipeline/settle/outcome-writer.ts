import { type ReplayOutcome, recordOutcomes } from '../../ledger/outcomes.js';
import type { Runtime } from '../../runtime.js';
import { patience, type TimeLeft, within } from '../call-timeout.js';
import { logTrouble } from '../log.js';
import { type Debt, nextDebt, owe } from './debts.js';

/** Writes replayed records' outcomes to the ledger, or owes them. Gives the cause for each that is neither. */
export async function storeOutcomes(
  runtime: Runtime,
  outcomes: readonly ReplayOutcome[],
  timeLeft: TimeLeft,
  owed?: Debt,
): Promise<Map<ReplayOutcome, unknown>> {
  try {
    await within(runtime.clock, patience(timeLeft), 'the ledger', recordOutcomes(runtime, outcomes));
    return new Map();
  } catch (error) {
    logTrouble(runtime, 'Replay outcomes are owed to the ledger', error, outcomes.length);
    return owe(runtime, { kind: 'outcomes', ...nextDebt(runtime, owed) }, outcomes, timeLeft);
  }
}
