/**
 * Gets a partition's batch past the record that kills the process. It runs in chunks, each settled before the next;
 * the chunk that crashed runs a record at a time.
 */

import { endPause, hold, openPause, pausedError, startPause } from '../breaker/breaker.js';
import { runGuarded } from '../breaker/outage-guard.js';
import type { Pause } from '../breaker/pause.js';
import { realWait } from '../call-timeout.js';
import type { Invocation } from '../invocation.js';
import { AFTERMATH_MS, CHUNK_RECORDS, KILLERS_TO_PAUSE } from '../limits.js';
import type { Task } from '../task.js';
import { type Partition, saveMarker } from './batch-marker.js';
import { convict, type Death, runAlone } from './isolated-run.js';

export type Settle = (tasks: readonly Task[]) => Promise<void>;

function isUpTo(task: Task, offset: string | null): boolean {
  return offset !== null && BigInt(task.source.offset) <= BigInt(offset);
}

class Isolation {
  readonly #invocation: Invocation;
  readonly #partition: Partition;
  readonly #settle: Settle;
  readonly #crashedThrough: string | null;
  /** Their conviction waits for a record to survive, which shows that the code does not crash on everything. */
  readonly #killers = new Map<Task, Death[]>();
  #unsettled: Task[] = [];

  constructor(invocation: Invocation, partition: Partition, settle: Settle) {
    this.#invocation = invocation;
    this.#partition = partition;
    this.#settle = settle;
    this.#crashedThrough = partition.marker.chunkThrough;
  }

  async run(): Promise<BatchEnd> {
    const invocation = this.#invocation;
    const { marker } = this.#partition;
    const tasks = this.#partition.tasks.filter((task) => !isUpTo(task, marker.settledThrough));
    let next = 0;
    while (next < tasks.length && invocation.mayRunMore) {
      const runsBefore = invocation.handlerRuns;
      const first = tasks[next] as Task;
      const isAlone = this.#killers.size > 0 || isUpTo(first, this.#crashedThrough);
      const group = isAlone ? [first] : tasks.slice(next, next + CHUNK_RECORDS);
      next += group.length;
      this.#unsettled.push(...group);
      await (isAlone ? this.#runAlone(first) : this.#runChunk(group));

      if (invocation.handlerRuns > runsBefore) {
        marker.streak = null;
        if (openPause(invocation)?.cause === 'crashing') await endPause(invocation);
        await this.#convictAndSettle();
      } else if (this.#killers.size === 0) await this.#convictAndSettle();
      // A batch that is let through a pause for crashes goes on to try its next record.
      else if (!openPause(invocation)) await this.#pauseIfAllCrash();
    }
    return this.#finish(tasks.slice(next));
  }

  async #runAlone(task: Task): Promise<void> {
    task.suspect = true;
    const deaths = await runAlone(this.#invocation, task, () => runGuarded(this.#invocation, [task]));
    if (deaths) this.#killers.set(task, deaths);
  }

  async #runChunk(tasks: Task[]): Promise<void> {
    this.#partition.marker.chunkThrough = (tasks.at(-1) as Task).source.offset;
    await saveMarker(this.#invocation, this.#partition);
    await runGuarded(this.#invocation, tasks);
    await realWait(this.#invocation.runtime.clock, AFTERMATH_MS);
  }

  get #killersInARow(): number {
    return this.#killers.size + (this.#partition.marker.streak?.killers ?? 0);
  }

  async #pauseIfAllCrash(): Promise<void> {
    const invocation = this.#invocation;
    const { config, runtime } = invocation;
    if (!config.breaker || this.#killersInARow < KILLERS_TO_PAUSE) return;
    const reason = `${this.#killersInARow} records in a row killed the process, so the code is the likelier cause`;
    const why = { cause: 'crashing', reason, codeVersion: runtime.codeVersion } as const;
    if (await startPause(invocation, why, config.breaker.maxPause))
      throw pausedError(openPause(invocation) as Pause);
  }

  async #convictAndSettle(): Promise<void> {
    const last = this.#unsettled.at(-1);
    if (!last) return;
    for (const [task, deaths] of this.#killers) convict(this.#invocation, task, deaths);
    this.#killers.clear();
    await this.#settle(this.#unsettled);
    this.#unsettled = [];
    this.#partition.marker.settledThrough = last.source.offset;
    await saveMarker(this.#invocation, this.#partition);
  }

  /** `rest` did not run, for the deadline or a pause. The retry function isolates them in its own way. */
  async #finish(rest: Task[]): Promise<BatchEnd> {
    const invocation = this.#invocation;
    if (this.#killers.size > 0) await this.#pauseIfAllCrash();
    const killers = this.#killers.size > 0 ? this.#killersInARow : 0;
    for (const task of rest) task.suspect = isUpTo(task, this.#crashedThrough);
    if (invocation.holding) hold(invocation, rest);
    this.#unsettled = this.#unsettled.concat(rest);
    await this.#convictAndSettle();
    return { killers };
  }
}

export interface BatchEnd {
  /** How many records in a row were convicted at the batch's end. */
  killers: number;
}

export function isolate(invocation: Invocation, partition: Partition, settle: Settle): Promise<BatchEnd> {
  return new Isolation(invocation, partition, settle).run();
}
