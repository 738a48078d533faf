/** Whether the evidence puts a failure on its record, or on the dependency or the code. */
import {
  CHANCE_OF_WRONG_BLAME,
  FAILURE_SHARE_WINDOW,
  LONE_CRASH_WAIT_MS,
  NEAR_TOTAL_OUTAGE_SHARE,
  NEW_EVIDENCE_MS,
  PARTIAL_OUTAGE_FAILURES,
  PARTIAL_OUTAGE_SHARE,
  TRIES_BEYOND_RECOVERED,
} from '../limits.js';
import type { Task } from '../task.js';
import { type Evidence, failuresOf, firstFailedAt, shortId } from './evidence.js';

function othersFail(task: Task, { streak }: Evidence): boolean {
  return streak.some(({ record }) => record !== shortId(task));
}

/** Of the failure before its latest; 0 when there was none. */
function previousFailureAt({ progress: { attempts, hold } }: Task): number {
  const previous = attempts.at(-2);
  return Math.max(previous ? Date.parse(previous.at) : 0, hold?.failedAt ?? 0);
}

function onlyFailuresSince(time: number, task: Task, evidence: Evidence): boolean {
  return evidence.succeededAt <= time && othersFail(task, evidence);
}

/**
 * Others fail too and nothing succeeds. A record that has failed only once needs `enough` others beside it, or
 * every second unknown error would be held.
 */
function isInOutage(task: Task, evidence: Evidence, enough: number, followsLastSuccess: boolean): boolean {
  const previous = previousFailureAt(task);
  if (previous === 0) return followsLastSuccess && evidence.streak.length >= enough;
  // A deploy starts the evidence afresh, so it may not know yet of the others that were failing.
  const isTooNew =
    evidence.succeededAt === 0 &&
    (evidence.since > previous || evidence.since >= (task.progress.hold?.since ?? Infinity)) &&
    (task.failure?.at ?? 0) < evidence.since + NEW_EVIDENCE_MS;
  return isTooNew || onlyFailuresSince(previous, task, evidence);
}

/**
 * So many calls fail that this record's failures may all be chance. Retries that succeed tell such a dependency
 * from a tenant whose records always fail.
 */
function mayBeUnlucky(
  task: Task,
  { firstTries, recoveredAt, recoveredAfter }: Evidence,
  enough: number,
): boolean {
  const share = firstTries.failed / firstTries.tried;
  const failures = failuresOf(task);
  const othersRecover =
    firstTries.failed >= PARTIAL_OUTAGE_FAILURES && failures > 1 && recoveredAt > firstFailedAt(task);
  const isPartial = othersRecover && share >= PARTIAL_OUTAGE_SHARE;
  const isNearTotal =
    share >= NEAR_TOTAL_OUTAGE_SHARE &&
    enough <= FAILURE_SHARE_WINDOW &&
    firstTries.failed >= Math.min(enough, FAILURE_SHARE_WINDOW * NEAR_TOTAL_OUTAGE_SHARE);
  // The share still counts tries from before the outage, so what others needed to get through also sets the bar.
  if (othersRecover && failures < recoveredAfter * TRIES_BEYOND_RECOVERED) return true;
  return (isPartial || isNearTotal) && share ** failures > CHANCE_OF_WRONG_BLAME;
}

/** For a record that would otherwise be dead-lettered now. */
export function isBlameless(
  task: Task,
  evidence: Evidence,
  enough: number,
  followsLastSuccess: boolean,
): boolean {
  return isInOutage(task, evidence, enough, followsLastSuccess) || mayBeUnlucky(task, evidence, enough);
}

/** What a process knew when it began to run some records. */
export interface RunStart {
  at: number;
  isPaused: boolean;
  evidence: Evidence;
}

/** An outage ended while this record's run was under way, so it may have failed in the outage's last moment. */
export function mayHaveMissedRecovery(task: Task, start: RunStart, { succeededAt }: Evidence): boolean {
  const previous = previousFailureAt(task);
  if (previous === 0 || succeededAt < start.at) return false;
  if (start.isPaused) return true;
  return previous < start.at && onlyFailuresSince(previous, task, start.evidence);
}

/**
 * Whether one more crash would be this record's own doing. An outage can kill the process too, so another record
 * must have survived since its last crash, or the time to wait for one must be up.
 */
export function isNextCrashDecisive(
  task: Task,
  crashes: { first: number; last: number },
  evidence: Evidence,
  now: number,
  maxPause: number,
): boolean {
  const longestWait = othersFail(task, evidence) ? maxPause : Math.min(LONE_CRASH_WAIT_MS, maxPause);
  return evidence.succeededAt > crashes.last || now >= crashes.first + longestWait;
}
