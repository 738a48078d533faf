/** A replay as it is reported: by `dlq replay --json`, by the console, and as the state machine's output. */

import type { UnreadableObject } from '../../archive/scan.js';
import { SECOND } from '../../base/limits.js';
import { millisecondsFor } from '../ramp.js';
import type { ReplayRequest } from '../request.js';
import type { InHandler } from './progress.js';
import { type ReplayCounts, replayCounts, type StatusCounts } from './record-status.js';
import {
  type Attempt,
  emptyStaleReport,
  type FixSummary,
  finishedGroups,
  type Group,
  lastAttempt,
  type Phase,
  type PlanSummary,
  type Problem,
  type ReplayRun,
  type StaleReport,
} from './run.js';

/** What a dry run and a replay both tell. */
interface Findings extends ReplayCounts {
  request: ReplayRequest;
  fix?: FixSummary;
  /** How many of the selected records are to be sent. */
  toSend: number;
  ordered: boolean;
  /** What is to be sent by fingerprint, the largest first, with the canary's verdict. */
  groups: Group[];
  stale: StaleReport;
  /** The first of them, and their number. */
  unreadable: UnreadableObject[];
  unreadableCount: number;
}

export interface DryRun extends Findings {
  dryRun: true;
  /** With a fix or `rerunSteps`: how many of the records have finished each once-only step. */
  finishedSteps?: Record<string, number>;
  /** Of sending, without the wait for the canary. Null where there is no rate. */
  estimatedSeconds: number | null;
}

export interface ReplayStatus extends Findings {
  id: string;
  /** `interrupted`: its process or execution ended without a report. It can be resumed. */
  status: Phase | 'interrupted';
  /** Nothing is running it any more. */
  ended: boolean;
  /** Why it was cancelled, stopped or failed, or is about to be. */
  reason?: string;
  /** Who started and who resumed it, and when. */
  attempts: Attempt[];
  /** After a resume: the causes of earlier attempts that `groups` no longer holds. */
  earlierGroups: Group[];
  /** What a local handler is running now. These records count as not sent until it returns. */
  inHandler?: InHandler;
  /** How many of `toSend` have been dealt with. */
  done: number;
  /** At the rate that was asked for; null without one, or once it has ended. */
  estimatedSeconds: number | null;
  problems: Problem[];
  /** Of a local replay: how many outputs its handler has published, and where those lie that went to no broker. */
  outputs?: number;
  outputsKeptIn?: string;
}

const NO_PLAN: PlanSummary = {
  selected: 0,
  toSend: 0,
  decided: {},
  ordered: false,
  hasOutcomes: false,
  canaryParts: 0,
  parts: 0,
  groups: [],
  stale: emptyStaleReport(),
  unreadable: [],
  unreadableCount: 0,
};

/** The plan's findings, and what the senders have found since. */
function staleSoFar({ stale, decided }: PlanSummary, statuses: StatusCounts): StaleReport {
  const since = (status: 'stale' | 'unchecked'): number =>
    Math.max(0, (statuses[status] ?? 0) - (decided[status] ?? 0));
  const unchecked = since('unchecked') > 0 && {
    'the topic could not vouch for them when their turn came': since('unchecked'),
  };
  return {
    ...stale,
    found: stale.found + since('stale'),
    skipped: stale.skipped + since('stale'),
    unknown: { ...stale.unknown, ...unchecked },
  };
}

function findings(
  request: ReplayRequest,
  plan: PlanSummary,
  statuses: StatusCounts,
  fix?: FixSummary,
): Findings {
  const { toSend, ordered, groups, unreadable, unreadableCount } = plan;
  return {
    ...replayCounts(statuses, request.toTopic !== undefined),
    toSend,
    ordered,
    groups,
    stale: staleSoFar(plan, statuses),
    unreadable,
    unreadableCount,
    request,
    fix,
  };
}

function secondsFor({ rate, rampMs }: ReplayRequest, done: number, total: number): number | null {
  return rate === null
    ? null
    : Math.ceil((millisecondsFor(total, rate, rampMs) - millisecondsFor(done, rate, rampMs)) / SECOND);
}

export function dryRunOf(request: ReplayRequest, plan: PlanSummary, fix?: FixSummary): DryRun {
  const statuses = { ...plan.decided, unsent: plan.toSend };
  return {
    dryRun: true,
    ...findings(request, plan, statuses, fix),
    estimatedSeconds: secondsFor(request, 0, plan.toSend),
  };
}

/** `live` holds what is known of a replay that has written no report. */
export function statusOf(
  run: ReplayRun,
  live?: { result?: ReplayRun['result']; reason?: string; inHandler?: InHandler; isAlive: boolean },
): ReplayStatus {
  const plan = run.plan ?? NO_PLAN;
  const { marks: statuses = {}, problems = [] } = run.result ?? live?.result ?? {};
  const done = plan.toSend - (statuses.unsent ?? 0);
  const ended = !live?.isAlive;
  const outputs = run.attempts.flatMap((attempt) => attempt.outputs ?? []);
  return {
    id: run.id,
    status: live && ended ? 'interrupted' : run.phase,
    ended,
    reason: lastAttempt(run).ended?.reason ?? live?.reason,
    ...findings(run.request, plan, statuses, run.fix),
    earlierGroups: finishedGroups(run),
    inHandler: ended ? undefined : live?.inHandler,
    done,
    estimatedSeconds: ended ? null : secondsFor(run.request, done, plan.toSend),
    problems,
    attempts: run.attempts,
    outputs: outputs.length > 0 ? outputs.reduce((sum, { count }) => sum + count, 0) : undefined,
    outputsKeptIn: outputs.find(({ count, keptIn }) => count > 0 && keptIn)?.keptIn,
  };
}

/** Why a replay that has ended needs someone's attention; null if it does not. Failing records are a result. */
export function shortfall(status: ReplayStatus): string | null {
  if (status.status === 'stopped' || status.status === 'failed')
    return status.reason ?? `It ${status.status}.`;
  if (status.status === 'interrupted') return 'It was interrupted before it could report.';
  const [object] = status.unreadable;
  if (object)
    return `${status.unreadableCount} of the archive's objects could not be read, such as ${object.key}.`;
  const [problem] = status.problems;
  return problem
    ? `${status.heldBackBecause.unsendable} of the records could not be sent, such as ${problem.about}.`
    : null;
}

/** What a replay has left out because nobody has said whether stale records count; null if nothing. */
export function undecided({ stale, skippedBecause }: Findings): string | null {
  const reasons = [
    stale.policy !== 'skip' && stale.skipped > 0 && `${stale.skipped} whose key has a later record`,
    skippedBecause.unchecked > 0 &&
      `${skippedBecause.unchecked} that could not be checked for a later record`,
  ].filter(Boolean);
  return reasons.length > 0 ? `Not sent: ${reasons.join(', and ')}.` : null;
}
