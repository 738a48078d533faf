import { pMapIterable } from 'p-map';
import { DlqError } from '../../base/dlq-error.js';
import { MINUTE, SECOND } from '../../base/limits.js';
import type { ReplayDependencies } from '../dependencies.js';
import { READS_AT_ONCE, STEP_MS } from '../limits.js';
import { writePart } from '../state/parts.js';
import { Progress } from '../state/progress.js';
import { type PlanSummary, type ReplayRun, refOf } from '../state/run.js';
import { writeFollowers } from '../strict/followers.js';
import { awaitRules } from './await-rules.js';
import { makePlan } from './plan.js';

const TOLD_TO_STOP = Symbol('told to stop');
/** The rest of a step is for storing what has been read of the topics, and the parts. */
const TOPICS_SHARE = 0.8;

/** Plans a replay's attempt and stores its parts. Undefined if it is told to stop, or needs another step. */
export async function planAttempt(
  deps: ReplayDependencies,
  run: ReplayRun,
): Promise<PlanSummary | undefined> {
  const { archive, clock } = deps;
  const ref = refOf(run);
  const reading = new AbortController();
  const [began, allowedMs] = [clock.elapsed(), deps.runsAtOnce ? Number.POSITIVE_INFINITY : STEP_MS];
  const look = (): void => {
    cancelLook = clock.setTimer(SECOND, look);
    if (clock.elapsed() > began + allowedMs) {
      const message = `The selection could not be read in ${STEP_MS / MINUTE} minutes. Replay it in shorter windows.`;
      reading.abort(new DlqError('REPLAY_TOO_LARGE', message));
    }
    // If the state cannot be read, the next step says so.
    new Progress(deps, ref).stopOrder().then(
      (order) => order && reading.abort(TOLD_TO_STOP),
      () => {},
    );
  };
  let cancelLook = clock.setTimer(SECOND, look);
  try {
    await awaitRules(deps, new Progress(deps, ref));
    const deadline = began + allowedMs * TOPICS_SHARE;
    const plan = await makePlan(deps, run.request, { ref, deadline, signal: reading.signal });
    if (!plan) return undefined;
    const writes = pMapIterable(plan.parts(), (part, number) => writePart(archive, ref, number, part), {
      concurrency: READS_AT_ONCE,
    });
    for await (const _written of writes);
    await writeFollowers(deps, ref, plan.summary.parts, plan.followers);
    return plan.summary;
  } catch (error) {
    if (error === TOLD_TO_STOP) return undefined;
    throw error;
  } finally {
    cancelLook();
  }
}
