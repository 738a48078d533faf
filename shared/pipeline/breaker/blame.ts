/**
 * A record follows its retry schedule. When that is used up it is held, and not dead-lettered, if it has an excuse:
 * its error says that the dependency is unavailable, or its cause is widespread. An excuse lasts for the record's
 * life. The third reason to wait, that it has not yet failed alone, is in `run/outcomes.ts`.
 */
import { SECOND } from '../../base/limits.js';
import { type RetryPolicy, scheduleLength } from '../../failure/backoff.js';
import type { Clock } from '../../ports.js';
import type { Config } from '../config.js';
import {
  causeOf,
  type Excuse,
  type Failure,
  isDoubtful,
  isUnknown,
  routeOfCause,
  type Task,
} from '../task.js';
import type { RetryRequests } from '../waiting/retry-requests.js';
import { CAUSES, DEFAULT_HOLD_MS } from './causes.js';
import { isWidespread } from './evidence.js';
import type { PauseState } from './pause-state.js';
import { type PooledEvidence, shortId } from './pooled-evidence.js';

/** A held record first waits this long. The wait doubles, so that it is up to half of the time waited. */
export const FIRST_WAIT_MS: number = 15 * SECOND;

const BUSY_WAIT_SHARE = 1 / 8;

/** Waits end on multiples of their length, so that held records wake together and go on in fewer messages. */
export function wakeAt(now: number, age: number, longest: number): number {
  const doublings = Math.floor(Math.log2(Math.max(1, age / 2 / FIRST_WAIT_MS)));
  const wait = Math.min(FIRST_WAIT_MS * 2 ** doublings, longest);
  return Math.ceil((now + SECOND) / wait) * wait;
}

export class Blame {
  readonly #config: Pick<Config, 'breaker' | 'routes' | 'retry'>;
  readonly #clock: Clock;
  readonly #pause: PauseState;
  readonly #evidence: PooledEvidence;
  readonly #requests: RetryRequests;

  constructor(
    config: Pick<Config, 'breaker' | 'routes' | 'retry'>,
    clock: Clock,
    pause: PauseState,
    evidence: PooledEvidence,
    requests: RetryRequests,
  ) {
    this.#config = config;
    this.#clock = clock;
    this.#pause = pause;
    this.#evidence = evidence;
    this.#requests = requests;
  }

  policyOf(route: number): RetryPolicy {
    return this.#config.routes[route]?.retry ?? this.#config.retry;
  }

  /** Null where the record is to blame, as far as is known. A replayed record has failed before, and has no excuse. */
  excuseOf(task: Task, failure: Failure): Excuse | null {
    if (!this.#config.breaker || task.replay || !isDoubtful(failure)) return null;
    if (failure.isUnavailable) return 'unavailable';
    const { excuse } = task.progress;
    const cause = causeOf(task, failure);
    if (excuse && (failure.retry || (task.progress.cause ?? cause) === cause)) return excuse;
    const { attempts, unknown } = this.policyOf(task.route);
    const hasRetries = failure.retry ? attempts > 0 : isUnknown(failure) && unknown > 0;
    return hasRetries && this.isWidespread(task, failure) ? 'widespread' : null;
  }

  /** Now, or at any time since the record first waited. */
  isWidespread(task: Task, failure: Failure): boolean {
    const since = task.progress.wait?.since ?? failure.at;
    return isWidespread(this.#evidence.known, causeOf(task, failure), shortId(task), since);
  }

  /** From now on, even if it has waited before. */
  startClock(task: Task): void {
    task.update({ wait: { since: this.#clock.now(), paused: this.#pause.pausedTime } });
  }

  /** For those of the records that go to wait for the first time. */
  startClocks(tasks: readonly Task[]): void {
    for (const task of tasks) if (task.isWaiting && !task.progress.wait) this.startClock(task);
  }

  /** For how long it has waited, without the time in which the pipeline was paused. */
  waited({ progress: { wait } }: Task): number {
    if (!wait) return 0;
    const paused = Math.max(0, this.#pause.pausedTime - (wait.paused ?? Number.POSITIVE_INFINITY));
    return this.#clock.now() - wait.since - paused;
  }

  /** Whether its hold has not run out. A schedule that is longer than the hold comes before it. */
  hasTimeLeft(task: Task): boolean {
    const { breaker } = this.#config;
    if (!breaker || this.#pause.hasGivenUp || this.#requests.givesUp(task, task.failure)) return false;
    const hold = breaker.maxPause ?? DEFAULT_HOLD_MS;
    const { cause } = task.progress;
    const schedule = scheduleLength(this.policyOf(cause === null ? task.route : routeOfCause(cause)));
    return this.waited(task) < (schedule < hold ? hold : schedule + hold);
  }

  /** Sends it to wait, at no cost to its attempts. */
  hold(task: Task, isBusy = task.failure?.isThrottled): void {
    const now = this.#clock.now();
    if (!task.progress.wait) this.startClock(task);
    task.hold(now, Math.max(this.heldUntil(task, isBusy), now + (task.failure?.retryAfter ?? 0)));
  }

  /** A dependency that is only busy may soon have room. */
  heldUntil(task: Task, isBusy = false): number {
    const now = this.#clock.now();
    return this.wakeAt(
      Math.min(this.#pause.open?.since ?? now, now - this.waited(task) * (isBusy ? BUSY_WAIT_SHARE : 1)),
    );
  }

  wakeAt(heldSince: number): number {
    const now = this.#clock.now();
    const pause = this.#pause.open;
    const at = wakeAt(now, now - heldSince, CAUSES[pause?.cause ?? 'outage'].longestWait);
    return Math.min(at, pause?.until ?? at);
  }
}
