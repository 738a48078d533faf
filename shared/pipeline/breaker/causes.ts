/** For each cause of a pause: what opens it, what probes it and what ends it. */
import { HOUR, MINUTE, SECOND } from '../../base/limits.js';
import type { ErrorBudget } from '../options.js';
import { CRASHES_TO_PAUSE, type Evidence, type FailingRecord } from './evidence.js';
import type { PauseCause } from './pause.js';

/** Without `maxPause`: the longest that a record is held, and the shortest that a pause lasts. */
export const DEFAULT_HOLD_MS: number = HOUR;
/** Failures on few keys open a pause when nothing has succeeded for this long. A quiet topic is no outage. */
const STREAK_TO_PAUSE_MS = 10 * MINUTE;
/** An error budget's share means little over fewer records. */
const BUDGET_MIN_RECORDS = 100;

/** What an invocation has just learned. */
export interface Findings {
  failures?: {
    evidence: Evidence;
    now: number;
    /** The option `breaker.keys`. */
    enough: number;
    /** Retries come in bursts of records that have failed before, so only a batch from Kafka is judged at once. */
    isFromKafka: boolean;
    /** A record has used up its retries, and is held instead of dead-lettered. */
    isHolding: boolean;
  };
  queue?: { depth: number; bound: number };
  deadLetters?: { dead: number; records: number; budget: Required<ErrorBudget> };
}

export interface CauseRules {
  /** The reason to open, or null. */
  opens(findings: Findings): string | null;
  /**
   * `sample`: a few records of a batch run, and the rest only if one succeeds. `isolated-run`: one record runs
   * alone. `queue-depth`: Kafka's batches wait while the retries run. `none`: nothing runs.
   */
  probe: 'sample' | 'isolated-run' | 'queue-depth' | 'none';
  /** All but the operator's also run out. */
  endedBy: 'success' | 'drained-queue' | 'operator';
  /** The longest that a held record sleeps, so that all is done within ten minutes of the end. */
  longestWait: number;
}

function failingStreak(kind: FailingRecord['kind'], what: string): CauseRules['opens'] {
  return ({ failures }) => {
    if (!failures) return null;
    const { evidence, now, enough, isFromKafka, isHolding } = failures;
    const streak = evidence.streak.filter((entry) => entry.kind !== 'crash');
    if (streak.filter((entry) => entry.kind === kind).length * 2 < Math.max(streak.length, 1)) return null;
    const keys = new Set(streak.map(({ key }) => key)).size;
    const hasLasted = streak.some(({ since }) => now - since >= STREAK_TO_PAUSE_MS);
    const ending = `in a row failed with ${what} (${evidence.latest}), and nothing succeeded`;
    if (keys >= enough && isFromKafka) return `${keys} keys ${ending}`;
    return hasLasted && isHolding
      ? `${streak.length} ${streak.length === 1 ? 'record' : 'records'} ${ending}`
      : null;
  };
}

function crashingStreak({ failures }: Findings): string | null {
  const crashes = failures?.evidence.streak.filter(({ kind }) => kind === 'crash').length ?? 0;
  return crashes >= CRASHES_TO_PAUSE
    ? `${crashes} records in a row killed the process, so the code or a dependency is the likelier cause`
    : null;
}

function longQueue({ queue }: Findings): string | null {
  return queue && queue.depth > queue.bound
    ? `${queue.depth} messages wait on the retry queue, above the bound of ${queue.bound}`
    : null;
}

function spentBudget({ deadLetters }: Findings): string | null {
  if (!deadLetters) return null;
  const { dead, records, budget } = deadLetters;
  const isOverShare = records >= BUDGET_MIN_RECORDS && dead > records * budget.share;
  if (dead <= budget.count && !isOverShare) return null;
  const limit = isOverShare ? `${Number((budget.share * 100).toPrecision(6))}%` : budget.count;
  return `${dead} of ${records} records in ${budget.window / SECOND} s were dead-lettered, above the error budget of ${limit}`;
}

const transientStreak = failingStreak('transient', 'a transient error');
const unknownStreak = failingStreak('unknown', 'an unexpected error');
const onlyByHand = (): null => null;

/** In order of precedence. */
export const CAUSES: Record<PauseCause, CauseRules> = {
  manual: { opens: onlyByHand, probe: 'none', endedBy: 'operator', longestWait: 4 * MINUTE },
  'error-budget': { opens: spentBudget, probe: 'none', endedBy: 'operator', longestWait: 4 * MINUTE },
  crashing: { opens: crashingStreak, probe: 'isolated-run', endedBy: 'success', longestWait: 4 * MINUTE },
  outage: { opens: transientStreak, probe: 'sample', endedBy: 'success', longestWait: 8 * MINUTE },
  'unknown-error': { opens: unknownStreak, probe: 'sample', endedBy: 'success', longestWait: 8 * MINUTE },
  backlog: { opens: longQueue, probe: 'queue-depth', endedBy: 'drained-queue', longestWait: 2 * MINUTE },
};
