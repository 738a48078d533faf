/** One invocation's dealings with the pause: reading it, opening it, claiming a probe, ending it. */
import { DlqError } from '../../dlq-error.js';
import { jittered } from '../../failure/backoff.js';
import type { StateItem } from '../../ports.js';
import { patience, within } from '../call-timeout.js';
import type { Invocation } from '../invocation.js';
import {
  DEPTH_CHECK_INTERVAL_MS,
  FIRST_BATCH_PROBE_MS,
  HELD_WAIT_MAX_MS,
  HELD_WAIT_MIN_MS,
  PROBE_INTERVAL_MS,
  RAMP_MS,
  RECORDS_PER_MESSAGE,
} from '../limits.js';
import { log } from '../log.js';
import { isUnresolved, postpone, type Task } from '../task.js';
import { emitPause, hasRunOut, holdsFor, isOpen, PAUSE_KEY, type Pause, writePause } from './pause.js';

/** Takes note of the stored pause, and of the ramp that follows one. */
export function learnPause(invocation: Invocation, item: StateItem<Pause> | null): void {
  const { runtime, config, memory } = invocation;
  invocation.pause = item;
  memory.knowsOfPause = item !== null;
  const now = runtime.clock.now();
  const rampStart = item && !isOpen(item.value, now) ? (item.value.endedAt ?? item.value.until) : null;
  const share = rampStart === null ? 1 : Math.min(1, (now - rampStart) / RAMP_MS);
  invocation.concurrency = Math.max(1, Math.round(config.concurrency * share));
}

export async function lookUpPause(invocation: Invocation): Promise<boolean> {
  const items = await invocation.ifStateIsUp(() => invocation.runtime.state.get<Pause>([PAUSE_KEY]));
  if (items) learnPause(invocation, items[0] ?? null);
  return items !== undefined;
}

/** The pause that binds this invocation. A deploy that turns the breaker off, or ends the crashes, lifts one. */
export function openPause({ pause, runtime, config }: Invocation): Pause | null {
  if (!pause || !isOpen(pause.value, runtime.clock.now()) || !holdsFor(pause.value, runtime.codeVersion))
    return null;
  return pause.value.until === null || config.breaker ? pause.value : null;
}

/** False when another invocation has changed the pause since this one read it. */
async function replacePause(invocation: Invocation, value: Pause): Promise<boolean> {
  const { state } = invocation.runtime;
  const revision = await invocation.ifStateIsUp(() =>
    writePause(state, value, invocation.pause?.revision ?? null),
  );
  if (revision) learnPause(invocation, { value, revision });
  return Boolean(revision);
}

/** Whether the pipeline is now paused. It is not when the last pause ran out, or the table is down. */
export async function startPause(
  invocation: Invocation,
  why: Pick<Pause, 'cause' | 'reason' | 'codeVersion'>,
  longest: number | null,
): Promise<boolean> {
  const { runtime } = invocation;
  if (!(await lookUpPause(invocation))) return false;
  const now = runtime.clock.now();
  const current = openPause(invocation);
  if (current && (longest !== null || current.until === null)) return true;
  const stored = invocation.pause?.value;
  if (longest !== null && stored && hasRunOut(stored, now) && holdsFor(stored, runtime.codeVersion))
    return false;

  const pause: Pause = {
    version: 1,
    ...why,
    since: now,
    until: longest === null ? null : now + longest,
    nextProbeAt: now + PROBE_INTERVAL_MS,
    nextBatchAt: now + FIRST_BATCH_PROBE_MS,
  };
  if (await replacePause(invocation, pause)) {
    log(runtime, 'ERROR', 'The pipeline is paused', { cause: why.cause, reason: why.reason });
    emitPause(runtime, pause);
    return true;
  }
  return (await lookUpPause(invocation)) && openPause(invocation) !== null;
}

/** Called on proof that the cause is gone. It leaves alone a pause that an operator must end. */
export async function endPause(invocation: Invocation): Promise<void> {
  const { runtime } = invocation;
  const pause = invocation.pause?.value;
  if (!pause || pause.until === null || pause.endedAt !== undefined) return;
  const ended = { ...pause, endedAt: Math.min(runtime.clock.now(), pause.until) };
  if (await replacePause(invocation, ended)) {
    log(runtime, 'INFO', 'The pause is over', { cause: pause.cause });
    emitPause(runtime, null);
  } else {
    // The next probe ends it for the others.
    learnPause(invocation, { value: ended, revision: invocation.pause?.revision as string });
  }
}

/** Of all invocations, one gets each probe. */
export async function claimProbe(
  invocation: Invocation,
  pause: Pause,
  clock: 'nextProbeAt' | 'nextBatchAt',
  interval: number,
): Promise<boolean> {
  const now = invocation.runtime.clock.now();
  return now >= (pause[clock] ?? 0) && replacePause(invocation, { ...pause, [clock]: now + interval });
}

export function pausedError({ cause, reason }: Pause): DlqError {
  const ending =
    cause === 'manual' || cause === 'error-budget'
      ? 'Run dlq resume to go on'
      : 'It resumes by itself, or by dlq resume';
  return new DlqError(
    'PAUSED',
    `The pipeline is paused (${cause}): ${reason}. The batch waits in Kafka. ${ending}.`,
  );
}

/** Whether this failure belongs to the streak that the pause is for, and so says nothing of its record. */
export function isExcused({ memory }: Invocation, task: Task): boolean {
  const { failure } = task;
  if (!failure || !isUnresolved(task)) return false;
  return (failure.retry || failure.unexplained) && failure.successesBefore === memory.evidence.successes;
}

/** Sends records to wait out the pause. They spend no attempt, and wake spread out. */
export function hold(invocation: Invocation, tasks: readonly Task[]): void {
  const { clock, random } = invocation.runtime;
  const now = clock.now();
  const age = now - (invocation.pause?.value.since ?? now);
  const wait = Math.min(Math.max(age / 10, HELD_WAIT_MIN_MS), HELD_WAIT_MAX_MS);
  let wakeAt = 0;
  for (const [index, task] of tasks.entries()) {
    if (index % RECORDS_PER_MESSAGE === 0) wakeAt = now + jittered(wait, random, 0.5);
    postpone(task, Math.max(wakeAt, now + (task.failure?.retryAfter ?? 0)));
    // The pause has its own alarm, so these hops do not count towards the cap.
    task.hops = 0;
  }
}

export async function queueDepth({ runtime, timeLeft }: Invocation): Promise<number | null> {
  return within(runtime.clock, patience(timeLeft), 'SQS', runtime.queue.depth()).catch(() => null);
}

/** Now and then, when the consumer has added to the retry queue. */
export async function checkBacklog(invocation: Invocation): Promise<void> {
  const { config, memory, runtime } = invocation;
  if (!config.breaker || invocation.holding || runtime.clock.now() < memory.nextDepthCheckAt) return;
  memory.nextDepthCheckAt = runtime.clock.now() + DEPTH_CHECK_INTERVAL_MS;
  const depth = await queueDepth(invocation);
  if (depth === null || depth <= config.breaker.backlog) return;
  const reason = `${depth} messages wait on the retry queue, above the bound of ${config.breaker.backlog}`;
  await startPause(invocation, { cause: 'backlog', reason }, config.breaker.maxPause);
}
