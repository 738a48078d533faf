/** A pipeline's pause, as the state table holds it, and what operators do with it. */
import { SECOND } from '../../base/limits.js';
import { METRICS } from '../../base/metrics.js';
import type { Ports, StateKey, StateStore } from '../../ports.js';
import { emitMetrics, type Reporter } from '../log.js';
import type { Runtime } from '../runtime.js';
import { checkedValue, ITEM_VERSION } from '../state-table.js';

export const PAUSE_CAUSES = [
  'outage',
  'unknown-error',
  'backlog',
  'crashing',
  'error-budget',
  'manual',
] as const;
export type PauseCause = (typeof PAUSE_CAUSES)[number];

export const PAUSE_KEY: StateKey = { group: 'pipeline', name: 'pause' };
export const BUDGET_GROUP = 'error-budget';

/** Times are epoch milliseconds. */
export interface Pause {
  version: typeof ITEM_VERSION;
  cause: PauseCause;
  /** For people. It holds no payload. */
  reason: string;
  by?: string;
  since: number;
  /** When it runs out; null for a pause that only `dlq resume` ends. */
  until: number | null;
  /** When a success or an operator ended it. */
  endedAt?: number;
  /** The time that earlier pauses took, which does not count towards a record's hold. */
  pausedBefore?: number;
  /** Set where this one does count: under the user's `maxPause`, or while the retries run. */
  countsAsWait?: true;
  /** After its first hour it runs out once a record has been in Kafka for so many milliseconds. */
  maxRecordAge?: number;
  /** A pause for crashes holds only for the code that crashed. */
  codeVersion?: string;
  /** When a probe may next risk its process: on a suspect from the retry queue, and on any other record. */
  nextProbeAt?: number;
  nextBatchAt?: number;
}

type Dependencies = Pick<Ports, 'state' | 'clock'>;

export function isOpen(pause: Pause, now: number): boolean {
  return pause.endedAt === undefined && (pause.until === null || now < pause.until);
}

export function holdsFor(pause: Pause, codeVersion: string): boolean {
  return (pause.codeVersion ?? codeVersion) === codeVersion;
}

/** All the time for which the pipeline has been paused, up to `now`. */
export function pausedTime(pause: Pause | null | undefined, now: number): number {
  if (!pause) return 0;
  const { since, until, endedAt, pausedBefore = 0, countsAsWait } = pause;
  return pausedBefore + (countsAsWait ? 0 : Math.min(now, until ?? now, endedAt ?? now) - since);
}

/** The new revision, or null when another writer was first. */
export function writePause(
  state: StateStore,
  pause: Pause,
  ifRevision?: string | null,
): Promise<string | null> {
  return state.put(PAUSE_KEY, pause, ifRevision === undefined ? {} : { ifRevision });
}

/** Null while the pipeline runs. */
export async function readPause(state: StateStore, now: number = Date.now()): Promise<Pause | null> {
  const pause = checkedValue('pause', (await state.get<Pause>([PAUSE_KEY]))[0]);
  return pause && isOpen(pause, now) ? pause : null;
}

/** Batches and queued retries wait, and deferred writes go on. */
export async function pauseByHand(
  { state, clock }: Dependencies,
  { reason, by }: { reason: string; by: string },
): Promise<void> {
  const earlier = checkedValue('pause', (await state.get<Pause>([PAUSE_KEY]))[0]);
  // Records have been ageing in Kafka since the first pause began.
  const since = earlier && isOpen(earlier, clock.now()) ? earlier.since : clock.now();
  const pausedBefore = pausedTime(earlier, since);
  await writePause(state, {
    version: ITEM_VERSION,
    cause: 'manual',
    reason,
    by,
    since,
    until: null,
    pausedBefore,
  });
}

/** Ends any pause, and gives the error budget a fresh start. A breaker that is overruled does not open again at once. */
export async function resume({ state, clock }: Dependencies): Promise<void> {
  const now = clock.now();
  for await (const { name } of state.list(BUDGET_GROUP)) await state.delete({ group: BUDGET_GROUP, name });
  const pause = await readPause(state, now);
  if (pause)
    await writePause(state, pause.until === null ? { ...pause, endedAt: now } : { ...pause, until: now });
}

export function emitPause(reporter: Reporter, pause: Pause | null): void {
  const age = pause ? Math.round((reporter.clock.now() - pause.since) / SECOND) : 0;
  emitMetrics(reporter, { [METRICS.paused]: pause ? 1 : 0, [METRICS.pauseAge]: age });
  if (pause) emitMetrics(reporter, { [METRICS.paused]: 1 }, { cause: pause.cause });
}

/** Prints the pause metrics, for a schedule: a function whose mapping is disabled prints nothing. */
export async function reportPause(
  runtime: Reporter & Pick<Runtime, 'state' | 'codeVersion'>,
): Promise<Pause | null> {
  const stored = await readPause(runtime.state, runtime.clock.now());
  const pause = stored && holdsFor(stored, runtime.codeVersion) ? stored : null;
  emitPause(runtime, pause);
  return pause;
}
