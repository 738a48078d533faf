/** Decides whether a failed record is retried, and when. The breaker may still hold one that is not. */

import { ERROR_MESSAGE_MAX_CHARS } from '../../base/limits.js';
import { backoff, type RetryPolicy } from '../../failure/backoff.js';
import { classify } from '../../failure/classify.js';
import { describeError, type FailureDescriber, failureDescriber } from '../../failure/describe.js';
import type { ErrorType } from '../../failure/error-types.js';
import { fingerprint } from '../../failure/fingerprint.js';
import { isTrial } from '../../ledger/outcomes.js';
import type { Ports } from '../../ports.js';
import type { Config } from '../config.js';
import { LONG_ERRORS_KEPT } from '../limits.js';
import type { ConsumerRecord } from '../options.js';
import { type Failure, isUnknown, type Task } from '../task.js';
import type { Hooks } from './hooks.js';

/** Where an error arose. */
export interface Origin {
  step: string;
  retry: RetryPolicy;
  /** The type of an error that is neither ours nor transient. Default: `UNKNOWN_FAILURE`. */
  fallback?: ErrorType;
}

/** A failure that the pipeline finds itself, with nothing thrown. */
export function ownFailure(type: ErrorType, step: string, name: string, text: string, at: number): Failure {
  const { message } = describeError(text, undefined);
  const described = { name, message, stack: null, fingerprint: fingerprint(type, step, name, message) };
  return {
    type,
    retry: false,
    isUnavailable: false,
    retryAfter: 0,
    unexplained: false,
    ...described,
    step,
    at,
  };
}

function hasRetryLeft(
  { progress: { tries, unknownTries }, replay }: Task,
  failure: Failure,
  policy: RetryPolicy,
): boolean {
  if (isTrial(replay)) return false;
  if (failure.retry) return tries - unknownTries < policy.attempts;
  return isUnknown(failure) && unknownTries < policy.unknown;
}

export class Judge {
  readonly #config: Pick<Config, 'classify' | 'redact' | 'onDeadLetter'>;
  readonly #ports: Pick<Ports, 'clock' | 'random'>;
  readonly #hooks: Hooks;
  #describe: FailureDescriber | undefined;
  #longErrors = 0;

  constructor(
    config: Pick<Config, 'classify' | 'redact' | 'onDeadLetter'>,
    ports: Pick<Ports, 'clock' | 'random'>,
    hooks: Hooks,
  ) {
    this.#config = config;
    this.#ports = ports;
    this.#hooks = hooks;
  }

  failureOf(error: unknown, { step, fallback = 'UNKNOWN_FAILURE' }: Origin): Failure {
    const config = this.#config;
    const at = this.#ports.clock.now();
    const { type, retry, isUnavailable, retryAfter, unexplained } = classify(
      error,
      fallback,
      at,
      config.classify,
    );
    this.#describe ??= failureDescriber(config.redact);
    const { name, message, stack, location, code, fingerprint } = this.#describe(error, type, step);
    const isLong = message.length >= ERROR_MESSAGE_MAX_CHARS - 1;
    const kept =
      config.onDeadLetter && (!isLong || ++this.#longErrors <= LONG_ERRORS_KEPT) ? error : undefined;
    return {
      type,
      retry,
      isUnavailable,
      retryAfter,
      unexplained,
      name,
      message,
      stack,
      location,
      code,
      fingerprint,
      step,
      at,
      error: kept,
    };
  }

  /** `record` is null for one that was not decoded. */
  fail(task: Task, record: ConsumerRecord<unknown, unknown> | null, error: unknown, origin: Origin): void {
    this.charge(task, record, error, this.failureOf(error, origin), origin.retry);
  }

  /** Records that are given one `random` and have spent as many attempts wake together. */
  charge(
    task: Task,
    record: ConsumerRecord<unknown, unknown> | null,
    error: unknown,
    failure: Failure,
    policy: RetryPolicy,
    random: () => number = this.#ports.random,
  ): void {
    if (!hasRetryLeft(task, failure, policy)) {
      task.fail(failure, null);
      return;
    }
    task.fail(failure, failure.at + backoff(policy, task.progress.tries + 1, failure.retryAfter, random));
    if (record) this.#hooks.retrying(record, error);
  }
}
