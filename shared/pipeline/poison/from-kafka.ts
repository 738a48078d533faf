/**
 * Gets a partition's batch past a record that kills the process. The batch runs in chunks, each settled before the
 * next, and the chunk that crashed runs a record at a time. When a record crashes alone, later records are tried:
 * if one survives, the record is the cause. If none does, the rest waits on the retry queue and the stream goes on.
 */
import type { Clock } from '../../ports.js';
import type { Breaker } from '../breaker/breaker.js';
import { realWait } from '../call-timeout.js';
import type { Deadline } from '../deadline.js';
import { AFTERMATH_MS, CHUNK_RECORDS, SAMPLE_RECORDS } from '../limits.js';
import type { BlockedKeys } from '../ordering/blocked-keys.js';
import type { Task } from '../task.js';
import type { BatchMarker } from './batch-marker.js';
import type { IsolatedRuns } from './isolated-run.js';

export interface RecoveryDependencies {
  clock: Clock;
  deadline: Deadline;
  breaker: Breaker;
  blockedKeys: BlockedKeys;
  isolated: IsolatedRuns;
  settle(tasks: readonly Task[]): Promise<void>;
}

export class CrashRecovery {
  readonly #deps: RecoveryDependencies;
  readonly #marker: BatchMarker;
  /** In order. */
  #unsettled: Task[];
  /** They have crashed, and nothing is known to have survived since. */
  readonly #undecided = new Set<Task>();

  constructor(deps: RecoveryDependencies, marker: BatchMarker) {
    this.#deps = deps;
    this.#marker = marker;
    this.#unsettled = marker.partition.tasks.filter((task) => !marker.isSettled(task));
  }

  async run(): Promise<void> {
    const { deadline, breaker } = this.#deps;
    // Once a probe has failed, the breaker has no use for more of this batch.
    let isHeld = false;
    while (this.#unsettled[0] && deadline.allowsStart() && !isHeld) {
      const first = this.#unsettled[0];
      let group: Task[] = [];
      if (this.#isPaused) isHeld = !(await this.#findSurvivor());
      else if (!this.#marker.isSuspect(first)) group = await this.#runChunk();
      else if (await this.#runAlone(first)) group = [first];
      else isHeld = !(await this.#findSurvivor());
      if (group.length === 0) continue;
      await this.#settle(group);
      await this.#marker.save({ settledThrough: (group.at(-1) as Task).source.offset });
      isHeld = breaker.probe === 'sample';
    }
    await this.#moveToQueue();
  }

  get #isPaused(): boolean {
    return this.#deps.breaker.probe === 'isolated-run';
  }

  async #runChunk(): Promise<Task[]> {
    const { breaker, isolated, clock } = this.#deps;
    const chunk = this.#unsettled.slice(0, CHUNK_RECORDS);
    await this.#marker.save({ chunkThrough: (chunk.at(-1) as Task).source.offset });
    await breaker.run(chunk, () => realWait(clock, AFTERMATH_MS));
    isolated.noteSurvivors(chunk);
    return chunk;
  }

  /** False when it has crashed before, and running it again would prove nothing. */
  async #runAlone(task: Task): Promise<boolean> {
    const { isolated } = this.#deps;
    task.setSuspect(true);
    this.#undecided.delete(task);
    if (!isolated.mayRun(task)) return true;
    const history = await isolated.historyOf(task);
    if (history.next === 'poison') isolated.giveUp(task, history);
    else if (history.next === 'run') await isolated.run(task, history);
    else this.#undecided.add(task);
    return history.next !== 'undecided';
  }

  /** Runs later records alone, ahead of the undecided ones, until one succeeds. */
  async #findSurvivor(): Promise<boolean> {
    const { blockedKeys, deadline, breaker } = this.#deps;
    for (
      let tries = 0;
      tries < SAMPLE_RECORDS && deadline.allowsStart() && breaker.probe !== 'sample';
      tries++
    ) {
      // Where order is kept, an undecided record blocks its key. Otherwise it is as good as on the retry queue.
      const inLine = this.#unsettled.filter(
        (task) => !this.#undecided.has(task) || blockedKeys.keepsOrder(task),
      );
      const candidates = blockedKeys.firstOfEachKey(inLine).filter((task) => !this.#undecided.has(task));
      // A pause has one probe for each batch. The last record is the likeliest to follow a burst of poison.
      const isProbe = this.#isPaused;
      const task = isProbe ? candidates.at(-1) : candidates[0];
      if (!task) return false;
      if (await this.#runAlone(task)) {
        await this.#settle([task]);
        await this.#marker.saveAlsoSettled(task);
        if (task.is('processed')) return true;
      } else if (isProbe) return false;
    }
    return false;
  }

  async #settle(tasks: readonly Task[]): Promise<void> {
    await this.#deps.settle(tasks);
    const settled = new Set(tasks);
    this.#unsettled = this.#unsettled.filter((task) => !settled.has(task));
  }

  /** The retry function isolates suspects in its own way. */
  async #moveToQueue(): Promise<void> {
    const { breaker, settle } = this.#deps;
    const rest = this.#unsettled;
    if (rest.length === 0) return;
    for (const task of rest)
      task.setSuspect(this.#isPaused || this.#undecided.has(task) || this.#marker.isSuspect(task));
    breaker.hold(breaker.probe ? rest : [...this.#undecided]);
    await settle(rest);
    // Another partition of the batch may yet kill the process.
    await this.#marker.save({ settledThrough: (rest.at(-1) as Task).source.offset });
  }
}
