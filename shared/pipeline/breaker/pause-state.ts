/**
 * The breaker's state machine. `causes.ts` says what takes each step.
 *
 *   closed ──findings──► open ──success, a drained queue or an operator──► ramping ──time──► closed
 *                         └──its time, or an operator who overrules it──► expired ──success──► ramping
 */
import { DlqError } from '../../base/dlq-error.js';
import { DAY, MINUTE } from '../../base/limits.js';
import type { StateItem } from '../../ports.js';
import type { BreakerConfig } from '../config.js';
import { log, type Reporter } from '../log.js';
import type { Runtime } from '../runtime.js';
import { RETENTION_KEY, type SourceRetention } from '../source-retention.js';
import { checkedValue, ITEM_VERSION, type Read, type StateTable } from '../state-table.js';
import { CAUSES, DEFAULT_HOLD_MS, type Findings } from './causes.js';
import {
  emitPause,
  holdsFor,
  PAUSE_KEY,
  type Pause,
  type PauseCause,
  pausedTime,
  writePause,
} from './pause.js';
import type { ProbePacing } from './probe.js';

/** After a pause, concurrency climbs from one to its setting over this time. */
const RAMP_MS = MINUTE;
/** What a topic's retention is taken to be: where the deploy has not stored it, and at most. */
const RETENTION_MS = { unknown: DAY, most: 28 * DAY };

/** While `expired`, no pause of the breaker's opens. */
export type Phase = 'closed' | 'open' | 'expired' | 'ramping';

export function pausedError({ cause, reason }: Pause): DlqError {
  const ending =
    CAUSES[cause].endedBy === 'operator'
      ? 'Run dlq resume to go on'
      : 'It resumes by itself, or by dlq resume';
  return new DlqError(
    'PAUSED',
    `The pipeline is paused (${cause}): ${reason}. The batch waits in Kafka. ${ending}. Run dlq waiting to see the errors.`,
  );
}

/** A dependency that failed only briefly needs no gentle start, and one failing tenant must not slow the others. */
function rampLength({ since, until, endedAt }: Pause): number {
  return until === null ? RAMP_MS : Math.min(RAMP_MS, (endedAt ?? until) - since);
}

export class PauseState {
  readonly #runtime: Reporter & Pick<Runtime, 'codeVersion'>;
  readonly #table: StateTable;
  readonly #pacing: ProbePacing;
  /** Null when the breaker is off. */
  readonly #breaker: BreakerConfig | null;
  #item: StateItem<Pause> | null = null;

  constructor(
    runtime: Reporter & Pick<Runtime, 'codeVersion'>,
    table: StateTable,
    pacing: ProbePacing,
    breaker: BreakerConfig | null,
  ) {
    this.#runtime = runtime;
    this.#table = table;
    this.#pacing = pacing;
    this.#breaker = breaker;
  }

  get phase(): Phase {
    const pause = this.#item?.value;
    if (!pause) return 'closed';
    const now = this.#runtime.clock.now();
    if (pause.endedAt !== undefined) return now < pause.endedAt + rampLength(pause) ? 'ramping' : 'closed';
    if (pause.until === null) return 'open';
    // A deploy that turns the breaker off, or replaces the code that crashed, lifts the breaker's pause.
    if (!this.#breaker || !holdsFor(pause, this.#runtime.codeVersion)) return 'closed';
    if (now < pause.until) return 'open';
    return now < pause.until + Math.max(pause.until - pause.since, DEFAULT_HOLD_MS) ? 'expired' : 'closed';
  }

  /** A pause has waited for a success in vain, so records follow their schedules whatever the evidence. */
  get hasGivenUp(): boolean {
    const pause = this.#item?.value;
    return pause !== undefined && this.phase === 'expired' && CAUSES[pause.cause].endedBy === 'success';
  }

  get read(): Read {
    return { key: PAUSE_KEY, learn: (item) => this.#learn(item) };
  }

  get pausedTime(): number {
    return pausedTime(this.#item?.value, this.#runtime.clock.now());
  }

  /** The pause that binds this invocation. */
  get open(): Pause | null {
    return this.phase === 'open' ? (this.#item?.value ?? null) : null;
  }

  /** The share of the usual concurrency that may run. */
  get ramp(): number {
    const pause = this.#item?.value;
    const end = pause?.endedAt ?? (this.phase === 'expired' ? pause?.until : null);
    if (!pause || end == null) return 1;
    return Math.min(1, (this.#runtime.clock.now() - end + 1) / (rampLength(pause) + 1));
  }

  /** Opens for the first cause that the findings give, unless a pause that lasts as long is open already. */
  async openFor(findings: Findings): Promise<void> {
    for (const [cause, { opens, endedBy }] of Object.entries(CAUSES)) {
      const reason = opens(findings);
      if (reason === null) continue;
      const mayOpen = (): boolean =>
        endedBy === 'operator'
          ? this.open?.until !== null
          : this.phase !== 'open' && this.phase !== 'expired';
      if (!mayOpen()) return;
      const retention = await this.#refresh();
      if (retention !== undefined && mayOpen()) await this.#open(cause as PauseCause, reason, retention);
      return;
    }
  }

  /** Ends the pause if this is what its cause waits for, and it came after the pause began. */
  async endOn(event: 'success' | 'drained-queue', at: number): Promise<void> {
    const item = this.#item;
    if (!item || item.value.endedAt !== undefined || at < item.value.since) return;
    const { cause } = item.value;
    if (CAUSES[cause].endedBy !== event) return;
    const ended = { ...item.value, endedAt: this.#runtime.clock.now() };
    if (await this.#replace(ended)) {
      log(this.#runtime, 'INFO', 'The pause is over', { cause });
      emitPause(this.#runtime, null);
    } else {
      // The next success ends it for the others.
      this.#learn({ value: ended, revision: item.revision });
    }
  }

  /** Lets the open pause run out, if records that have been in Kafka for so long are no longer safe there. */
  async expireFor(recordAge: number): Promise<void> {
    const pause = this.open;
    const now = this.#runtime.clock.now();
    if (
      pause &&
      now >= pause.since + DEFAULT_HOLD_MS &&
      recordAge >= (pause.maxRecordAge ?? Number.POSITIVE_INFINITY)
    )
      await this.#replace({ ...pause, until: now });
  }

  /** A probe that may kill its process is paced through the table, and one invocation gets each. */
  async claimProbe(field: 'nextProbeAt' | 'nextBatchAt', nextAt: number): Promise<boolean> {
    const pause = this.open;
    if (!pause || this.#runtime.clock.now() < (pause[field] ?? 0)) return false;
    return this.#replace({ ...pause, [field]: nextAt });
  }

  /** For a probe of the retry function's that neither succeeded nor killed the process, so that another may try. */
  async giveProbeBack(): Promise<void> {
    const pause = this.open;
    if (pause) await this.#replace({ ...pause, nextProbeAt: 0, nextBatchAt: 0 });
  }

  #learn(item: StateItem<Pause> | null): void {
    checkedValue('pause', item);
    this.#item = item;
    if (this.phase !== 'open') this.#pacing.reset();
  }

  /** Also gives the topic's retention. Undefined when the table is down. */
  #refresh(): Promise<number | undefined> {
    return this.#table.optional(async (state) => {
      const [pause, stored] = await state.get<never>([PAUSE_KEY, RETENTION_KEY]);
      this.#learn(pause ?? null);
      const retention = checkedValue<SourceRetention>('retention', stored);
      return retention
        ? Math.min(retention.ms ?? RETENTION_MS.most, RETENTION_MS.most)
        : RETENTION_MS.unknown;
    });
  }

  /** While nothing at all succeeds, giving up gains nothing, so such a pause lasts as long as Kafka safely allows. */
  #lengthOf(
    cause: PauseCause,
    since: number,
    retention: number,
  ): Pick<Pause, 'until' | 'countsAsWait' | 'maxRecordAge'> {
    const { endedBy } = CAUSES[cause];
    const maxPause = this.#breaker?.maxPause;
    if (endedBy === 'operator') return { until: null };
    if (endedBy === 'drained-queue' || maxPause !== undefined)
      return { until: since + (maxPause ?? DEFAULT_HOLD_MS), countsAsWait: true };
    return { until: since + Math.max(DEFAULT_HOLD_MS, retention / 2), maxRecordAge: retention / 2 };
  }

  async #open(cause: PauseCause, reason: string, retention: number): Promise<void> {
    const runtime = this.#runtime;
    const since = runtime.clock.now();
    const pause: Pause = {
      version: ITEM_VERSION,
      cause,
      reason,
      since,
      pausedBefore: this.pausedTime,
      ...this.#lengthOf(cause, since, retention),
      ...(cause === 'crashing' && { codeVersion: runtime.codeVersion }),
    };
    if (await this.#replace(pause)) {
      log(runtime, 'ERROR', 'The pipeline is paused', { cause, reason });
      emitPause(runtime, pause);
    } else await this.#refresh();
  }

  /** False when another invocation has changed the pause since this one read it. */
  async #replace(value: Pause): Promise<boolean> {
    const revision = await this.#table.optional((state) =>
      writePause(state, value, this.#item?.revision ?? null),
    );
    if (revision) this.#learn({ value, revision });
    return Boolean(revision);
  }
}
