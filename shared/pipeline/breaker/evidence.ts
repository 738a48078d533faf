/**
 * What the pipeline knows of its own health: which records have failed since the last success, and which causes are
 * widespread. These are the rules alone; `pooled-evidence.ts` shares the evidence among processes.
 */
import { ITEM_VERSION } from '../state-table.js';
import { routeOfCause } from '../task.js';

/** A cause is widespread when two records, and over this share of its route's last first tries, have failed with it. */
const WINDOW = 1000;
const WIDESPREAD_SHARE = 0.01;
/** So many failures in the window are always enough, so no more are kept. */
export const FAILURES_KEPT: number = WINDOW * WIDESPREAD_SHARE + 1;
/** Keeps the evidence one small table item. */
const CAUSES_KEPT = 30;
/** So many records that crash in a row mean that the code or a dependency is at fault. */
export const CRASHES_TO_PAUSE = 5;

/** Times in this file are epoch milliseconds, and 0 is never. Records and keys are short hashes. */
export interface FailingRecord {
  record: string;
  key: string;
  kind: 'transient' | 'unknown' | 'crash';
  since: number;
}

interface CauseCount {
  since: number;
  /** Up to two records that have failed with it. */
  records: string[];
  /** Its latest failures, each as the number of its first try on the route. */
  failures: number[];
  /** When it was last widespread. */
  widespreadAt: number;
}

export interface Evidence {
  version: typeof ITEM_VERSION;
  /** Records that began to fail after the last success. Only as many are kept as any rule needs. */
  streak: FailingRecord[];
  succeededAt: number;
  /** Names the latest failure, for people. It holds no payload. */
  latest: string;
  /** For each route: the number of its latest first try, and how many there have been, those with no number included. */
  routes: Record<number, { last: number; count: number }>;
  /** The one that failed last comes last. */
  causes: Record<string, CauseCount>;
}

/** What a process has seen and not yet shared. */
export interface Observations extends Pick<Evidence, 'streak' | 'succeededAt' | 'latest' | 'routes'> {
  /** `record` is null for one that has not run, because its key fails with this cause. */
  failures: { cause: string; record: string | null; number: number; at: number }[];
}

export const NO_EVIDENCE: Evidence = {
  version: ITEM_VERSION,
  streak: [],
  succeededAt: 0,
  latest: '',
  routes: {},
  causes: {},
};

/** Keeps enough entries to count up to `enough` records, as many keys, and the crashes that open a pause. */
export function streakOf(
  entries: Iterable<FailingRecord>,
  succeededAt: number,
  enough: number,
): FailingRecord[] {
  const kept = new Map<string, FailingRecord>();
  const keys = new Set<string>();
  let crashes = 0;
  for (const entry of entries) {
    if (entry.since <= succeededAt || kept.has(entry.record)) continue;
    const isNeeded =
      kept.size < enough ||
      (keys.size < enough && !keys.has(entry.key)) ||
      (entry.kind === 'crash' && crashes < CRASHES_TO_PAUSE);
    if (!isNeeded) continue;
    kept.set(entry.record, entry);
    keys.add(entry.key);
    if (entry.kind === 'crash') crashes++;
  }
  return [...kept.values()];
}

function isEnough(
  { routes }: Pick<Evidence, 'routes'>,
  cause: string,
  records: number,
  failures: number,
): boolean {
  return (
    records >= 2 && failures > Math.min(routes[routeOfCause(cause)]?.count ?? 0, WINDOW) * WIDESPREAD_SHARE
  );
}

/** Whether a cause is widespread, or has been at some time after `since`. `record` has just failed with it. */
export function isWidespread(evidence: Evidence, cause: string, record: string, since: number): boolean {
  const { records = [], failures = [], widespreadAt = 0 } = evidence.causes[cause] ?? {};
  if (widespreadAt >= since) return true;
  const last = evidence.routes[routeOfCause(cause)]?.last ?? 0;
  const recent = failures.filter((number) => number > last - WINDOW).length;
  return recent > 0 && isEnough(evidence, cause, new Set([...records, record]).size, Math.max(recent, 2));
}

export function withObservations(stored: Evidence, seen: Observations, enough: number): Evidence {
  const routes = { ...stored.routes };
  for (const [route, { last, count }] of Object.entries(seen.routes)) {
    const before = routes[Number(route)] ?? { last: 0, count: 0 };
    routes[Number(route)] = { last: before.last + last, count: before.count + count };
  }
  const causes = new Map(Object.entries(stored.causes));
  for (const { cause, record, number, at } of seen.failures) {
    const route = routeOfCause(cause);
    const place = (stored.routes[route]?.last ?? 0) + number;
    const before = causes.get(cause);
    const recent = before?.failures.filter((other) => other > place - WINDOW) ?? [];
    const isGoingOn = before && recent.length > 0;
    const records = [...new Set([...(isGoingOn ? before.records : []), ...(record ? [record] : [])])].slice(
      0,
      2,
    );
    const failures = [...recent, place].slice(-FAILURES_KEPT);
    causes.delete(cause);
    causes.set(cause, {
      since: isGoingOn ? before.since : at,
      records,
      failures,
      widespreadAt: Math.max(
        before?.widespreadAt ?? 0,
        isEnough({ routes }, cause, records.length, failures.length) ? at : 0,
      ),
    });
  }
  const succeededAt = Math.max(stored.succeededAt, seen.succeededAt);
  return {
    version: ITEM_VERSION,
    streak: streakOf([...stored.streak, ...seen.streak], succeededAt, enough),
    succeededAt,
    latest: seen.latest || stored.latest,
    routes,
    causes: Object.fromEntries([...causes].slice(-CAUSES_KEPT)),
  };
}
