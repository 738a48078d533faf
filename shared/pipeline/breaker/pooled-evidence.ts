/** One process's view of the evidence: what it last read from the state table, and what it has seen since. */
import { DAY, SECOND } from '../../base/limits.js';
import { sha256 } from '../../base/sha256.js';
import type { StateItem, StateKey, StateStore } from '../../ports.js';
import { checkedValue } from '../state-table.js';
import { type Failure, isDoubtful, routeOfCause, type Task } from '../task.js';
import {
  type Evidence,
  FAILURES_KEPT,
  type FailingRecord,
  NO_EVIDENCE,
  type Observations,
  streakOf,
  withObservations,
} from './evidence.js';

/** Failures that change no verdict are shared this often. */
const SHARE_INTERVAL_MS = 10 * SECOND;
/** Tries of the conditional write. */
const WRITE_TRIES = 3;
const LIFETIME_MS = DAY;
const HASH_DIGITS = 10;
/** While the table is down they pile up. */
const UNSHARED_FAILURES_MAX = 2000;

/** A canary's failures say nothing of the version that runs beside it. */
export const evidenceKey = (codeVersion: string): StateKey => ({ group: 'health', name: codeVersion });

export const shortId = (task: Task): string => task.id.slice(0, HASH_DIGITS);

const nothingSeen = (): Observations => ({
  streak: [],
  succeededAt: 0,
  latest: '',
  routes: {},
  failures: [],
});

function failingRecord(task: Task, kind: FailingRecord['kind'], since: number): FailingRecord {
  const { key } = task.source;
  return { record: shortId(task), key: key === null ? shortId(task) : sha256(key, HASH_DIGITS), kind, since };
}

/** One failed call of a batch handler is the failure of all its records, and counts as that of two. */
function atMostTwoPerCall(failed: readonly Task[]): Task[] {
  const uses = new Map<Failure | null, number>();
  return failed.filter(({ failure }) => {
    const used = uses.get(failure) ?? 0;
    uses.set(failure, used + 1);
    return used < 2;
  });
}

export class PooledEvidence {
  /** The option `breaker.keys`. */
  enough = 0;
  #item: StateItem<Evidence> | null = null;
  #seen = nothingSeen();
  #known: Evidence | null = null;
  #nextShareAt = 0;

  get known(): Evidence {
    this.#known ??= withObservations(this.#stored, this.#seen, this.enough);
    return this.#known;
  }

  /** A process that knows of no failure has nothing to say, so the healthy path makes no call. */
  isWorthSharing(now: number): boolean {
    const stored = this.#stored;
    const { failures, streak, succeededAt } = this.#seen;
    const isNews = ({ cause, record, at }: Observations['failures'][number]): boolean =>
      record !== null && at > (stored.causes[cause]?.widespreadAt ?? 0) + SHARE_INTERVAL_MS;
    return (
      failures.some((failure) => now >= this.#nextShareAt || isNews(failure)) ||
      stored.streak.some(({ since }) => since <= succeededAt) ||
      (streak.length > 0 && this.known.streak.length > stored.streak.length)
    );
  }

  learn(item: StateItem<Evidence> | null): void {
    const before = this.#stored;
    const { causes } = checkedValue('evidence', item) ?? NO_EVIDENCE;
    const hasNewCause = Object.entries(causes).some(
      ([cause, { since }]) => since !== before.causes[cause]?.since,
    );
    // This process's tries so far came before that cause, and must not push its failures out of the window.
    if (hasNewCause && this.#seen.failures.length === 0)
      for (const route of Object.values(this.#seen.routes)) route.last = 0;
    this.#item = item;
    this.#known = null;
  }

  /**
   * Takes in records that have run, in the order of their batch. A success is dated by that order, since a slow one
   * must not seem to follow failures that began after it.
   */
  observe(tasks: readonly Task[], trailing: readonly Task[], startedAt: number, now: number): void {
    const seen = this.#seen;
    let hasSuccess = false;
    let failedSince = startedAt;
    let succeededAfter = startedAt;
    for (const task of tasks) {
      const isProcessed = task.is('processed');
      hasSuccess ||= isProcessed;
      if (isProcessed) succeededAfter = failedSince;
      else if (task.failure) failedSince = Math.max(failedSince, task.progress.wait?.since ?? 0);
      // A replayed record has failed before, so its failing again says nothing of the dependency.
      if (task.replay) continue;
      const { cause } = task.progress;
      if (cause !== null && this.#isUncounted(task, cause)) this.#countFailure(cause, shortId(task), now);
      else if (isProcessed && cause === null) this.#countTry(task.route);
    }
    if (hasSuccess) {
      const times = [...this.#stored.streak, ...seen.streak].map(({ since }) => since);
      seen.succeededAt = Math.max(seen.succeededAt, succeededAfter, ...times);
    }
    const failed = atMostTwoPerCall(trailing.filter((task) => !task.replay && isDoubtful(task.failure)));
    const succeededAt = Math.max(this.#stored.succeededAt, seen.succeededAt);
    const entries = failed.map((task) => {
      const isFirst = task.arrivedWith.tries === 0 && !task.arrivedWith.hold?.failures;
      // A failure in the millisecond of the last success still came after it.
      const since = Math.max(task.progress.wait?.since ?? now, isFirst ? succeededAt + 1 : 0);
      return failingRecord(task, task.failure?.retry ? 'transient' : 'unknown', since);
    });
    const last = failed.at(-1)?.failure;
    // A pause's reason is shown with no record at hand, and so cannot be masked. Even an error's name may be data.
    if (last) seen.latest = last.hint ?? `fingerprint ${last.fingerprint}`;
    this.#extendStreak(entries);
  }

  /** A record behind a failing one of its key would most likely have failed too, so it adds to that cause's share. */
  observeBlocked(causes: readonly (string | null)[], now: number): void {
    const counts = new Map<string, number>();
    for (const cause of causes) {
      if (cause === null || (counts.get(cause) ?? 0) >= FAILURES_KEPT) continue;
      counts.set(cause, (counts.get(cause) ?? 0) + 1);
      this.#countFailure(cause, null, now);
    }
  }

  observeCrash(task: Task, at: number): void {
    this.#extendStreak([failingRecord(task, 'crash', at)]);
  }

  /** False when other writers kept coming first. */
  async share(state: StateStore, key: StateKey, now: number): Promise<boolean> {
    this.#nextShareAt = now + SHARE_INTERVAL_MS;
    for (let tries = 0; tries < WRITE_TRIES; tries++) {
      if (tries > 0) await this.refresh(state, key);
      const value = this.known;
      const ifRevision = this.#item?.revision ?? null;
      const revision = await state.put(key, value, { ifRevision, expiresAt: now + LIFETIME_MS });
      if (!revision) continue;
      this.#item = { value, revision };
      this.#seen = nothingSeen();
      return true;
    }
    return false;
  }

  async refresh(state: StateStore, key: StateKey): Promise<void> {
    this.learn((await state.get<Evidence>([key]))[0] ?? null);
  }

  get #stored(): Evidence {
    return this.#item?.value ?? NO_EVIDENCE;
  }

  /** Retries do not count, unless the evidence lacks the record: it starts afresh with each deploy, and a write can fail. */
  #isUncounted(task: Task, cause: string): boolean {
    if (cause !== task.arrivedWith.cause) return true;
    if (!task.failure) return false;
    const records = this.known.causes[cause]?.records ?? [];
    return records.length < 2 && !records.includes(shortId(task));
  }

  #extendStreak(entries: readonly FailingRecord[]): void {
    const seen = this.#seen;
    seen.streak = streakOf([...seen.streak, ...entries], seen.succeededAt, this.enough);
    this.#known = null;
  }

  #countTry(route: number): number {
    const { routes } = this.#seen;
    routes[route] ??= { last: 0, count: 0 };
    routes[route].count++;
    return ++routes[route].last;
  }

  #countFailure(cause: string, record: string | null, at: number): void {
    const number = this.#countTry(routeOfCause(cause));
    if (this.#seen.failures.length < UNSHARED_FAILURES_MAX)
      this.#seen.failures.push({ cause, record, number, at });
    this.#known = null;
  }
}
