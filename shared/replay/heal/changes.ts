/** Finds out whether anything has changed that could let dead letters succeed. */
import { scanSummaries } from '../../archive/scan.js';
import type { Selection } from '../../archive/selection.js';
import { ERROR_TYPES } from '../../failure/error-types.js';
import type { ReplayTrigger } from '../../ledger/ticket.js';
import { PAUSE_KEY, type Pause } from '../../pipeline/breaker/pause.js';
import type { Stores } from '../dependencies.js';
import type { HealSettings } from './settings.js';

/** The circumstances under which dead letters were last tried. Times are epoch milliseconds. */
export interface Circumstances {
  codeVersion: string;
  outageEndedAt: number;
  /** Transient causes whose latest dead letter is no newer than this have been tried. */
  quietSince: number;
}

export interface Change {
  trigger: ReplayTrigger;
  selection: Selection;
}

/** A sample that still kills the process would hold up the retry queue, and fire an alarm. */
const SAFE_TO_SAMPLE = ERROR_TYPES.filter((type) => type !== 'POISON_MESSAGE');

export async function lastOutageEnd({ state }: Stores): Promise<number> {
  const [item] = await state.get<Pause>([PAUSE_KEY]);
  const isOutage = item && item.value.cause !== 'manual' && item.value.cause !== 'error-budget';
  return (isOutage && item.value.endedAt) || 0;
}

/** The fingerprints of transient causes that had dead letters after `from`, and none after `quietSince`. */
async function causesGoneQuiet(
  { archive, clock }: Stores,
  from: number,
  quietSince: number,
): Promise<string[]> {
  const latest = new Map<string, number>();
  const selection: Selection = { from: from + 1, errorTypes: ['MAX_RETRIES_EXCEEDED'] };
  // The replay meets the same unreadable objects, and names them.
  for await (const records of scanSummaries(archive, selection, { onUnreadable() {}, now: clock.now() })) {
    for (const { summary } of records) {
      const { fingerprint, failedAt } = summary;
      latest.set(fingerprint, Math.max(latest.get(fingerprint) ?? 0, failedAt));
    }
  }
  return [...latest].filter(([, at]) => at <= quietSince).map(([fingerprint]) => fingerprint);
}

/** `before` is undefined on the first pass, which counts as a deploy. */
export async function findChange(
  stores: Stores,
  { afterDeploy, afterOutage, maxAgeMs }: Omit<HealSettings, 'rate'>,
  before: Circumstances | undefined,
  present: Circumstances,
): Promise<Change | null> {
  const to = stores.clock.now();
  const from = Math.max(0, to - maxAgeMs);
  const selection: Selection = { from, to, errorTypes: SAFE_TO_SAMPLE };
  if (afterDeploy && present.codeVersion !== before?.codeVersion) return { trigger: 'deploy', selection };
  if (!afterOutage) return null;
  if (present.outageEndedAt > (before?.outageEndedAt ?? 0)) return { trigger: 'outage', selection };
  const fingerprints = await causesGoneQuiet(
    stores,
    Math.max(from, before?.quietSince ?? 0),
    present.quietSince,
  );
  return fingerprints.length > 0 ? { trigger: 'outage', selection: { ...selection, fingerprints } } : null;
}
