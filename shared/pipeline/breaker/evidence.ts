/**
 * What the pipeline knows of its own health: which records have failed since the last success, and what share of
 * records fail. Processes that have seen a failure pool this in one table item for each version of the code.
 */
import { sha256 } from '../../base/sha256.js';
import type { StateItem } from '../../ports.js';
import {
  CRASHES_TO_PAUSE,
  EVIDENCE_INTERVAL_MS,
  EVIDENCE_WATCH_MS,
  FAILURE_SHARE_WINDOW,
  FAILURES_WORTH_SHARING,
} from '../limits.js';
import { checkedValue, ITEM_VERSION } from '../state-table.js';
import type { Failure, Task } from '../task.js';

/** Times in this file are epoch milliseconds, and 0 is never. */
export interface FailingRecord {
  /** Short hashes of the record and of its key. */
  record: string;
  key: string;
  kind: 'transient' | 'unknown' | 'crash';
  since: number;
}

interface Counts {
  tried: number;
  failed: number;
}

export interface Evidence {
  version: typeof ITEM_VERSION;
  /** Records that began to fail after the last success. Only as many are kept as any rule needs. */
  streak: FailingRecord[];
  /** When the first failure under this version of the code was seen. */
  since: number;
  succeededAt: number;
  /** When a record that had failed last succeeded. */
  recoveredAt: number;
  /** The most failures that such a record has had. */
  recoveredAfter: number;
  failedAt: number;
  /** Names the latest failure, for people. It holds no payload. */
  latest: string;
  /** Recent first tries. Retries would overstate the share of bad records, which are tried more often. */
  firstTries: Counts;
}

const NO_TRIES: Counts = { tried: 0, failed: 0 };
const NO_EVIDENCE: Evidence = {
  version: ITEM_VERSION,
  streak: [],
  since: 0,
  succeededAt: 0,
  recoveredAt: 0,
  recoveredAfter: 0,
  failedAt: 0,
  latest: '',
  firstTries: NO_TRIES,
};
const HASH_DIGITS = 10;

export const shortId = (task: Task): string => task.id.slice(0, HASH_DIGITS);

/** Its failure, unless the error itself says that the record is bad. */
export function doubtfulFailure({ failure }: Task): Failure | null {
  return failure && (failure.retry || failure.unexplained) ? failure : null;
}

export function firstFailedAt({ progress: { attempts, hold } }: Task): number {
  const first = attempts[0] ? Date.parse(attempts[0].at) : Number.POSITIVE_INFINITY;
  return hold?.failures ? Math.min(first, hold.since) : first;
}

export function failuresOf({ progress }: Task): number {
  return progress.tries + (progress.hold?.failures ?? 0);
}

function isFirstTry({ arrivedWith }: Task): boolean {
  return arrivedWith.tries === 0 && !arrivedWith.hold?.failures;
}

function failingRecord(task: Task, kind: FailingRecord['kind'], since: number): FailingRecord {
  const { key } = task.source;
  return { record: shortId(task), key: key === null ? shortId(task) : sha256(key, HASH_DIGITS), kind, since };
}

/** Newer tries push older ones out of the window. */
function withTries(older: Counts, newer: Counts): Counts {
  const scaled = ({ tried, failed }: Counts, room: number): Counts =>
    tried <= room ? { tried, failed } : { tried: room, failed: (failed * room) / tried };
  const added = scaled(newer, FAILURE_SHARE_WINDOW);
  const kept = scaled(older, FAILURE_SHARE_WINDOW - added.tried);
  return { tried: kept.tried + added.tried, failed: kept.failed + added.failed };
}

/** Keeps enough entries to count up to `enough` records, as many keys, and the crashes that open a pause. */
function streakOf(entries: Iterable<FailingRecord>, succeededAt: number, enough: number): FailingRecord[] {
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

/** A replayed record has failed before, so its failing again says nothing of the dependency. */
const isLiveFailure = (task: Task): boolean => doubtfulFailure(task) !== null && !task.replay;

function countFirstTries(tasks: readonly Task[]): Counts {
  const counts = { ...NO_TRIES };
  for (const task of tasks) {
    if (!isFirstTry(task) || !(task.is('processed') || isLiveFailure(task))) continue;
    counts.tried++;
    if (!task.is('processed') || task.progress.tries > 0) counts.failed++;
  }
  return counts;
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

function withFailures(known: Evidence, failed: readonly Task[]): Evidence {
  const last = failed.at(-1)?.failure;
  if (!last) return known;
  return {
    ...known,
    failedAt: failed.reduce((at, { failure }) => Math.max(at, failure?.at ?? 0), known.failedAt),
    latest: `${last.name} in step ${last.step}, fingerprint ${last.fingerprint}`,
  };
}

/** A success ends the streak, so it is dated after all that is known to have failed. */
function withSuccess(known: Evidence, startedAt: number, recovered: readonly Task[]): Evidence {
  const succeededAt = Math.max(known.succeededAt, startedAt, known.failedAt);
  return {
    ...known,
    streak: [],
    succeededAt: known.streak.reduce((at, { since }) => Math.max(at, since), succeededAt),
    recoveredAt: recovered.length > 0 ? succeededAt : known.recoveredAt,
    recoveredAfter: recovered.reduce((most, task) => Math.max(most, failuresOf(task)), known.recoveredAfter),
  };
}

function withStreak(known: Evidence, failed: readonly Task[], enough: number): Evidence {
  const [first] = failed;
  if (!first) return known;
  const added = failed.map((task) => {
    // A failure in the millisecond of the last success still came after it.
    const since = Math.max(firstFailedAt(task), isFirstTry(task) ? known.succeededAt + 1 : 0);
    return failingRecord(task, task.failure?.retry ? 'transient' : 'unknown', since);
  });
  return {
    ...known,
    streak: streakOf([...known.streak, ...added], known.succeededAt, enough),
    since: known.since || (isFirstTry(first) ? firstFailedAt(first) : known.failedAt),
  };
}

const hasRecovered = (task: Task): boolean =>
  task.is('processed') && (task.progress.tries > 0 || !isFirstTry(task));

/** One process's view: what it last read, and what it has seen since. */
export class ProcessEvidence {
  #known: Evidence = NO_EVIDENCE;
  #unshared: Counts = NO_TRIES;
  #sharedStreak = 0;
  #sharedFailures = 0;
  #nextShareAt = 0;
  #readAt = 0;
  /** A retry has succeeded, and other processes may still have its record in their streak. */
  #owesRecovery = false;

  get known(): Evidence {
    return this.#known;
  }

  /**
   * Takes in records that have run, in the order of their batch: a slow success must not seem to follow failures
   * that began after it. Gives the records that failed after the last success.
   */
  observe(tasks: readonly Task[], startedAt: number, enough: number): Task[] {
    const end = tasks.findLastIndex((task) => task.is('processed')) + 1;
    const trailing = tasks.slice(end).filter(doubtfulFailure);
    const earlier = tasks.slice(0, end).filter(isLiveFailure);
    const later = atMostTwoPerCall(trailing.filter(isLiveFailure));
    const recovered = tasks.filter(hasRecovered);
    this.#owesRecovery ||= recovered.some((task) => !isFirstTry(task) && firstFailedAt(task) >= this.#readAt);

    let known = withFailures(this.#known, earlier);
    if (end > 0) known = withSuccess(known, startedAt, recovered);
    known = withStreak(withFailures(known, later), later, enough);
    const counts = countFirstTries(tasks);
    this.#unshared = withTries(this.#unshared, counts);
    this.#known = {
      ...known,
      since: known.since || known.failedAt,
      firstTries: withTries(known.firstTries, counts),
    };
    return trailing;
  }

  observeCrash(task: Task, since: number, now: number, enough: number): void {
    const { streak, succeededAt } = this.#known;
    const entries = [...streak, failingRecord(task, 'crash', since)];
    this.#known = { ...this.#known, streak: streakOf(entries, succeededAt, enough), failedAt: now };
  }

  /** A process that knows of no recent failure shares nothing, so the healthy path makes no call. */
  isDueToShare(now: number): boolean {
    const { failedAt, streak } = this.#known;
    if (this.#owesRecovery || (this.#sharedStreak > 0 && streak.length === 0)) return true;
    return failedAt > 0 && now < failedAt + EVIDENCE_WATCH_MS && this.#hasNews(now);
  }

  /** A burst may be this process's last batch for a long time, so a jump in the failures does not wait its turn. */
  #hasNews(now: number): boolean {
    return (
      now >= this.#nextShareAt ||
      this.#known.firstTries.failed >= this.#sharedFailures + FAILURES_WORTH_SHARING
    );
  }

  /** Adds what is stored to this view. Gives the result, if it is worth writing. */
  mergeWith(item: StateItem<Evidence> | null, now: number, enough: number): Evidence | null {
    const stored = checkedValue('evidence', item) ?? NO_EVIDENCE;
    const own = this.#known;
    const succeededAt = Math.max(stored.succeededAt, own.succeededAt);
    const streak = streakOf([...stored.streak, ...own.streak], succeededAt, enough);
    this.#known = {
      version: ITEM_VERSION,
      streak,
      since: stored.since || own.since,
      succeededAt,
      recoveredAt: Math.max(stored.recoveredAt, own.recoveredAt),
      recoveredAfter: Math.max(stored.recoveredAfter, own.recoveredAfter),
      failedAt: Math.max(stored.failedAt, own.failedAt),
      latest: own.failedAt > stored.failedAt && own.latest ? own.latest : stored.latest,
      firstTries: withTries(stored.firstTries, this.#unshared),
    };
    this.#sharedStreak = stored.streak.length;
    this.#readAt = now;
    this.#owesRecovery = false;
    const isSameStreak =
      streak.length === stored.streak.length &&
      streak.every(({ record }, index) => record === stored.streak[index]?.record);
    return isSameStreak && !this.#hasNews(now) ? null : this.#known;
  }

  markShared(now: number): void {
    this.#unshared = NO_TRIES;
    this.#sharedFailures = this.#known.firstTries.failed;
    this.#sharedStreak = this.#known.streak.length;
    this.#nextShareAt = now + EVIDENCE_INTERVAL_MS;
  }

  /** After the table has failed or was contended. */
  shareLater(now: number): void {
    this.#sharedStreak = 0;
    this.#owesRecovery = false;
    this.#sharedFailures = this.#known.firstTries.failed;
    this.#nextShareAt = now + EVIDENCE_INTERVAL_MS;
  }
}
