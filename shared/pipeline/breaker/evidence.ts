/**
 * What the pipeline knows of its own health: which records have failed since the last success, and what share of
 * records fail. Processes that have seen a failure pool this in one table item for each version of the code.
 */
import { sha256 } from '../../builtins.js';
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

/** One process's view: what it last read, and what it has seen since. */
export class ProcessEvidence {
  #known: Evidence = NO_EVIDENCE;
  #unshared: Counts = NO_TRIES;
  #sharedStreak = 0;
  #sharedFailures = 0;
  #nextShareAt = 0;

  get known(): Evidence {
    return this.#known;
  }

  /**
   * Takes in records that have run, in the order of their batch: a slow success must not seem to follow failures
   * that began after it. Gives the records that failed after the last success.
   */
  observe(tasks: readonly Task[], startedAt: number, enough: number): Task[] {
    let { streak, succeededAt, recoveredAt, recoveredAfter, failedAt, latest } = this.#known;
    const counts = { ...NO_TRIES };
    let trailing: Task[] = [];
    let lastFailure: Failure | null = null;
    let hasSuccess = false;
    /** One failed call of a batch handler is the failure of all its records, and adds two of them to the streak. */
    const uses = new Map<Failure, number>();
    let counted: Task[] = [];
    for (const task of tasks) {
      const failure = doubtfulFailure(task);
      if (task.is('processed')) {
        hasSuccess = true;
        succeededAt = Math.max(succeededAt, startedAt, failedAt);
        if (trailing.length > 0) [trailing, counted] = [[], []];
        const hasFailed = task.progress.tries > 0;
        if (hasFailed || !isFirstTry(task)) recoveredAt = succeededAt;
        recoveredAfter = Math.max(recoveredAfter, failuresOf(task));
        if (!isFirstTry(task)) continue;
        counts.tried++;
        if (hasFailed) counts.failed++;
      } else if (failure) {
        trailing.push(task);
        const used = uses.get(failure) ?? 0;
        // A replayed record has failed before, so its failing again says nothing of the dependency.
        if (task.replay) continue;
        if (isFirstTry(task)) {
          counts.tried++;
          counts.failed++;
        }
        if (used === 2) continue;
        uses.set(failure, used + 1);
        counted.push(task);
        failedAt = Math.max(failedAt, failure.at);
        lastFailure = failure;
      }
    }
    if (lastFailure) {
      const { name, step, fingerprint } = lastFailure;
      latest = `${name} in step ${step}, fingerprint ${fingerprint}`;
    }
    if (hasSuccess) {
      for (const { since } of streak) succeededAt = Math.max(succeededAt, since);
      streak = [];
    }
    const added = counted.map((task) => {
      // A failure in the millisecond of the last success still came after it.
      const since = isFirstTry(task) ? Math.max(firstFailedAt(task), succeededAt + 1) : firstFailedAt(task);
      return failingRecord(task, task.failure?.retry ? 'transient' : 'unknown', since);
    });
    this.#unshared = withTries(this.#unshared, counts);
    this.#known = {
      version: ITEM_VERSION,
      streak: added.length > 0 ? streakOf([...streak, ...added], succeededAt, enough) : streak,
      since:
        this.#known.since || (counted[0] && isFirstTry(counted[0]) ? firstFailedAt(counted[0]) : failedAt),
      succeededAt,
      recoveredAt,
      recoveredAfter,
      failedAt,
      latest,
      firstTries: withTries(this.#known.firstTries, counts),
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
    if (this.#sharedStreak > 0 && streak.length === 0) return true;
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
    this.#sharedFailures = this.#known.firstTries.failed;
    this.#nextShareAt = now + EVIDENCE_INTERVAL_MS;
  }
}
