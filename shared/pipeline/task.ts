/** One record on its way through one invocation. Its state changes here and nowhere else. */

import type { Attempt, Envelope } from '../envelope/envelope.js';
import type { Classification } from '../failure/classify.js';
import type { DescribedFailure } from '../failure/describe.js';
import type { ReplayTicket } from '../ledger/outcomes.js';
import { recordId } from '../record/id.js';
import type { Source } from '../record/source.js';
import type { Position } from './ordering/key-queue.js';
import type { WaitLabel } from './waiting/label.js';

/** The history keeps the first attempt and the latest ones. */
const ATTEMPTS_KEPT = 20;

/** Times in this file are epoch milliseconds. */
export interface Failure extends Classification, DescribedFailure {
  step: string;
  at: number;
  /** What was thrown. Kept only for a hook, since errors can be large. */
  error?: unknown;
  /** It is the failure of a call that had other records too. */
  isShared?: boolean;
  /** What an operator should know, in our own words. Unlike the message it holds no payload. */
  hint?: string | undefined;
  blockedBy?: Envelope['blocked_by'];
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

/** A finished record goes back when an earlier one of its key must run again, or when it is held after all. */
const NEXT_STATES: Record<State['name'], readonly State['name'][]> = {
  pending: ['running', 'postponed', 'duplicate', 'dead'],
  running: ['processed', 'publishing', 'filtered', 'retrying', 'dead', 'postponed', 'pending'],
  publishing: ['processed', 'retrying', 'dead', 'duplicate', 'postponed', 'pending'],
  retrying: ['running', 'retrying', 'postponed', 'duplicate', 'pending'],
  postponed: ['pending', 'postponed', 'duplicate', 'dead'],
  processed: ['pending', 'postponed'],
  filtered: ['postponed'],
  duplicate: [],
  dead: ['postponed', 'pending'],
};

/** Why a record is not blamed for its failure: see `breaker/blame.ts`. */
export type Excuse = 'unavailable' | 'widespread';

/** When a record first waited, and for how long the pipeline had been paused in all by then, if that is known. */
export interface Wait {
  readonly since: number;
  readonly paused: number | null;
}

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
  /** Where it stands in its key's queue. */
  readonly position: Position | null;
  /** The process died while it had this record, so the record runs alone. */
  readonly isSuspect: boolean;
  /** The most records that a batch handler's call may have when it has this one. */
  readonly callLimit: number | null;
  readonly wait: Wait | null;
  /** Of its latest failure: see `causeOf`. */
  readonly cause: string | null;
  readonly excuse: Excuse | null;
  readonly hold: Hold | null;
  readonly label: WaitLabel | null;
  /** That of its partition when it was read: see `new-run.ts`. */
  readonly run: string | undefined;
  /** See `envelope/steps.ts`. */
  readonly steps: Readonly<Record<string, string>> | undefined;
}

export const NO_PROGRESS: Progress = {
  tries: 0,
  unknownTries: 0,
  attempts: [],
  hops: 0,
  position: null,
  isSuspect: false,
  callLimit: null,
  wait: null,
  cause: null,
  excuse: null,
  hold: null,
  label: null,
  run: undefined,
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

/** Unless the error itself says that the record is bad, a dependency or the code may be at fault. */
export const isDoubtful = (failure: Failure | null): failure is Failure =>
  failure !== null && (failure.retry || failure.unexplained);

/** A fingerprint includes the step. */
export const causeOf = ({ route }: Task, { fingerprint }: Failure): string => `${route}:${fingerprint}`;

export const routeOfCause = (cause: string): number => Number.parseInt(cause, 10);

type Attempts = Pick<Progress, 'tries' | 'unknownTries' | 'attempts'>;

const attemptsOf = ({ tries, unknownTries, attempts }: Progress): Attempts => ({
  tries,
  unknownTries,
  attempts,
});

export class Task {
  readonly source: Source;
  readonly replay: ReplayTicket | null;
  readonly arrivedWith: Progress;
  /** The index of the route that took it; -1 until one has. */
  route = -1;
  #id: string | null;
  #state: State = PENDING;
  #progress: Progress;
  #beforeLastAttempt: Progress | null = null;
  #ownSteps: Record<string, string> | null = null;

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

  /** Undefined in a record's first run. */
  get run(): string | undefined {
    return this.replay ? this.replay.run : this.#progress.run;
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

  /** Whether it has got past the handler. */
  get hasSucceeded(): boolean {
    return this.#state === PROCESSED || this.#state === PUBLISHING;
  }

  /** When it may run next; 0 is at once. */
  get notBefore(): number {
    return 'until' in this.#state ? this.#state.until : 0;
  }

  /** Of its latest try in this invocation. */
  get failure(): Failure | null {
    return 'failure' in this.#state ? this.#state.failure : null;
  }

  /** In all its life, whether or not they spent an attempt. */
  get failures(): number {
    return this.#progress.tries + (this.#progress.hold?.failures ?? 0);
  }

  start(): void {
    this.#become(RUNNING);
  }

  /** Makes it ready to run, and forgets a run that says nothing of it. */
  reset(): void {
    if (this.#state !== PENDING) this.#become(PENDING);
  }

  awaitOutputs(): void {
    this.#become(PUBLISHING);
  }

  succeed(): void {
    this.#become(PROCESSED);
  }

  filter(): void {
    this.#become(FILTERED);
  }

  dropAsDuplicate(): void {
    this.#become(DUPLICATE);
  }

  /** Spends an attempt. With no time to retry at, the record is dead. */
  fail(failure: Failure, retryAt: number | null): void {
    this.addAttempt(failure);
    this.#become(
      retryAt === null ? { name: 'dead', failure } : { name: 'retrying', until: retryAt, failure },
    );
  }

  /** On its own, for a try in an earlier invocation that did not live to note it. */
  addAttempt(failure: Failure): void {
    const { tries, unknownTries, attempts } = this.#progress;
    const kept = attempts.length < ATTEMPTS_KEPT ? attempts : attempts.toSpliced(1, 1);
    const attempt = { at: isoTime(failure.at), error_name: failure.name, error_message: failure.message };
    this.#beforeLastAttempt = this.#progress;
    this.update({
      tries: tries + 1,
      unknownTries: unknownTries + Number(isUnknown(failure)),
      attempts: [...kept, attempt],
      hops: 0,
    });
  }

  /** For a record whose attempts are noted already. */
  giveUp(failure: Failure): void {
    this.#become({ name: 'dead', failure });
  }

  /** Sends it to wait, or moves the end of its wait. Its attempts stay as they are. */
  waitUntil(until: number): void {
    const state = this.#state;
    this.#become('until' in state ? { ...state, until } : { name: 'postponed', until, failure: null });
  }

  /** Sends it to wait as it arrived, because what became of it cannot be stored. */
  rollBack(until: number): void {
    this.update(attemptsOf(this.arrivedWith));
    this.#become({ name: 'postponed', until, failure: null });
  }

  /** Sends it to wait because a dependency or the code seems to be at fault. A try that has just failed is given back. */
  hold(now: number, until: number): void {
    const { failure } = this;
    const hold = this.#progress.hold ?? { since: now, failures: 0, failedAt: 0 };
    if (failure && !this.is('postponed')) {
      this.update({
        ...attemptsOf(this.#beforeLastAttempt ?? this.#progress),
        hold: { since: hold.since, failures: hold.failures + 1, failedAt: failure.at },
      });
    } else this.update({ hold, hops: 0 });
    this.#become({ name: 'postponed', until, failure });
  }

  /** Its steps, to be changed in place. They are copied once, since a copy for each step would cost their square. */
  ownSteps(): Record<string, string> {
    if (this.#progress.steps !== this.#ownSteps) {
      this.#ownSteps = Object.assign(Object.create(null) as Record<string, string>, this.#progress.steps);
      this.update({ steps: this.#ownSteps });
    }
    return this.#ownSteps;
  }

  /** Takes in the steps that another copy of the record has finished. */
  adoptSteps(copy: Task | undefined): void {
    const steps = copy?.progress.steps;
    if (steps && Object.keys(steps).some((name) => this.#progress.steps?.[name] === undefined))
      this.update({ steps: { ...steps, ...this.#progress.steps } });
  }

  update(change: Partial<Progress>): void {
    this.#progress = { ...this.#progress, ...change };
  }

  #become(state: State): void {
    if (!NEXT_STATES[this.#state.name].includes(state.name))
      throw new Error(`kafka-lambda-dlq has a bug: a ${this.#state.name} record cannot become ${state.name}`);
    this.#state = state;
  }
}
