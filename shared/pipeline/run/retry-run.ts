/** In the retry function: runs the records that are due, as far as the pause, their lines and past crashes allow. */
import { claimProbe, endPause, hold, isExcused, lookUpPause, openPause } from '../breaker/breaker.js';
import { noteRecovery, sampleOf } from '../breaker/outage-guard.js';
import { emitPause } from '../breaker/pause.js';
import type { Invocation } from '../invocation.js';
import { PAUSE_CHECK_INTERVAL_MS, PROBE_INTERVAL_MS } from '../limits.js';
import { announceOrdering } from '../ordering/parking.js';
import { type Turns, takeTurns } from '../ordering/turns.js';
import { convict, runAlone } from '../poison/isolated-run.js';
import { isUnresolved, type Task } from '../task.js';
import { runTasks } from './runner.js';

/** Up to the last suspect they run one at a time, which also keeps each key's order. */
async function run(invocation: Invocation, tasks: readonly Task[]): Promise<void> {
  const lastSuspect = tasks.findLastIndex((task) => task.suspect);
  for (const task of tasks.slice(0, lastSuspect + 1)) {
    const deaths = await runAlone(invocation, task, () => runTasks(invocation, [task]));
    // The next suspect may kill the process too, so a conviction is settled first and the rest go round again.
    if (deaths) return convict(invocation, task, deaths);
  }
  if (invocation.mayRunMore) await runTasks(invocation, tasks.slice(lastSuspect + 1));
}

/** Suspects first, and each line's records in order. */
function inRunningOrder(due: readonly Task[], turns: Turns): Task[] {
  const free = due.filter((task) => !task.taken && !task.place).map((task) => [task]);
  const hasSuspect = (tasks: Task[]): number => Number(tasks.some((task) => task.suspect));
  return [...free, ...turns.values()].sort((a, b) => hasSuspect(b) - hasSuspect(a)).flat();
}

async function refreshPause(invocation: Invocation): Promise<void> {
  const { memory, runtime } = invocation;
  if (!memory.knowsOfPause && runtime.clock.now() < memory.nextPauseCheckAt) return;
  memory.nextPauseCheckAt = runtime.clock.now() + PAUSE_CHECK_INTERVAL_MS;
  await lookUpPause(invocation);
}

/** Gives the lines whose lease this invocation now holds. */
export async function runRetries(invocation: Invocation, due: readonly Task[]): Promise<Turns> {
  const { evidence } = invocation.memory;
  await Promise.all([refreshPause(invocation), announceOrdering(invocation)]);
  const pause = openPause(invocation);
  if (pause) emitPause(invocation.runtime, pause);
  const isOutage = pause?.cause === 'outage' || pause?.cause === 'unknown-error';
  const isProbe = isOutage && (await claimProbe(invocation, pause, 'nextProbeAt', PROBE_INTERVAL_MS));
  // Only running them can drain a backlog.
  if (pause && !isProbe && pause.cause !== 'backlog') {
    hold(invocation, due);
    return new Map();
  }

  const turns = await takeTurns(invocation, due);
  const tasks = inRunningOrder(due, turns);
  const successes = evidence.successes;
  if (isProbe) {
    await run(invocation, sampleOf(invocation, tasks, 1));
    if (evidence.successes === successes) {
      hold(
        invocation,
        tasks.filter((task) => !task.taken || isExcused(invocation, task)),
      );
      return turns;
    }
    await endPause(invocation);
  }
  await run(invocation, tasks);
  if (pause?.cause === 'backlog')
    hold(
      invocation,
      tasks.filter((task) => task.failure?.retry && isUnresolved(task)),
    );
  else if (evidence.successes > successes) await noteRecovery(invocation);
  return turns;
}
