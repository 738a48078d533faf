/** Decides what becomes of a record that has failed: a retry, a hold or a dead letter. */
import { ERROR_MESSAGE_MAX_CHARS, MINUTE, SECOND } from '../../base/limits.js';
import { backoff, scheduleLength } from '../../failure/backoff.js';
import { classify } from '../../failure/classify.js';
import { type FailureDescriber, failureDescriber } from '../../failure/describe.js';
import type { ErrorType } from '../../failure/error-types.js';
import { isTrial } from '../../ledger/outcomes.js';
import type { Ports } from '../../ports.js';
import { type Blame, FIRST_WAIT_MS } from '../breaker/blame.js';
import type { Config } from '../config.js';
import type { ConsumerRecord } from '../options.js';
import type { Leases } from '../ordering/leases.js';
import { causeOf, type Failure, isDoubtful, isUnknown, type Task } from '../task.js';
import type { RetryRequests } from '../waiting/retry-requests.js';
import type { Hooks } from './hooks.js';

/** `onDeadLetter` gets this many errors of an invocation whose message was cut, and copies after that: all would not fit the heap. */
const LONG_ERRORS_KEPT = 200;
/** A key whose records each take this long to fail may get new ones faster than it gives them up. */
const SLOW_FAILURE_MS = SECOND;
const LONGEST_CATCH_UP_MS = 5 * MINUTE;

/** Where an error arose. */
export interface Origin {
  step: string;
  /** The type of an error that is neither ours nor transient. Default: `UNKNOWN_FAILURE`. */
  fallback?: ErrorType;
}

export interface JudgeDependencies {
  config: Pick<Config, 'classify' | 'redact' | 'onDeadLetter'>;
  ports: Pick<Ports, 'clock' | 'random'>;
  hooks: Hooks;
  blame: Blame;
  requests: RetryRequests;
  keyQueues: Pick<Leases, 'causeAhead' | 'followersOf'>;
}

export class Judge {
  readonly #deps: JudgeDependencies;
  #describe: FailureDescriber | undefined;
  #longErrors = 0;

  constructor(deps: JudgeDependencies) {
    this.#deps = deps;
  }

  failureOf(error: unknown, { step, fallback = 'UNKNOWN_FAILURE' }: Origin): Failure {
    const { config, ports } = this.#deps;
    const at = ports.clock.now();
    const {
      type,
      retry,
      isUnavailable,
      isThrottled = false,
      retryAfter,
      unexplained,
    } = classify(error, fallback, at, config.classify);
    this.#describe ??= failureDescriber(config.redact);
    const { name, message, stack, location, code, fingerprint } = this.#describe(error, type, step);
    const isLong = message.length >= ERROR_MESSAGE_MAX_CHARS - 1;
    const kept =
      config.onDeadLetter && (!isLong || ++this.#longErrors <= LONG_ERRORS_KEPT) ? error : undefined;
    return {
      type,
      retry,
      isUnavailable,
      isThrottled,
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

  wouldGiveUp(task: Task, failure: Failure): boolean {
    const { blame, requests } = this.#deps;
    if (requests.givesUp(task, failure)) return true;
    return !this.#hasRetryLeft(task, failure) && !(blame.excuseOf(task, failure) && blame.hasTimeLeft(task));
  }

  /** `record` is null for one that was not decoded. Records that are given one `random` wake together. */
  charge(
    task: Task,
    record: ConsumerRecord<unknown, unknown> | null,
    error: unknown,
    failure: Failure,
    random: () => number = this.#deps.ports.random,
  ): void {
    const { blame, hooks } = this.#deps;
    if (isDoubtful(failure)) {
      if (task.failures === 0 && !this.#failsLikeTheOneAhead(task, failure)) blame.startClock(task);
      const excuse = blame.excuseOf(task, failure);
      // A call that it shared says nothing of the record, and after one blip the call is simply made again.
      const isItsCause = !failure.isShared || (failure.isUnavailable && task.failures > 0);
      task.update({ excuse, ...(isItsCause && { cause: causeOf(task, failure) }) });
    }
    const { excuse } = task.progress;
    if (this.#hasRetryLeft(task, failure)) {
      task.fail(failure, this.#retryAt(task, failure, random));
    } else {
      task.fail(failure, null);
      if (isDoubtful(failure) && excuse && blame.hasTimeLeft(task)) blame.hold(task);
    }
    if (record && task.isWaiting) hooks.retrying(record, error);
  }

  /**
   * When the second in a row of a key is given up, so are those behind it whose time is over, if trying them would
   * take so long that the key might never catch up.
   */
  giveUpFollowers(task: Task, ms: number): void {
    const { blame, keyQueues, requests } = this.#deps;
    const { failure, progress } = task;
    if (!task.is('dead') || !failure || !progress.excuse || !this.#failsLikeTheOneAhead(task, failure))
      return;
    const followers = ms < SLOW_FAILURE_MS ? [] : keyQueues.followersOf(task);
    // An operator gives up only those that fail again.
    const end = followers.findIndex(
      (other) => !other.is('pending') || other.replay || blame.hasTimeLeft(other) || requests.givesUp(other),
    );
    const overdue = end < 0 ? followers : followers.slice(0, end);
    if (overdue.length * ms < LONGEST_CATCH_UP_MS) return;
    const message = `Not tried, since the records ahead of it had failed for as long: ${failure.message}`;
    for (const follower of overdue) {
      follower.update({ cause: progress.cause });
      follower.fail({ ...failure, message }, null);
    }
  }

  /** With an excuse, jitter only shortens a wait, so that all is done soon after an outage's end. */
  #retryAt(task: Task, failure: Failure, random: () => number): number {
    const { blame } = this.#deps;
    const { excuse, tries, hold } = task.progress;
    const { at, retryAfter } = failure;
    const policy = blame.policyOf(task.route);
    const wait = backoff(policy, tries + 1, retryAfter, excuse ? () => random() / 2 : random);
    if (!excuse || !policy.jitter || !blame.hasTimeLeft(task)) return at + wait;
    // The records of an outage wake together, so that they share their messages and their slow start.
    const joinsHeld =
      hold !== null || (wait >= FIRST_WAIT_MS && failure.isUnavailable && blame.isWidespread(task, failure));
    return joinsHeld
      ? Math.max(
          blame.heldUntil(task, failure.isThrottled),
          at + Math.max(retryAfter, Math.min(policy.delay, wait)),
        )
      : at + wait;
  }

  #failsLikeTheOneAhead(task: Task, failure: Failure): boolean {
    return (
      task.progress.position !== null && this.#deps.keyQueues.causeAhead(task) === causeOf(task, failure)
    );
  }

  /** One bad key must not stop its partition, so a record that fails like the one ahead has used the time behind it. */
  #hasRetryLeft(task: Task, failure: Failure): boolean {
    const { blame, requests } = this.#deps;
    const { tries, unknownTries } = task.progress;
    const policy = blame.policyOf(task.route);
    const hasAttempts = failure.retry
      ? tries - unknownTries < policy.attempts
      : isUnknown(failure) && unknownTries < policy.unknown;
    if (!hasAttempts || isTrial(task.replay) || requests.givesUp(task, failure)) return false;
    return !this.#failsLikeTheOneAhead(task, failure) || blame.waited(task) < scheduleLength(policy);
  }
}
