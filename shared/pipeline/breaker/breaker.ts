/**
 * Keeps good records from being blamed for a failing dependency or a bad deploy. It admits batches, and afterwards
 * adds their outcomes to the evidence, holds the records that this excuses, and opens or ends a pause.
 */
import { MINUTE, SECOND } from '../../base/limits.js';
import { inTime, type TimeLeft } from '../call-timeout.js';
import type { Config } from '../config.js';
import { type Partition, partitionName } from '../intake/kafka-batch.js';
import type { Memory } from '../memory.js';
import type { Order } from '../ordering/order.js';
import type { Runtime } from '../runtime.js';
import type { Read, StateTable } from '../state-table.js';
import { type Failure, isDoubtful, type Task } from '../task.js';
import type { RetryRequests } from '../waiting/retry-requests.js';
import { Blame } from './blame.js';
import { CAUSES, type CauseRules, DEFAULT_HOLD_MS } from './causes.js';
import { addToTally } from './error-budget.js';
import { emitPause } from './pause.js';
import { PauseState, pausedError } from './pause-state.js';
import { evidenceKey, shortId } from './pooled-evidence.js';
import { PROBE_INTERVAL_MS } from './probe.js';

export interface BreakerDependencies {
  runtime: Omit<Runtime, 'archive' | 'producer'>;
  config: Pick<Config, 'breaker' | 'errorBudget' | 'concurrency' | 'routes' | 'retry'>;
  origin: 'kafka' | 'queue';
  table: StateTable;
  memory: Memory;
  order: Order;
  requests: RetryRequests;
  timeLeft: TimeLeft;
}

const RETRY_QUEUE = 'the retry queue';
/** Keeps the evidence one small table item, whatever `breaker.keys` is. */
const STREAK_MAX_KEYS = 1000;
/** A record that crashes, with no other record in sight, waits as long as one that fails alone. */
const LONE_CRASH_WAIT_MS = 10 * MINUTE;
const DEPTH_CHECK_INTERVAL_MS = 30 * SECOND;

export class Breaker {
  readonly state: PauseState;
  readonly blame: Blame;
  readonly #deps: BreakerDependencies;
  readonly #startedAt: number;
  /** Records whose outcomes a review has counted before their run was over. */
  readonly #counted = new Set<Task>();
  /** Set when a record has been held for the user's `maxPause`, which a new pause must not prolong, or is given up. */
  #ignoresPause = false;

  constructor(deps: BreakerDependencies) {
    const { runtime, table, memory, config } = deps;
    this.#deps = deps;
    this.#startedAt = runtime.clock.now();
    memory.evidence.enough = Math.min(config.breaker?.keys ?? 0, STREAK_MAX_KEYS);
    this.state = new PauseState(runtime, table, memory.pacing, config.breaker);
    this.blame = new Blame(config, runtime.clock, this.state, memory.evidence, deps.requests);
  }

  get reads(): Read[] {
    const { runtime, memory, config } = this.#deps;
    const evidence: Read = {
      key: evidenceKey(runtime.codeVersion),
      learn: (item) => memory.evidence.learn(item),
    };
    return config.breaker ? [this.state.read, evidence] : [this.state.read];
  }

  /** How the open pause is probed; null when there is none. */
  get probe(): CauseRules['probe'] | null {
    const pause = this.state.open;
    return pause && !this.#ignoresPause ? CAUSES[pause.cause].probe : null;
  }

  get concurrency(): number {
    return Math.max(1, Math.round(this.#deps.config.concurrency * this.state.ramp));
  }

  /** A run stops when so many keys have failed in a row, so that the rest do not fail too. */
  get stopAfter(): number {
    const { enough } = this.#deps.memory.evidence;
    return enough > 0 && this.state.phase !== 'expired' ? enough : Number.POSITIVE_INFINITY;
  }

  /** Whether a hanging record would hold up a partition. */
  get protectsStream(): boolean {
    return this.#deps.origin === 'kafka' && this.#deps.config.breaker !== null;
  }

  /** Throws, so that the batch waits in Kafka, unless the pipeline is running or the batch may probe. */
  async admitBatch(partitions: readonly Partition[]): Promise<void> {
    const { runtime, memory, config } = this.#deps;
    const now = runtime.clock.now();
    const waited = ({ tasks }: Partition): number => now - (tasks[0] as Task).source.timestamp;
    if (this.state.open) await this.state.expireFor(Math.max(...partitions.map(waited)));
    const pause = this.state.open;
    if (!pause) return;
    emitPause(runtime, pause);
    const mayProbe = (partition: Partition): boolean =>
      memory.pacing.allows(partition.name, now, now - pause.since, Math.abs(waited(partition)));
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
    const { runtime, memory, requests } = this.#deps;
    const now = runtime.clock.now();
    const pause = this.state.open;
    const givesUp = tasks.some((task) => requests.givesUp(task));
    if (!pause) {
      this.#ignoresPause = givesUp;
      return true;
    }
    emitPause(runtime, pause);
    const isOverdue = (task: Task): boolean => task.progress.excuse !== null && !this.blame.hasTimeLeft(task);
    this.#ignoresPause = pause.countsAsWait === true && tasks.some(isOverdue);
    const { probe } = this;
    // Only running them can drain a backlog.
    if (probe === null || probe === 'queue-depth') return true;
    // What `dlq retry` asks for is a probe out of turn, and with `--give-up` all of it runs.
    const asked = requests.askedFor(tasks);
    if (probe !== 'none' && asked.size > 0) {
      this.hold(tasks.filter((task) => !asked.has(task)));
      this.#ignoresPause = givesUp;
      return true;
    }
    if (probe === 'sample' && memory.pacing.allows(RETRY_QUEUE, now, 0, 0)) return true;
    if (probe === 'isolated-run') {
      // Records that are not suspects are the likeliest to survive, so suspects must not take their probe.
      const isClaimed = tasks.every(({ progress }) => progress.isSuspect)
        ? this.state.claimProbe('nextProbeAt', this.blame.wakeAt(pause.since))
        : this.state.claimProbe('nextBatchAt', now + PROBE_INTERVAL_MS.least);
      if (await isClaimed) return true;
    }
    this.hold(tasks);
    return false;
  }

  /** Takes, for each record that is blocked, the cause with which its key fails. */
  noteBlocked(causes: readonly (string | null)[]): void {
    const { config, memory, runtime } = this.#deps;
    if (config.breaker) memory.evidence.observeBlocked(causes, runtime.clock.now());
  }

  /** Sends records to wait. They spend no attempt. */
  hold(tasks: readonly Task[]): void {
    for (const task of tasks) this.blame.hold(task);
  }

  /** Adds these records' outcomes to the evidence, and acts on it. Any that are still publishing are left for later. */
  async review(tasks: readonly Task[]): Promise<void> {
    const { config, memory, runtime, order, origin } = this.#deps;
    const { evidence } = memory;
    const now = runtime.clock.now();
    const wasProbe = this.probe === 'sample';
    if (tasks.some((task) => task.is('processed'))) await this.state.endOn('success', now);
    if (!config.breaker) return;
    const failed = tasks.filter((task) => isDoubtful(task.failure) && !task.replay);
    const trailing = tasks.slice(tasks.findLastIndex((task) => task.hasSucceeded) + 1);
    evidence.observe(this.#uncounted(tasks), trailing, this.#startedAt, now);
    // A dead letter hangs on what other processes have seen since this one last read.
    const isAtStake = failed.some((task) => task.is('dead'));
    const isShared = await this.#shareEvidence(isAtStake);
    // A success in the millisecond in which the pause opened came before it.
    if (this.state.open) await this.state.endOn('success', evidence.known.succeededAt - 1);

    const inStreak = new Set(failed.length > 0 ? trailing.filter((task) => isDoubtful(task.failure)) : []);
    const streak = inStreak.size > 0 ? evidence.known.streak : [];
    const isLongStreak = streak.length >= evidence.enough;
    for (const task of failed) {
      const excuse = this.blame.excuseOf(task, task.failure as Failure);
      task.update({ excuse: excuse ?? (isLongStreak && inStreak.has(task) ? 'widespread' : null) });
    }
    // The only record of a quiet route does not fail alone either, for as long as nothing succeeds.
    const transient = streak.filter(({ kind }) => kind !== 'unknown').map(({ record }) => record);
    const failsWithOthers = (task: Task): boolean =>
      task.failures > 1 && transient.length > 1 && transient.includes(shortId(task));
    // With many writers at once the count is behind, and one more short wait costs little.
    const isExcused = (task: Task): boolean =>
      task.progress.excuse !== null || (inStreak.has(task) && (isShared === false || failsWithOthers(task)));
    const mayHold = (task: Task): boolean =>
      !task.replay && isDoubtful(task.failure) && this.blame.hasTimeLeft(task);
    if (isAtStake)
      this.hold(order.notOvertaken(tasks, (task) => task.is('dead') && isExcused(task) && mayHold(task)));

    if (inStreak.size > 0) {
      const isHolding = failed.some((task) => task.is('postponed'));
      const { known, enough } = evidence;
      await this.state.openFor({
        failures: { evidence: known, now, enough, isFromKafka: origin === 'kafka', isHolding },
      });
    }
    if (this.probe !== 'sample') return;
    this.hold(
      order.notOvertaken(tasks, (task) => inStreak.has(task) && !task.is('postponed') && mayHold(task)),
    );
    this.hold(tasks.filter((task) => task.is('pending')));
    // Blocked records cannot probe, and must not use up the turn of one that can.
    if (inStreak.size > 0 || (wasProbe && origin === 'kafka')) this.#noteFailedProbe(tasks);
  }

  /**
   * Notes that this record has killed the process, and says whether one more crash would be its own doing. An outage
   * can kill the process too, so another record must have survived since, or the time to wait for one must be up.
   */
  async weighCrashes(
    task: Task,
    times: { first: number; last: number } | null,
    hasFollowers: boolean,
  ): Promise<boolean> {
    const { config, memory, runtime, origin, requests } = this.#deps;
    // A replayed record has failed before, and the quarantine keeps it.
    if (!config.breaker || task.replay || requests.givesUp(task)) return true;
    if (!times) return false;
    const { evidence } = memory;
    const now = runtime.clock.now();
    evidence.observeCrash(task, times.last);
    if ((await this.#shareEvidence(true)) === undefined) return true;
    const { known, enough } = evidence;
    await this.state.endOn('success', known.succeededAt - 1);
    await this.state.openFor({
      failures: { evidence: known, now, enough, isFromKafka: origin === 'kafka', isHolding: false },
    });
    if (this.state.hasGivenUp || known.succeededAt > times.last) return true;
    const hold = config.breaker.maxPause ?? DEFAULT_HOLD_MS;
    const isAlone = !hasFollowers && known.streak.every(({ record }) => record === shortId(task));
    const isPaused = this.state.open !== null && !this.state.open.countsAsWait;
    return !isPaused && now >= times.first + (isAlone ? Math.min(LONE_CRASH_WAIT_MS, hold) : hold);
  }

  /** After records are settled: the causes of a pause that their outcomes can give. */
  async checkOutcomes(tasks: readonly Task[]): Promise<void> {
    const { config, origin } = this.#deps;
    if (config.breaker && origin === 'kafka' && tasks.some((task) => task.isWaiting))
      await this.#checkBacklog(config.breaker.backlog);
    if (config.errorBudget) await this.#checkErrorBudget(tasks, config.errorBudget);
  }

  #uncounted(tasks: readonly Task[]): readonly Task[] {
    const counted = this.#counted;
    const uncounted = counted.size > 0 ? tasks.filter((task) => !counted.has(task)) : tasks;
    if (tasks.some((task) => task.is('pending')))
      for (const task of uncounted) if (task.is('processed') || task.failure) counted.add(task);
    return uncounted;
  }

  #noteFailedProbe(tasks: readonly Task[]): void {
    const { origin, memory, runtime } = this.#deps;
    const now = runtime.clock.now();
    const age = now - (this.state.open?.since ?? now);
    // Counted from its start, or a record that hangs would take every turn from the message behind it.
    if (origin === 'queue') memory.pacing.noteFailure(RETRY_QUEUE, this.#startedAt, age, 0);
    else
      for (const name of new Set(tasks.map(partitionName)))
        memory.pacing.noteFailure(name, now, age, tasks.length);
  }

  /** False when other writers kept coming first, and undefined when the table is down. */
  async #shareEvidence(mustBeCurrent: boolean): Promise<boolean | undefined> {
    const { runtime, table, memory } = this.#deps;
    const { evidence } = memory;
    const now = runtime.clock.now();
    const key = evidenceKey(runtime.codeVersion);
    if (evidence.isWorthSharing(now)) return table.optional((state) => evidence.share(state, key, now));
    return !mustBeCurrent || table.optional((state) => evidence.refresh(state, key).then(() => true));
  }

  #queueDepth(): Promise<number | null> {
    const { runtime, timeLeft } = this.#deps;
    return inTime(runtime.clock, timeLeft, 'SQS', () => runtime.queue.depth()).catch(() => null);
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
