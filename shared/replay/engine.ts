/**
 * A replay as short steps, each safe to repeat. Step Functions calls them through the replay function, and
 * `in-process.ts` calls the same ones in a loop.
 */

import { iso } from '../archive/selection.js';
import { HOUR, MINUTE } from '../base/limits.js';
import type { AttemptRef } from '../ports.js';
import { judgeSamples, settleSamples } from './canary.js';
import type { ReplayDependencies, Stores } from './dependencies.js';
import { OUTCOMES_MAX_WAIT_AFTER_STOP_MS } from './limits.js';
import { planAttempt } from './plan/plan-attempt.js';
import { Sender, type Shard } from './send/sender.js';
import { noteActivity } from './state/activity.js';
import { range } from './state/parts.js';
import { Progress, type StopOrder } from './state/progress.js';
import { STATUS } from './state/record-status.js';
import {
  type FinalPhase,
  hasEnded,
  isPlanned,
  lastAttempt,
  type Phase,
  type PlannedRun,
  type ReplayRun,
  readRun,
  refOf,
  shardCount,
  writeRun,
} from './state/run.js';
import { planFollowers } from './strict/followers.js';
import { pollAfter } from './waiting.js';

/** After this, groups with a verdict go on without those whose sample is still being retried. */
const CANARY_FIRST_ROUND_MS = MINUTE;
/** Several default retry schedules. A sample with no outcome by then has failed. */
const CANARY_MAX_WAIT_MS = HOUR;
/** A scheduled replay looks this often whether it has been cancelled. */
const POLL_MAX_MS = 5 * MINUTE;
/** How long the report waits for the last outcomes. They reach the ledger whenever they come. */
const OUTCOMES_MAX_WAIT_MS = 6 * HOUR;

/** All that the caller keeps between steps. */
export interface Cursor extends AttemptRef {
  /** The last round of sending that the caller has finished; 0 at first. */
  round: number;
  /** Since when the retry queue has had no room for the canary. */
  fullSince?: number;
  /** How many records had no outcome when followers were last looked for. */
  underWay?: number | undefined;
}

export type Step =
  | { next: 'wait'; cursor: Cursor; waitMs: number }
  /** Send the shards side by side, and then go on with this cursor. */
  | { next: 'send'; cursor: Cursor; shards: Shard[] }
  | { next: 'end'; run: ReplayRun };

const isCurrent = (run: ReplayRun, ref: AttemptRef): boolean =>
  run.attempts.length === ref.attempt && !hasEnded(run.phase);

async function enter(stores: Stores, run: ReplayRun, phase: Phase): Promise<void> {
  Object.assign(run, { phase, phaseSince: stores.clock.now() });
  await writeRun(stores.archive, run);
}

/** An attempt may be ended by the command that cancels it, which has the stores and no more. */
type Ending = Stores & Pick<ReplayDependencies, 'outputs'>;

async function end(stores: Ending, run: ReplayRun, as: FinalPhase, reason?: string): Promise<Step> {
  if (run.plan)
    run.result = await new Progress(stores, refOf(run)).totals(run.plan, { collect: run.plan.hasOutcomes });
  if (run.plan) await noteActivity(stores, run.id, { hasEnded: true });
  lastAttempt(run).outputs = stores.outputs?.();
  lastAttempt(run).ended = { as, at: iso(stores.clock.now()), reason };
  await enter(stores, run, as);
  return { next: 'end', run };
}

function sendRound(run: PlannedRun, cursor: Cursor): Step {
  const { plan, round } = run;
  // One sender takes the followers, since a key's may lie in several parts.
  const stride = plan.followersFrom === undefined ? shardCount(run) : 1;
  const first = plan.followersFrom ?? plan.canaryParts;
  const shards = range(0, stride).map((shard) => ({ next: first + shard, stride, end: plan.parts }));
  return { next: 'send', cursor: { replay: cursor.replay, attempt: cursor.attempt, round }, shards };
}

/** Waits for results. In the first round, groups that have theirs do not wait long for those that have not. */
async function awaitCanary(deps: ReplayDependencies, run: PlannedRun, cursor: Cursor): Promise<Step> {
  const waited = deps.clock.now() - run.phaseSince;
  await judgeSamples(deps, run, deps.runsAtOnce || waited > CANARY_MAX_WAIT_MS);
  const results = run.plan.groups.map(({ canary }) => canary.verdict);
  const othersCanGo =
    run.round === 0 &&
    waited > CANARY_FIRST_ROUND_MS &&
    results.some((verdict) => verdict === 'passed' || verdict === 'none');
  if (results.includes('waiting') && !othersCanGo) {
    await writeRun(deps.archive, run);
    return { next: 'wait', cursor, waitMs: pollAfter(waited) };
  }
  run.round++;
  await enter(deps, run, 'sending');
  return run.plan.parts > run.plan.canaryParts
    ? sendRound(run, cursor)
    : finish(deps, run, { ...cursor, round: run.round }, null);
}

async function sendSamples(deps: ReplayDependencies, run: PlannedRun, cursor: Cursor): Promise<Step> {
  const progress = new Progress(deps, refOf(run));
  const before = await progress.statusesOf(range(0, run.plan.canaryParts));
  const left = await new Sender(deps, run).send({
    next: 0,
    stride: 1,
    end: run.plan.canaryParts,
    fullSince: cursor.fullSince,
  });
  if (left) return { next: 'wait', cursor: { ...cursor, fullSince: left.fullSince }, waitMs: 0 };
  const stop = await progress.stopOrder();
  if (stop) return finish(deps, run, cursor, stop);
  // The wait for outcomes is counted from the last sample's sending.
  if (before.some((statuses) => statuses === '' || statuses.includes(STATUS.unsent)))
    run.phaseSince = deps.clock.now();
  return awaitCanary(deps, run, cursor);
}

async function finish(
  deps: ReplayDependencies,
  run: PlannedRun,
  cursor: Cursor,
  stop: StopOrder | null,
): Promise<Step> {
  if (run.phase !== 'finishing') await enter(deps, run, 'finishing');
  const { plan, request } = run;
  const waited = deps.clock.now() - run.phaseSince;
  const mayWait =
    !deps.runsAtOnce && waited < (stop ? OUTCOMES_MAX_WAIT_AFTER_STOP_MS : OUTCOMES_MAX_WAIT_MS);
  const totals =
    request.toTopic === undefined &&
    mayWait &&
    (await new Progress(deps, refOf(run)).totals(plan, { collect: true }));
  const isWaiting = totals && (totals.marks.sent ?? 0) > (plan.decided.sent ?? 0);
  // Looking reads the archive, and only a new outcome can have freed any.
  const underWay = totals ? totals.marks.sent : undefined;
  const mayHaveFreed = !isWaiting || (plan.decided.blocked && underWay !== cursor.underWay);
  const looksForFollowers = !stop && !request.source && mayHaveFreed;
  if (looksForFollowers && (await planFollowers(deps, run))) {
    run.round++;
    await enter(deps, run, 'sending');
    return sendRound(run, cursor);
  }
  if (isWaiting) return { next: 'wait', cursor: { ...cursor, underWay }, waitMs: pollAfter(waited) };
  await judgeSamples(deps, run, false);
  await settleSamples(deps, run);
  return end(deps, run, stop?.as ?? 'completed', stop?.reason);
}

/** Takes a replay one step further: everything but sending the parts that follow the canary. */
export async function advance(deps: ReplayDependencies, cursor: Cursor): Promise<Step> {
  const run = await readRun(deps.archive, cursor.replay);
  if (!isCurrent(run, cursor)) return { next: 'end', run };
  const stop = await new Progress(deps, cursor).stopOrder();
  if (!isPlanned(run)) {
    if (stop) return end(deps, run, stop.as, stop.reason);
    const untilStart = (run.request.startAt ?? 0) - deps.clock.now();
    if (untilStart > 0) return { next: 'wait', cursor, waitMs: Math.min(untilStart, POLL_MAX_MS) };
    await enter(deps, run, 'planning');
    const plan = await planAttempt(deps, run);
    if (plan) await enter(deps, { ...run, plan }, 'canary');
    // Planning may have used most of this step's time.
    return { next: 'wait', cursor, waitMs: 0 };
  }
  await noteActivity(deps, run.id);
  if (stop || run.phase === 'finishing') return finish(deps, run, cursor, stop);
  if (run.phase === 'canary' && run.round === 0) return sendSamples(deps, run, cursor);
  if (cursor.round < run.round) return sendRound(run, cursor);
  if (!run.plan.groups.some(({ canary }) => canary.verdict === 'waiting'))
    return finish(deps, run, cursor, null);
  if (run.phase !== 'canary') await enter(deps, run, 'canary');
  return awaitCanary(deps, run, cursor);
}

/** Sends for a while. Null once nothing is left of the shard. */
export async function sendShard(
  deps: ReplayDependencies,
  ref: AttemptRef,
  shard: Shard,
): Promise<Shard | null> {
  const run = await readRun(deps.archive, ref.replay);
  return isCurrent(run, ref) && isPlanned(run) ? new Sender(deps, run).send(shard) : null;
}

/** Ends an attempt that cannot go on, so that its record says why. */
export async function abandon(stores: Ending, ref: AttemptRef, order: StopOrder): Promise<void> {
  const run = await readRun(stores.archive, ref.replay);
  if (!isCurrent(run, ref)) return;
  const progress = new Progress(stores, ref);
  await progress.stop(order);
  const { as, reason } = (await progress.stopOrder()) ?? order;
  await end(stores, run, as, reason);
}
