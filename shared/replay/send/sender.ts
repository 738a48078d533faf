/** Works through one shard of a plan's parts, at the replay's pace. */
import { isDlqError } from '../../base/dlq-error.js';
import { HOUR } from '../../base/limits.js';
import type { AttemptRef } from '../../ports.js';
import { type ReplayDependencies, rulesOf } from '../dependencies.js';
import { STEP_MS } from '../limits.js';
import { type PartRow, readPart } from '../state/parts.js';
import { Progress } from '../state/progress.js';
import { type RecordStatus, STATUS } from '../state/record-status.js';
import { type CanaryResult, type PlannedRun, refOf } from '../state/run.js';
import { pollAfter } from '../waiting.js';
import { Guard } from './guard.js';
import { bookTurn } from './pace.js';
import { rowReader } from './row-reader.js';
import { type Sending, sendSlice } from './slice.js';
import { type LastSlice, sliceLength } from './slice-length.js';
import { StaleCheck } from './stale-check.js';

/** Sending waits while the retry queue holds this many messages: live retries come first. */
const QUEUE_ROOM_MESSAGES = 1000;
/** It also waits while this many of its latest records, or this many seconds' worth, have no outcome. */
const UNANSWERED_MAX_RECORDS = 1000;
const UNANSWERED_MAX_SECONDS = 10;
/** Longer than a pipeline pauses by default. */
const NO_ROOM_MAX_MS = 2 * HOUR;

/** One sender's share of the parts: from `next`, every `stride`th one before `end`. */
export interface Shard {
  next: number;
  stride: number;
  end: number;
  /** Since when the pipeline has had no room. */
  fullSince?: number;
}

/** Why a sender leaves a part unfinished. */
type Interruption = 'told-to-stop' | 'out-of-time';

export class Sender {
  readonly #deps: ReplayDependencies;
  readonly #run: PlannedRun;
  readonly #ref: AttemptRef;
  readonly #progress: Progress;
  readonly #guard: Guard;
  readonly #deadline: number;
  #fullSince: number | undefined;
  #lastSlice: LastSlice | undefined;

  constructor(deps: ReplayDependencies, run: PlannedRun) {
    this.#deps = deps;
    this.#run = run;
    this.#ref = refOf(run);
    this.#progress = new Progress(deps, this.#ref);
    this.#guard = new Guard(deps, run, this.#progress);
    this.#deadline = deps.clock.elapsed() + STEP_MS;
  }

  /** Safe to repeat. Gives what is left of the shard when the step's time is up; null once there is no more to send. */
  async send(shard: Shard): Promise<Shard | null> {
    this.#fullSince = shard.fullSince;
    if (shard.next >= shard.end) return null;
    const [deps, run] = [this.#deps, this.#run];
    const staleCheck = await StaleCheck.open(deps, run);
    const sending = { deps, run, rules: await rulesOf(deps), reader: rowReader(deps, run), staleCheck };
    for (let next = shard.next; next < shard.end; next += shard.stride) {
      const interruption = await this.#sendPart(sending, next);
      if (interruption === 'told-to-stop') return null;
      if (!interruption) continue;
      await staleCheck?.save();
      return { ...shard, next, fullSince: this.#fullSince };
    }
    return null;
  }

  async #sendPart(sending: Sending, partNumber: number): Promise<Interruption | null> {
    const part = await readPart(this.#deps.archive, this.#ref, partNumber);
    const size = part.rows.length;
    if (size === 0) return null;
    const results = part.rows.map((row) =>
      partNumber < this.#run.plan.canaryParts ? 'none' : this.#canaryResultFor(row),
    );
    const held = results.flatMap((verdict, index): [number, RecordStatus][] =>
      verdict === 'held-back' ? [[index, 'heldByCanary']] : [],
    );
    const statuses = await this.#progress.update(partNumber, size, held);
    const due = results.flatMap((verdict, index) =>
      statuses[index] === STATUS.unsent && verdict !== 'waiting' ? [index] : [],
    );

    while (due.length > 0) {
      const indexes = due.splice(
        0,
        sliceLength(this.#run, { partNumber, part, indexes: due }, this.#lastSlice, this.#deps.runsAtOnce),
      );
      const interruption = await this.#awaitTurn(partNumber, indexes.length);
      if (interruption) return interruption;
      if ((await sending.staleCheck?.catchUp(this.#deadline)) === false) return 'out-of-time';

      const began = this.#deps.clock.elapsed();
      const { statuses: changes, problems, error } = await sendSlice(sending, { partNumber, part, indexes });
      const outcomes = this.#deps.runsAtOnce ? await this.#progress.receipts(partNumber) : [];
      await this.#progress.update(partNumber, size, [...changes, ...outcomes], problems);
      this.#lastSlice = { records: indexes.length, ms: this.#deps.clock.elapsed() - began };
      if (isDlqError(error, 'TOPIC_REFUSED'))
        await this.#progress.stop({ as: 'failed', reason: error.message });
      else if (error) throw error;
    }
    return null;
  }

  /** A record waits for the earlier records of its key, and may be held back with them. */
  #canaryResultFor({ group, after = [] }: PartRow): CanaryResult {
    const { groups, ordered, holdsKeys = ordered } = this.#run.plan;
    const anyIs = (numbers: number[], verdict: CanaryResult): boolean =>
      numbers.some((number) => groups[number]?.canary.verdict === verdict);
    if (anyIs(holdsKeys ? [group, ...after] : [group], 'held-back')) return 'held-back';
    return anyIs([group, ...after], 'waiting') ? 'waiting' : 'passed';
  }

  /** Waits until the pipeline has room, and then for the pace. */
  async #awaitTurn(partNumber: number, records: number): Promise<Interruption | null> {
    const { clock } = this.#deps;
    while (clock.elapsed() < this.#deadline) {
      const { climb, unanswered } = await this.#guard.look(partNumber);
      const full = climb ? null : await this.#whyFull(unanswered);
      this.#fullSince = full ? (this.#fullSince ?? clock.now()) : undefined;
      const fullFor = clock.now() - (this.#fullSince ?? clock.now());
      const reason =
        climb ?? (fullFor > NO_ROOM_MAX_MS ? `For ${NO_ROOM_MAX_MS / HOUR} hours ${full}.` : null);
      if (reason) {
        await this.#progress.stop({ as: 'stopped', reason });
        return 'told-to-stop';
      }
      const turn = full
        ? { booked: false, at: clock.now() + pollAfter(fullFor) }
        : await bookTurn(this.#deps, this.#ref, this.#run.request, records);
      if (await this.#progress.waitUntil(turn.at)) return 'told-to-stop';
      if (turn.booked) return null;
    }
    return 'out-of-time';
  }

  /** A topic has room for anything, and its readers take records at their own pace. */
  async #whyFull(unanswered: number): Promise<string | null> {
    const { rate, toTopic, automatic } = this.#run.request;
    if (toTopic !== undefined || this.#deps.runsAtOnce) return null;
    if (automatic && (await this.#deps.isPaused())) return 'the pipeline has been paused';
    if (unanswered >= Math.max(UNANSWERED_MAX_RECORDS, (rate ?? 0) * UNANSWERED_MAX_SECONDS)) {
      return 'too many of the records that were sent have had no outcome. Is the pipeline paused? Run "dlq doctor"';
    }
    const isFull = (await this.#deps.queueDepth()) >= QUEUE_ROOM_MESSAGES;
    return isFull
      ? `the retry queue has held ${QUEUE_ROOM_MESSAGES} messages or more, and live retries come first`
      : null;
  }
}
