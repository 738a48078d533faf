/**
 * The breaker's state machine. `causes.ts` says what takes each step.
 *
 *   closed ──findings──► open ──success, a drained queue or an operator──► ramping ──time──► closed
 *                         └──maxPause, or an operator who overrules it──► expired ──success──► ramping
 */
import { DlqError } from '../../base/dlq-error.js';
import type { StateItem } from '../../ports.js';
import { RAMP_MS } from '../limits.js';
import { log, type Reporter } from '../log.js';
import type { Memory } from '../memory.js';
import type { Runtime } from '../runtime.js';
import { checkedValue, ITEM_VERSION, type StateTable } from '../state-table.js';
import { CAUSES, type Findings } from './causes.js';
import { emitPause, holdsFor, PAUSE_KEY, type Pause, type PauseCause, writePause } from './pause.js';

/** While `expired`, records follow their schedules whatever the evidence, and no pause of the breaker's opens. */
export type Phase = 'closed' | 'open' | 'expired' | 'ramping';

export function pausedError({ cause, reason }: Pause): DlqError {
  const ending =
    CAUSES[cause].endedBy === 'operator'
      ? 'Run dlq resume to go on'
      : 'It resumes by itself, or by dlq resume';
  return new DlqError(
    'PAUSED',
    `The pipeline is paused (${cause}): ${reason}. The batch waits in Kafka. ${ending}.`,
  );
}

/** A dependency that failed only briefly needs no gentle start, and one failing tenant must not slow the others. */
function rampLength({ since, until, endedAt }: Pause): number {
  return until === null ? RAMP_MS : Math.min(RAMP_MS, (endedAt ?? until) - since);
}

export class PauseState {
  readonly #runtime: Reporter & Pick<Runtime, 'codeVersion'>;
  readonly #table: StateTable;
  readonly #memory: Pick<Memory, 'knowsOfPause' | 'pacing'>;
  /** Null when the breaker is off. */
  readonly #maxPause: number | null;
  #item: StateItem<Pause> | null = null;

  constructor(
    runtime: Reporter & Pick<Runtime, 'codeVersion'>,
    table: StateTable,
    memory: Pick<Memory, 'knowsOfPause' | 'pacing'>,
    maxPause: number | null,
  ) {
    this.#runtime = runtime;
    this.#table = table;
    this.#memory = memory;
    this.#maxPause = maxPause;
  }

  get phase(): Phase {
    const pause = this.#item?.value;
    if (!pause) return 'closed';
    const now = this.#runtime.clock.now();
    if (pause.endedAt !== undefined) return now < pause.endedAt + rampLength(pause) ? 'ramping' : 'closed';
    if (pause.until === null) return 'open';
    // A deploy that turns the breaker off, or replaces the code that crashed, lifts the breaker's pause.
    if (this.#maxPause === null || !holdsFor(pause, this.#runtime.codeVersion)) return 'closed';
    return now < pause.until ? 'open' : 'expired';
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

  /** Takes the stored pause from a caller that has read it along with other items. */
  learn(item: StateItem<Pause> | null): void {
    checkedValue('pause', item);
    this.#item = item;
    const { phase } = this;
    this.#memory.knowsOfPause = phase !== 'closed';
    if (phase !== 'open') this.#memory.pacing.reset();
  }

  /** False when the table is down. */
  async refresh(): Promise<boolean> {
    const items = await this.#table.optional((state) => state.get<Pause>([PAUSE_KEY]));
    if (items) this.learn(items[0] ?? null);
    return items !== undefined;
  }

  /** Opens for the first cause that the findings give, unless a pause that lasts as long is open already. */
  async openFor(findings: Findings): Promise<void> {
    for (const [cause, { opens, endedBy }] of Object.entries(CAUSES)) {
      const reason = opens(findings);
      if (reason === null) continue;
      const longest = endedBy === 'operator' ? null : this.#maxPause;
      const mayOpen = (): boolean =>
        longest === null ? this.open?.until !== null : this.phase !== 'open' && this.phase !== 'expired';
      if (mayOpen() && (await this.refresh()) && mayOpen())
        await this.#open(cause as PauseCause, reason, longest);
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
      this.learn({ value: ended, revision: item.revision });
    }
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

  async #open(cause: PauseCause, reason: string, longest: number | null): Promise<void> {
    const runtime = this.#runtime;
    const since = runtime.clock.now();
    const pause: Pause = {
      version: ITEM_VERSION,
      cause,
      reason,
      since,
      until: longest === null ? null : since + longest,
      ...(cause === 'crashing' && { codeVersion: runtime.codeVersion }),
    };
    if (await this.#replace(pause)) {
      log(runtime, 'ERROR', 'The pipeline is paused', { cause, reason });
      emitPause(runtime, pause);
    } else await this.refresh();
  }

  /** False when another invocation has changed the pause since this one read it. */
  async #replace(value: Pause): Promise<boolean> {
    const revision = await this.#table.optional((state) =>
      writePause(state, value, this.#item?.revision ?? null),
    );
    if (revision) this.learn({ value, revision });
    return Boolean(revision);
  }
}
