/** Finds the causes behind an alarm in the archive. */

import { type Cause, CauseTally } from '../archive/causes.js';
import { type ScanOptions, selectBatches, selectSummaries } from '../archive/scan.js';
import type { Selection } from '../archive/selection.js';
import type { Ports } from '../ports.js';
import type { DiagnosisScope } from './alarm-names.js';
import {
  ALARM_PERIOD_MS,
  DIAGNOSIS_BUDGET_MS,
  DIAGNOSIS_LOOKBACK_MS,
  DIAGNOSIS_MAX_CAUSES,
} from './limits.js';

/** CloudWatch hears of a failure a little after it, so the diagnosis looks further back than the alarm's period. */
const DIAGNOSIS_WINDOW_MS = 2 * ALARM_PERIOD_MS;

type Dependencies = Pick<Ports, 'archive' | 'clock'>;

/** It has no message: even without its quoted values and numbers, a message may repeat a payload. */
export interface DiagnosedCause
  extends Pick<Cause, 'fingerprint' | 'errorType' | 'step' | 'errorName' | 'count'> {
  /** Its earliest open failure within the look-back, and the function version of that failure. */
  began: string;
  version: string;
}

export interface Diagnosis {
  selection: Selection & { from: number; to: number };
  /** Distinct records in the window, and how many causes they have. */
  records: number;
  causeCount: number;
  /** The largest. */
  causes: DiagnosedCause[];
  /** False where time ran out: counts are then lower bounds, or a cause may have begun earlier. */
  countedAll: boolean;
  tracedAll: boolean;
  unreadable: number;
}

interface TallyOptions extends ScanOptions {
  budgetMs: number;
  /** Reads the archive's index, which is faster and has no error names. */
  countOnly?: boolean;
}

/** Tallies until `isEnough`, the selection's end, or the budget's. */
export async function tallyWithin(
  { archive, clock }: Dependencies,
  selection: Selection,
  { budgetMs, countOnly, ...options }: TallyOptions,
  isEnough: (tally: CauseTally) => boolean = () => false,
): Promise<{ causes: Cause[]; finished: boolean }> {
  const tally = new CauseTally();
  const budget = new AbortController();
  const cancel = clock.setTimer(budgetMs, () => budget.abort());
  const select = countOnly ? selectSummaries : selectBatches;
  try {
    for await (const records of select(archive, selection, { ...options, signal: budget.signal })) {
      for (const record of records) tally.add(record);
      if (isEnough(tally)) break;
    }
    return { causes: tally.causes(), finished: true };
  } catch (error) {
    if (!budget.signal.aborted) throw error;
    return { causes: tally.causes(), finished: false };
  } finally {
    cancel();
  }
}

export async function diagnose(
  dependencies: Dependencies,
  { area, tier }: DiagnosisScope,
  at: number,
): Promise<Diagnosis> {
  const selection = {
    from: at - DIAGNOSIS_WINDOW_MS,
    to: at,
    ...(area === 'quarantine' && { quarantined: true }),
    ...(tier && { tiers: [tier] }),
  };
  const unreadable = new Set<string>();
  const options: TallyOptions = {
    budgetMs: DIAGNOSIS_BUDGET_MS,
    now: dependencies.clock.now(),
    onUnreadable: ({ key }) => unreadable.add(key),
  };

  const window = await tallyWithin(dependencies, selection, { ...options, order: 'newest' });
  const top = window.causes.slice(0, DIAGNOSIS_MAX_CAUSES);
  const history: Selection = {
    ...selection,
    from: at - DIAGNOSIS_LOOKBACK_MS,
    errorTypes: top.map(({ errorType }) => errorType),
    fingerprints: top.map(({ fingerprint }) => fingerprint),
  };
  // Oldest first, so that even in a flood only each cause's first object is needed.
  const earlier =
    top.length === 0
      ? { causes: [], finished: true }
      : await tallyWithin(dependencies, history, options, (tally) => tally.causes().length === top.length);

  return {
    selection,
    records: window.causes.reduce((sum, { count }) => sum + count, 0),
    causeCount: window.causes.length,
    causes: top.map((cause) => {
      const { fingerprint, errorType, step, errorName, count } = cause;
      const traced = earlier.causes.find((other) => other.fingerprint === fingerprint);
      const first = traced && traced.firstSeen < cause.firstSeen ? traced : cause;
      return {
        fingerprint,
        errorType,
        step,
        errorName,
        count,
        began: first.firstSeen,
        version: first.firstVersion,
      };
    }),
    countedAll: window.finished,
    tracedAll: earlier.finished,
    unreadable: unreadable.size,
  };
}
