/** In the consumer: obeys a pause, and tells an outage from bad records. */

import type { Invocation } from '../invocation.js';
import { FIRST_BATCH_PROBE_MS, LONGEST_BATCH_PROBE_MS, SAMPLE_RECORDS } from '../limits.js';
import { runTasks } from '../run/runner.js';
import type { Task } from '../task.js';
import {
  claimProbe,
  endPause,
  hold,
  isExcused,
  openPause,
  pausedError,
  queueDepth,
  startPause,
} from './breaker.js';
import type { Suspicion } from './evidence.js';
import { emitPause, type Pause } from './pause.js';

async function mayPass(invocation: Invocation, pause: Pause): Promise<boolean> {
  if (pause.until === null) return false;
  if (pause.cause === 'backlog') {
    const depth = await queueDepth(invocation);
    const hasDrained = depth !== null && depth <= (invocation.config.breaker?.backlog ?? 0) / 2;
    if (hasDrained) await endPause(invocation);
    return hasDrained;
  }
  // A batch that probes an outage in vain moves to SQS, so those grow rare. One that crashes stays in Kafka.
  const age = pause.cause === 'crashing' ? 0 : invocation.runtime.clock.now() - pause.since;
  const interval = Math.min(Math.max(age, FIRST_BATCH_PROBE_MS), LONGEST_BATCH_PROBE_MS);
  return claimProbe(invocation, pause, 'nextBatchAt', interval);
}

/** Throws, before any record has run, unless the pipeline is running or this batch is its probe. */
export async function obeyPause(invocation: Invocation): Promise<void> {
  const pause = openPause(invocation);
  if (!pause) return;
  emitPause(invocation.runtime, pause);
  if (!(await mayPass(invocation, pause))) throw pausedError(pause);
}

/** Records from all over the batch, each the first of its key that has not run. */
export function sampleOf({ runtime, parkedKeys }: Invocation, tasks: readonly Task[], size: number): Task[] {
  const keys = new Set(parkedKeys);
  const heads = tasks.filter(
    ({ taken, source: { key } }) => !taken && (key === null || (!keys.has(key) && keys.add(key))),
  );
  if (heads.length <= size) return heads;
  const shift = runtime.random();
  return Array.from(
    { length: size },
    (_, index) => heads[Math.floor(((index + shift) * heads.length) / size)] as Task,
  );
}

function reasonFor({ cause, keys, failure }: Suspicion): string {
  const what = cause === 'outage' ? 'a passing fault' : 'one unexpected error';
  return `${keys} keys in a row failed with ${what} (${failure.name} in step ${failure.step}, fingerprint ${failure.fingerprint}), and nothing succeeded`;
}

async function confirmOutage(invocation: Invocation): Promise<boolean> {
  const { memory, config } = invocation;
  const { suspicion } = memory.evidence;
  // Whatever is decided, the next pause needs evidence of its own.
  memory.evidence.forget();
  if (openPause(invocation)) return true;
  if (!suspicion || !config.breaker) return false;
  return startPause(
    invocation,
    { cause: suspicion.cause, reason: reasonFor(suspicion) },
    config.breaker.maxPause,
  );
}

/** Runs records until they look like an outage. If a sample of the rest fails too, the pipeline pauses. */
export async function runGuarded(invocation: Invocation, tasks: readonly Task[]): Promise<void> {
  const { evidence } = invocation.memory;
  const successesAtStart = evidence.successes;
  const cause = openPause(invocation)?.cause;
  const isProbe = cause === 'outage' || cause === 'unknown-error';
  if (!isProbe) await runTasks(invocation, tasks, () => evidence.suspicion !== null);

  if (isProbe || evidence.suspicion) {
    const successes = evidence.successes;
    await runTasks(invocation, sampleOf(invocation, tasks, SAMPLE_RECORDS));
    if (evidence.successes === successes && (await confirmOutage(invocation))) {
      invocation.holding = true;
      hold(
        invocation,
        tasks.filter((task) => !task.taken || isExcused(invocation, task)),
      );
      return;
    }
    if (isProbe) await endPause(invocation);
    await runTasks(invocation, tasks);
  }
  if (invocation.pause && evidence.successes > successesAtStart) await noteRecovery(invocation);
}

/** A success ends any pause of the breaker's but one for a backlog, and lets it open again. */
export async function noteRecovery(invocation: Invocation): Promise<void> {
  if (invocation.pause?.value.cause !== 'backlog') await endPause(invocation);
}
