/** Works through one lane of a plan's parts, at the replay's pace. */
import { isDlqError } from '../../dlq-error.js';
import { HOUR } from '../../limits.js';
import {
  NO_ROOM_MAX_MS,
  QUEUE_ROOM_MESSAGES,
  STEP_MS,
  UNANSWERED_MAX_RECORDS,
  UNANSWERED_MAX_SECONDS,
} from '../limits.js';
import { MARK, type MarkName } from '../state/marks.js';
import { type PartRow, readPart } from '../state/parts.js';
import { Progress } from '../state/progress.js';
import { type PlannedRun, refOf, type Verdict } from '../state/run.js';
import type { AttemptRef } from '../state/stored.js';
import { pollAfter } from '../waiting.js';
import type { ReplayWorld } from '../world.js';
import { Guard } from './guard.js';
import { bookTurn } from './pace.js';
import { PartReader } from './part-reader.js';
import { sendSlice } from './slice.js';
import { sliceLength } from './slice-length.js';

/** One sender's share of the parts: from `next`, every `stride`th one before `end`. */
export interface Lane {
  next: number;
  stride: number;
  end: number;
  /** Since when the pipeline has had no room. */
  fullSince?: number;
}

/** Why a sender leaves a part unfinished. */
type Interruption = 'told-to-stop' | 'out-of-time';

export class Sender {
  readonly #world: ReplayWorld;
  readonly #run: PlannedRun;
  readonly #ref: AttemptRef;
  readonly #progress: Progress;
  readonly #reader: PartReader;
  readonly #guard: Guard;
  readonly #deadline: number;
  #fullSince: number | undefined;
  #lastSliceMs = 0;

  constructor(world: ReplayWorld, run: PlannedRun) {
    this.#world = world;
    this.#run = run;
    this.#ref = refOf(run);
    this.#progress = new Progress(world, this.#ref);
    this.#reader = new PartReader(world, run);
    this.#guard = new Guard(world, run, this.#progress);
    this.#deadline = world.clock.elapsed() + STEP_MS;
  }

  /** Safe to repeat. Gives what is left of the lane when the step's time is up; null once there is no more to send. */
  async send(lane: Lane): Promise<Lane | null> {
    this.#fullSince = lane.fullSince;
    for (let next = lane.next; next < lane.end; next += lane.stride) {
      const interruption = await this.#sendPart(next);
      if (interruption)
        return interruption === 'out-of-time' ? { ...lane, next, fullSince: this.#fullSince } : null;
    }
    return null;
  }

  async #sendPart(partNumber: number): Promise<Interruption | null> {
    const part = await readPart(this.#world.archive, this.#ref, partNumber);
    const size = part.rows.length;
    const verdicts = part.rows.map((row) =>
      partNumber < this.#run.plan.canaryParts ? 'none' : this.#verdictOn(row),
    );
    const held = verdicts.flatMap((verdict, index): [number, MarkName][] =>
      verdict === 'held-back' ? [[index, 'heldByCanary']] : [],
    );
    const marks = await this.#progress.mark(partNumber, size, held);
    const due = verdicts.flatMap((verdict, index) =>
      marks[index] === MARK.unsent && verdict !== 'waiting' ? [index] : [],
    );

    while (due.length > 0) {
      const indexes = due.splice(
        0,
        sliceLength(this.#run, { partNumber, part, indexes: due }, this.#lastSliceMs),
      );
      const interruption = await this.#awaitTurn(partNumber, indexes.length);
      if (interruption) return interruption;

      const began = this.#world.clock.elapsed();
      const {
        marks: changes,
        problems,
        error,
      } = await sendSlice(this.#world, this.#run, this.#reader, { partNumber, part, indexes });
      const outcomes = this.#world.runsAtOnce ? await this.#progress.receipts(partNumber) : [];
      await this.#progress.mark(partNumber, size, [...changes, ...outcomes], problems);
      this.#lastSliceMs = this.#world.clock.elapsed() - began;
      if (isDlqError(error, 'TOPIC_REFUSED'))
        await this.#progress.stop({ as: 'failed', reason: error.message });
      else if (error) throw error;
    }
    return null;
  }

  /** A record also waits, or is held back, with any earlier record of its key. */
  #verdictOn({ group, after = [] }: PartRow): Verdict {
    const verdicts = [group, ...after].map((number) => this.#run.plan.groups[number]?.canary.verdict);
    return (['held-back', 'waiting'] as const).find((verdict) => verdicts.includes(verdict)) ?? 'passed';
  }

  /** Waits until the pipeline has room, and then for the pace. */
  async #awaitTurn(partNumber: number, records: number): Promise<Interruption | null> {
    const { clock } = this.#world;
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
        : await bookTurn(this.#world, this.#ref, this.#run.request, records);
      if (await this.#progress.waitUntil(turn.at)) return 'told-to-stop';
      if (turn.booked) return null;
    }
    return 'out-of-time';
  }

  /** A topic has room for anything, and its readers take records at their own pace. */
  async #whyFull(unanswered: number): Promise<string | null> {
    const { rate, toTopic } = this.#run.request;
    if (toTopic !== undefined || this.#world.runsAtOnce) return null;
    if (unanswered >= Math.max(UNANSWERED_MAX_RECORDS, (rate ?? 0) * UNANSWERED_MAX_SECONDS)) {
      return 'too many of the records that were sent have had no outcome. Is the pipeline paused? Run "dlq doctor"';
    }
    const isFull = (await this.#world.queueDepth()) >= QUEUE_ROOM_MESSAGES;
    return isFull
      ? `the retry queue has held ${QUEUE_ROOM_MESSAGES} messages or more, and live retries come first`
      : null;
  }
}
