import { pMapIterable } from 'p-map';
import { DlqError } from '../../base/dlq-error.js';
import { MINUTE, SECOND } from '../../base/limits.js';
import type { ReplayDependencies } from '../dependencies.js';
import { READS_AT_ONCE, STEP_MS } from '../limits.js';
import { writePart } from '../state/parts.js';
import { Progress } from '../state/progress.js';
import { type PlanSummary, type ReplayRun, refOf } from '../state/run.js';
import { makePlan } from './plan.js';

const TOLD_TO_STOP = Symbol('told to stop');

/** Plans a replay's attempt and stores its parts. Undefined if it is told to stop while it reads the archive. */
export async function planAttempt(
  deps: ReplayDependencies,
  run: ReplayRun,
): Promise<PlanSummary | undefined> {
  const { archive, clock } = deps;
  const ref = refOf(run);
  const reading = new AbortController();
  const deadline = deps.runsAtOnce ? Number.POSITIVE_INFINITY : clock.elapsed() + STEP_MS;
  const look = (): void => {
    cancelLook = clock.setTimer(SECOND, look);
    if (clock.elapsed() > deadline) {
      const message = `The selection's objects could not be read in ${STEP_MS / MINUTE} minutes. Replay it in shorter windows.`;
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
    const { summary, parts } = await makePlan(deps, run.request, { replay: run.id, signal: reading.signal });
    const writes = pMapIterable(parts(), (part, number) => writePart(archive, ref, number, part), {
      concurrency: READS_AT_ONCE,
    });
    for await (const _written of writes);
    return summary;
  } catch (error) {
    if (error === TOLD_TO_STOP) return undefined;
    throw error;
  } finally {
    cancelLook();
  }
}
