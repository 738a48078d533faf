/**
 * Keeps good records from being blamed for a failing dependency or a bad deploy. It admits batches, watches them
 * run, and holds the records that the evidence excuses. It never holds more than it must: see `causes.ts`.
 */

import { callTimeout, type TimeLeft, within } from '../call-timeout.js';
import type { Config } from '../config.js';
import { type Partition, partitionName } from '../intake/kafka-batch.js';
import {
  DEPTH_CHECK_INTERVAL_MS,
  PAUSE_CHECK_INTERVAL_MS,
  PROBE_INTERVAL_MS,
  PROBE_RECORDS,
  RETRY_BROUGHT_FORWARD_MS,
  SAMPLE_RECORDS,
  STREAK_MAX_KEYS,
} from '../limits.js';
import type { Memory } from '../memory.js';
import type { BlockedKeys } from '../ordering/blocked-keys.js';
import type { Runner } from '../run/runner.js';
import type { Runtime } from '../runtime.js';
import type { StateTable } from '../state-table.js';
import type { Task } from '../task.js';
import { isBlameless, isNextCrashDecisive, mayHaveMissedRecovery, type RunStart } from './blame.js';
import { CAUSES, type CauseRules } from './causes.js';
import { addToTally } from './error-budget.js';
import { doubtfulFailure, failuresOf } from './evidence.js';
import { shareEvidence } from './evidence-store.js';
import { emitPause } from './pause.js';
import { PauseState, pausedError } from './pause-state.js';
import { sampleOf, wakeAt } from './probe.js';

export interface BreakerDependencies {
  runtime: Omit<Runtime, 'archive' | 'producer'>;
  config: Pick<Config, 'breaker' | 'errorBudget' | 'concurrency'>;
  origin: 'kafka' | 'queue';
  table: StateTable;
  memory: Memory;
  blockedKeys: BlockedKeys;
  runner: Runner;
  timeLeft: TimeLeft;
}

const RETRY_QUEUE = 'the retry queue';

const isProcessed = (task: Task): boolean => task.is('processed');
const isPending = (task: Task): boolean => task.is('pending');

export class Breaker {
  readonly state: PauseState;
  readonly #deps: BreakerDependencies;
  /** How many records or keys must fail in a row. */
  readonly #enough: number;
  /** Set when a record has been held for `maxPause`, which a new pause must not prolong. */
  #ignoresPause = false;

  constructor(deps: BreakerDependencies) {
    const { runtime, table, memory, config } = deps;
    this.#deps = deps;
    this.#enough = Math.min(config.breaker?.keys ?? 0, STREAK_MAX_KEYS);
    this.state = new PauseState(runtime, table, memory, config.breaker?.maxPause ?? null);
  }

  /** How the open pause is probed; null when there is none. */
  get probe(): CauseRules['probe'] | null {
    const pause = this.state.open;
    return pause && !this.#ignoresPause ? CAUSES[pause.cause].probe : null;
  }

  /** Whether even a fresh batch from Kafka must read the pause. */
  get needsPause(): boolean {
    return this.#deps.memory.knowsOfPause || this.#deps.config.errorBudget !== null;
  }

  /** Throws, so that the batch waits in Kafka, unless the pipeline is running or the batch may probe. */
  async admitBatch(partitions: readonly Partition[]): Promise<void> {
    const pause = this.state.open;
    if (!pause) return;
    const { runtime, memory, config } = this.#deps;
    const now = runtime.clock.now();
    emitPause(runtime, pause);
    const mayProbe = ({ name, tasks }: Partition): boolean =>
      memory.pacing.allows(name, now, now - pause.since, Math.abs(now - (tasks[0] as Task).source.timestamp));
    if (this.probe === 'sample' && partitions.some(mayProbe)) return;
    if (
      this.probe === 'isolated-run' &&
      (await this.state.claimProbe('nextBatchAt', now + PROBE_INTERVAL_MS.least))
    )
      return;
    if (this.probe === 'queue-depth') {
      const depth = await this.#queueDepth();
      if (depth !== null && depth <= (config.breaker?.backlog ?? 0) / 2)
        return this.state.endOn('drained-queue', now);
    }
    throw pausedError(pause);
  }

  /** False, having held them, when these queued records may not run now. */
  async admitRetries(tasks: readonly Task[]): Promise<boolean> {
    const { runtime, memory } = this.#deps;
    const now = runtime.clock.now();
    if (memory.knowsOfPause || now >= memory.nextPauseCheckAt) {
      memory.nextPauseCheckAt = now + PAUSE_CHECK_INTERVAL_MS;
      await this.state.refresh();
    }
    const pause = this.state.open;
    if (!pause) return true;
    emitPause(runtime, pause);
    this.#ignoresPause = pause.until !== null && tasks.some((task) => this.#isHeldTooLong(task));
    const { probe } = this;
    // Only running them can drain a backlog.
    if (probe === null || probe === 'queue-depth') return true;
    if (probe === 'sample' && memory.pacing.allows(RETRY_QUEUE, now, 0, 0)) return true;
    if (probe === 'isolated-run') {
      // Records that are not suspects are the likeliest to survive, so suspects must not take their probe.
      const isClaimed = tasks.every(({ progress }) => progress.isSuspect)
        ? this.state.claimProbe('nextProbeAt', this.#wakeAt(pause.since))
        : this.state.claimProbe('nextBatchAt', now + PROBE_INTERVAL_MS.least);
      if (await isClaimed) return true;
    }
    this.hold(tasks);
    return false;
  }

  /**
   * Runs records for as long as that makes sense, and then holds those that are not to blame. `aftermath` is a
   * wait in which they may still kill the process, before their success counts as evidence.
   */
  async run(tasks: readonly Task[], aftermath?: () => Promise<void>): Promise<void> {
    const { runner, origin, runtime, memory } = this.#deps;
    const isPaused = this.probe === 'sample';
    const start = { at: runtime.clock.now(), isPaused, evidence: memory.evidence.known };
    const mayPause = this.#enough > 0 && origin === 'kafka' && this.state.phase !== 'expired';
    const stopAfter = mayPause ? this.#enough : undefined;
    const isInDoubt = isPaused || (await runner.run(tasks, this.#concurrency, { stopAfter })) === 'stopped';
    const isHealthy = !isInDoubt || (await this.#probe(tasks, isPaused ? PROBE_RECORDS : SAMPLE_RECORDS));
    if (isInDoubt && isHealthy) {
      await this.state.endOn('success', runtime.clock.now());
      await runner.run(tasks, this.#concurrency);
    }
    await aftermath?.();
    await this.#review(tasks, start);
    if (isHealthy || this.probe === 'sample') return;

    // No pause has opened: other processes have seen successes, or the table is down.
    const rest = tasks.filter(isPending);
    await runner.run(rest, this.#concurrency);
    await aftermath?.();
    await this.#review(rest, start);
  }

  /** Sends records to wait. They spend no attempt. */
  hold(tasks: readonly Task[]): void {
    const { runtime, blockedKeys } = this.#deps;
    const now = runtime.clock.now();
    const pause = this.state.open;
    for (const task of tasks) {
      const since = Math.min(pause?.since ?? now, task.progress.hold?.since ?? now);
      const until = Math.max(this.#wakeAt(since), now + (task.failure?.retryAfter ?? 0));
      if (pause?.until === null) {
        // An operator's pause has no bound, so it does not count towards `maxPause`.
        task.postpone(until);
        task.clearHops();
      } else task.hold(now, until);
      blockedKeys.block(task);
    }
  }

  /** Notes that this record has killed the process. Says whether one more crash would show that it is poison. */
  async weighCrashes(task: Task, times: { first: number; last: number } | null): Promise<boolean> {
    const { config, memory, runtime } = this.#deps;
    // A replayed record has failed before, and the quarantine keeps it.
    if (!config.breaker || task.replay) return true;
    if (!times) return false;
    const now = runtime.clock.now();
    memory.evidence.observeCrash(task, times.first, now, this.#enough);
    if (!(await this.#shareEvidence())) return true;
    await this.#followEvidence(false);
    return (
      this.state.phase === 'expired' ||
      isNextCrashDecisive(task, times, memory.evidence.known, now, config.breaker.maxPause)
    );
  }

  /** After records are settled: the causes that their outcomes can give. */
  async checkOutcomes(tasks: readonly Task[]): Promise<void> {
    const { config, origin } = this.#deps;
    if (config.breaker && origin === 'kafka' && tasks.some((task) => task.isWaiting))
      await this.#checkBacklog(config.breaker.backlog);
    if (config.errorBudget) await this.#checkErrorBudget(tasks, config.errorBudget);
  }

  get #concurrency(): number {
    return Math.max(1, Math.round(this.#deps.config.concurrency * this.state.ramp));
  }

  #wakeAt(heldSince: number): number {
    const now = this.#deps.runtime.clock.now();
    const pause = this.state.open;
    const at = wakeAt(now, now - heldSince, CAUSES[pause?.cause ?? 'outage'].longestHold);
    return Math.min(at, pause?.until ?? at);
  }

  #isHeldTooLong({ progress: { hold } }: Task): boolean {
    const { runtime, config } = this.#deps;
    return hold !== null && runtime.clock.now() >= hold.since + (config.breaker?.maxPause ?? 0);
  }

  /** Whether a record from anywhere in the batch succeeds. */
  async #probe(tasks: readonly Task[], size: number): Promise<boolean> {
    const { runner, blockedKeys, runtime } = this.#deps;
    const candidates = blockedKeys.firstOfEachKey(tasks.filter(isPending));
    const untried = candidates.filter((task) => failuresOf(task) === 0);
    const sample = sampleOf(untried.length >= size ? untried : candidates, size, runtime.random);
    await runner.run(sample, this.#concurrency, { alone: true });
    if (sample.some(isProcessed)) return true;
    if (sample.some(doubtfulFailure)) return false;
    // Filtered and refused records say nothing, so the rest run until one does.
    const rest = tasks.filter(isPending);
    await runner.run(rest, this.#concurrency, { stopAfter: 1 });
    return rest.some(isProcessed);
  }

  /** Adds these records' outcomes to the evidence, and acts on it. */
  async #review(tasks: readonly Task[], start: RunStart): Promise<void> {
    const { config, memory, runtime } = this.#deps;
    const { evidence } = memory;
    const now = runtime.clock.now();
    if (tasks.some(isProcessed)) await this.state.endOn('success', now);
    if (!config.breaker) return;
    const trailing = new Set(evidence.observe(tasks, start.at, this.#enough));
    const atStake = tasks.filter((task) => doubtfulFailure(task) && !this.#isHeldTooLong(task));
    const dying = atStake.filter((task) => task.is('dead') && !task.replay);
    const mayOpen = trailing.size > 0 && evidence.known.streak.length >= this.#enough && !this.state.open;
    const shares = dying.length > 0 || mayOpen || evidence.isDueToShare(now);
    const sharing = shares ? await this.#shareEvidence() : 'shared';
    if (!sharing) return;

    const isExcused = (task: Task): boolean =>
      // With many writers at once the count is behind, and one more short wait costs little.
      (sharing === 'contended' && trailing.has(task)) ||
      isBlameless(task, evidence.known, this.#enough, trailing.has(task));
    const held = new Set(
      dying.filter((task) => isExcused(task) || mayHaveMissedRecovery(task, start, evidence.known)),
    );
    if (shares) await this.#followEvidence(held.size > 0, trailing.size > 0);
    if (this.state.phase === 'expired') return;
    if (this.probe === 'queue-depth') for (const task of atStake) if (task.failure?.retry) held.add(task);
    if (this.probe === 'sample') {
      for (const task of atStake) if (trailing.has(task)) held.add(task);
      for (const task of tasks) if (isPending(task)) held.add(task);
      // Blocked records cannot probe, and must not use up the turn of one that can.
      if (trailing.size > 0 || this.#deps.origin === 'kafka') this.#noteFailedProbe(tasks, start.at);
    }
    if (held.size > 0) this.hold(this.#deps.blockedKeys.notOvertaken(tasks, held));

    for (const task of atStake.filter((task) => task.is('retrying'))) {
      const latest = now + Math.max(CAUSES.outage.longestHold, task.failure?.retryAfter ?? 0);
      const isALittleLate = task.notBefore > latest && task.notBefore < latest + RETRY_BROUGHT_FORWARD_MS;
      if (isALittleLate && isExcused(task)) task.waitUntil(latest);
      task.endHold();
    }
  }

  #noteFailedProbe(tasks: readonly Task[], startedAt: number): void {
    const { origin, memory, runtime } = this.#deps;
    const now = runtime.clock.now();
    // Counted from its start, or a record that hangs would take every turn from the message behind it.
    if (origin === 'queue') memory.pacing.noteFailure(RETRY_QUEUE, startedAt, 0);
    else
      for (const name of new Set(tasks.map(partitionName)))
        memory.pacing.noteFailure(name, now, tasks.length);
  }

  async #followEvidence(isHolding: boolean, hasFailures = true): Promise<void> {
    const { memory, runtime, origin } = this.#deps;
    const evidence = memory.evidence.known;
    // A success in the millisecond in which the pause opened came before it.
    await this.state.endOn('success', evidence.succeededAt - 1);
    if (!hasFailures) return;
    const now = runtime.clock.now();
    await this.state.openFor({
      failures: { evidence, now, enough: this.#enough, isFromKafka: origin === 'kafka', isHolding },
    });
  }

  /** Undefined when the table is down. */
  async #shareEvidence(): Promise<'shared' | 'contended' | undefined> {
    const { runtime, table, memory, config } = this.#deps;
    const rules = { enough: this.#enough, maxPause: config.breaker?.maxPause ?? 0 };
    const result = await table.optional((state) => shareEvidence(state, runtime, memory.evidence, rules));
    if (!result?.isShared) memory.evidence.shareLater(runtime.clock.now());
    if (!result) return undefined;
    this.state.learn(result.pause);
    return result.isShared ? 'shared' : 'contended';
  }

  #queueDepth(): Promise<number | null> {
    const { runtime, timeLeft } = this.#deps;
    return within(runtime.clock, callTimeout(timeLeft), 'SQS', runtime.queue.depth()).catch(() => null);
  }

  async #checkBacklog(bound: number): Promise<void> {
    const { memory, runtime } = this.#deps;
    if (this.state.open || runtime.clock.now() < memory.nextDepthCheckAt) return;
    memory.nextDepthCheckAt = runtime.clock.now() + DEPTH_CHECK_INTERVAL_MS;
    const depth = await this.#queueDepth();
    if (depth !== null) await this.state.openFor({ queue: { depth, bound } });
  }

  async #checkErrorBudget(tasks: readonly Task[], budget: NonNullable<Config['errorBudget']>): Promise<void> {
    const { memory, runtime, table } = this.#deps;
    const ended = tasks.filter((task) => !task.isWaiting && !task.replay && !task.is('duplicate'));
    const counts = { records: ended.length, dead: ended.filter((task) => task.is('dead')).length };
    if (counts.dead === 0 && (counts.records === 0 || budget.share > 1)) return;
    const length = budget.window;
    const window = { start: Math.floor(runtime.clock.now() / length) * length, length };
    const total = await table.optional((state) => addToTally(state, memory.processId, window, counts));
    if (total) await this.state.openFor({ deadLetters: { ...total, budget } });
  }
}
