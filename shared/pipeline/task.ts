/** One record on its way through one invocation. Its state changes here and nowhere else. */

import { ATTEMPTS_KEPT } from '../base/limits.js';
import type { Attempt } from '../envelope/envelope.js';
import type { Classification } from '../failure/classify.js';
import type { DescribedFailure } from '../failure/describe.js';
import type { ReplayTicket } from '../ledger/outcomes.js';
import { recordId } from '../record/id.js';
import type { Source } from '../record/source.js';
import type { Position } from './ordering/key-queue.js';

/** Times in this file are epoch milliseconds. */
export interface Failure extends Classification, DescribedFailure {
  step: string;
  at: number;
  /** What was thrown. Kept only for a hook, since errors can be large. */
  error?: unknown;
}

/** A record goes to the retry queue in every state but the last four, so no early stop can lose it. */
export type State =
  /** It has not run, or its run does not count. */
  | { readonly name: 'pending' }
  | { readonly name: 'running' }
  /** The handler has returned, and the broker does not have its outputs yet. */
  | { readonly name: 'publishing' }
  /** It has spent an attempt, and has another. */
  | { readonly name: 'retrying'; readonly until: number; readonly failure: Failure }
  /** It waits through no fault of its own, and spends no attempt. */
  | { readonly name: 'postponed'; readonly until: number; readonly failure: Failure | null }
  | { readonly name: 'processed' }
  | { readonly name: 'filtered' }
  /** Another copy of the record is settled, or will be. */
  | { readonly name: 'duplicate' }
  | { readonly name: 'dead'; readonly failure: Failure };

/** Since when the breaker has held a record, and its failures that spent no attempt. */
export interface Hold {
  readonly since: number;
  readonly failures: number;
  readonly failedAt: number;
}

/** What a record carries from one invocation to the next. */
export interface Progress {
  readonly tries: number;
  /** Those of the tries that ended in an unrecognised error. They have a budget of their own. */
  readonly unknownTries: number;
  readonly attempts: readonly Attempt[];
  /** How often it has been sent on without getting anywhere. */
  readonly hops: number;
  /** Where it stands in its key's queue, with `ordering: 'key'`. */
  readonly position: Position | null;
  /** The process died while it had this record, so the record runs alone. */
  readonly isSuspect: boolean;
  readonly hold: Hold | null;
  /** The results of its finished once-only steps, by name. */
  readonly steps: Readonly<Record<string, string>> | undefined;
}

export const NO_PROGRESS: Progress = {
  tries: 0,
  unknownTries: 0,
  attempts: [],
  hops: 0,
  position: null,
  isSuspect: false,
  hold: null,
  steps: undefined,
};

const PENDING: State = { name: 'pending' };
const RUNNING: State = { name: 'running' };
const PUBLISHING: State = { name: 'publishing' };
const PROCESSED: State = { name: 'processed' };
const FILTERED: State = { name: 'filtered' };
const DUPLICATE: State = { name: 'duplicate' };

let lastTime = { ms: 0, iso: new Date(0).toISOString() };

/** Many records fail in one millisecond, and formatting a date costs as much as parsing a record. */
export function isoTime(ms: number): string {
  if (ms !== lastTime.ms) lastTime = { ms, iso: new Date(ms).toISOString() };
  return lastTime.iso;
}

export function isUnknown({ unexplained, type }: Failure): boolean {
  return unexplained && type === 'UNKNOWN_FAILURE';
}

export class Task {
  readonly source: Source;
  readonly replay: ReplayTicket | null;
  readonly arrivedWith: Progress;
  #id: string | null;
  #state: State = PENDING;
  #progress: Progress;

  constructor(
    source: Source,
    id: string | null = null,
    replay: ReplayTicket | null = null,
    progress: Progress = replay?.steps ? { ...NO_PROGRESS, steps: replay.steps } : NO_PROGRESS,
  ) {
    this.source = source;
    this.replay = replay;
    this.arrivedWith = progress;
    this.#id = id;
    this.#progress = progress;
  }

  /** A hash, so it is worked out only when needed. */
  get id(): string {
    this.#id ??= recordId(this.source);
    return this.#id;
  }

  get state(): State {
    return this.#state;
  }

  get progress(): Progress {
    return this.#progress;
  }

  is(name: State['name']): boolean {
    return this.#state.name === name;
  }

  /** Whether it goes to the retry queue. */
  get isWaiting(): boolean {
    const { name } = this.#state;
    return name !== 'processed' && name !== 'filtered' && name !== 'duplicate' && name !== 'dead';
  }

  /** When it may run next; 0 is at once. */
  get notBefore(): number {
    return 'until' in this.#state ? this.#state.until : 0;
  }

  /** Of its latest try in this invocation. */
  get failure(): Failure | null {
    return 'failure' in this.#state ? this.#state.failure : null;
  }

  start(): void {
    this.#state = RUNNING;
  }

  /** Takes back a run that says nothing of the record, such as one that the deadline cut short. */
  reset(): void {
    this.#state = PENDING;
  }

  awaitOutputs(): void {
    this.#state = PUBLISHING;
  }

  succeed(): void {
    this.#state = PROCESSED;
  }

  filter(): void {
    this.#state = FILTERED;
  }

  dropAsDuplicate(): void {
    this.#state = DUPLICATE;
  }

  /** Spends an attempt. With no time to retry at, the record is dead. */
  fail(failure: Failure, retryAt: number | null): void {
    const { tries, unknownTries, attempts } = this.#progress;
    const kept = attempts.length < ATTEMPTS_KEPT ? attempts : attempts.toSpliced(1, 1);
    const attempt = { at: isoTime(failure.at), error_name: failure.name, error_message: failure.message };
    this.#update({
      tries: tries + 1,
      unknownTries: unknownTries + Number(isUnknown(failure)),
      attempts: [...kept, attempt],
      hops: 0,
    });
    this.#state =
      retryAt === null ? { name: 'dead', failure } : { name: 'retrying', until: retryAt, failure };
  }

  /** For a dead record whose last attempt lies in an earlier invocation. Its dead letter is filed under this time. */
  declareDeadAt(at: number): void {
    this.#state = { name: 'dead', failure: { ...(this.failure as Failure), at } };
  }

  /** Gives back any attempt that this invocation has spent. */
  postpone(until: number): void {
    const { tries, unknownTries, attempts } = this.arrivedWith;
    this.#update({ tries, unknownTries, attempts });
    this.#state = { name: 'postponed', until, failure: this.failure };
  }

  /** Moves the end of its wait, and leaves its attempts as they are. */
  waitUntil(until: number): void {
    const state = this.#state;
    this.#state = 'until' in state ? { ...state, until } : { name: 'postponed', until, failure: null };
  }

  /** Postpones it because the dependency or the code seems to be at fault. */
  hold(now: number, until: number): void {
    const { failure } = this;
    const { since, failures, failedAt } = this.#progress.hold ?? { since: now, failures: 0, failedAt: 0 };
    this.#update({
      hold: failure
        ? { since: Math.min(since, failure.at), failures: failures + 1, failedAt: failure.at }
        : { since, failures, failedAt },
    });
    const { tries, unknownTries, attempts } = this.#progress;
    const hasRunItsSchedule = this.is('dead') && tries > this.arrivedWith.tries + 1;
    this.postpone(until);
    // Only its last attempt is given back, or every wake would repeat the short retries of this invocation.
    if (failure && hasRunItsSchedule) {
      const unknown = unknownTries - Number(isUnknown(failure));
      this.#update({ tries: tries - 1, unknownTries: unknown, attempts: attempts.slice(0, -1) });
    }
    this.clearHops();
  }

  /** Its failure counts, so any later hold starts its own `maxPause`. */
  endHold(): void {
    this.#update({ hold: null });
  }

  countHop(): void {
    this.#update({ hops: this.#progress.hops + 1 });
  }

  /** For a wait that has a known reason and an end, unlike a loop. */
  clearHops(): void {
    this.#update({ hops: 0 });
  }

  setPosition(position: Position | null): void {
    this.#update({ position });
  }

  setSuspect(isSuspect: boolean): void {
    this.#update({ isSuspect });
  }

  finishStep(name: string, result: string): void {
    this.#update({ steps: { ...this.#progress.steps, [name]: result } });
  }

  /** Takes in the steps that another copy of the record has finished. */
  adoptSteps(copy: Task | undefined): void {
    const steps = copy?.progress.steps;
    if (steps && Object.keys(steps).some((name) => this.#progress.steps?.[name] === undefined))
      this.#update({ steps: { ...steps, ...this.#progress.steps } });
  }

  #update(change: Partial<Progress>): void {
    this.#progress = { ...this.#progress, ...change };
  }
}
