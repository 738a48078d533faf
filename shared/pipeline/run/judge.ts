/** Decides what becomes of a record after a try. */
import type { Attempt } from '../../envelope/envelope.js';
import { backoff } from '../../failure/backoff.js';
import { type Classification, classify } from '../../failure/classify.js';
import { describeError, type ErrorText } from '../../failure/describe.js';
import type { ErrorType } from '../../failure/error-types.js';
import { fingerprint } from '../../failure/fingerprint.js';
import { ATTEMPTS_KEPT } from '../../limits.js';
import type { Invocation } from '../invocation.js';
import type { Failure, History, Task } from '../task.js';

let lastTime = { ms: 0, iso: new Date(0).toISOString() };

/** Many records fail in one millisecond, and formatting a date costs as much as parsing a record. */
export function isoTime(ms: number): string {
  if (ms !== lastTime.ms) lastTime = { ms, iso: new Date(ms).toISOString() };
  return lastTime.iso;
}

export function withAttempt({ tries, attempts }: History, attempt: Attempt): History {
  const kept = attempts.length < ATTEMPTS_KEPT ? attempts : attempts.toSpliced(1, 1);
  return { tries: tries + 1, attempts: [...kept, attempt] };
}

export function newFailure(
  { type, retry, retryAfter, unexplained }: Classification,
  { name, message, stack, location }: ErrorText,
  step: string,
  now: number,
  successesBefore = 0,
): Failure {
  return {
    type,
    retry,
    retryAfter,
    unexplained,
    name,
    message,
    stack,
    location,
    step,
    fingerprint: fingerprint(type, step, name, message),
    at: isoTime(now),
    successesBefore,
  };
}

/** Charges a failure to the record, as one more try. */
export function charge(task: Task, failure: Failure): void {
  task.failure = failure;
  task.hops = 0;
  task.history = withAttempt(task.history, {
    at: failure.at,
    error_name: failure.name,
    error_message: failure.message,
  });
}

export function judgeSuccess(invocation: Invocation, task: Task): void {
  task.verdict = 'processed';
  invocation.memory.evidence.noteSuccess();
}

export function judgeFailure(
  invocation: Invocation,
  task: Task,
  error: unknown,
  step: string,
  fallback: ErrorType = 'UNKNOWN_FAILURE',
): void {
  const { config, runtime, memory } = invocation;
  const now = runtime.clock.now();
  const classification = classify(error, fallback, now, config.classify);
  const text = describeError(error, config.redact);
  const failure = newFailure(classification, text, step, now, memory.evidence.successes);
  charge(task, failure);

  if (failure.retry && task.history.tries <= config.retry.attempts) {
    task.verdict = 'wait';
    task.notBefore = now + backoff(config.retry, task.history.tries, failure.retryAfter, runtime.random);
  } else {
    task.verdict = 'dead';
  }

  // Retries and replays are records that have failed before, so their failing says little of the dependency.
  if (config.breaker && invocation.origin === 'kafka' && !task.replay) {
    const { key, partition, offset } = task.source;
    memory.evidence.noteFailure(failure, key ?? `${partition}@${offset}`, config.breaker.keys);
  }
}
