/** Runs records side by side, within their timeouts and the invocation's deadline, and gives each a verdict. */
import type { Clock } from '../../ports.js';
import { isThenable } from '../breaker/controls.js';
import type { Invocation } from '../invocation.js';
import { LATENCY_SAMPLES, LONGEST_TURN_MS, SHORT_WAIT_MS } from '../limits.js';
import { Lanes } from '../ordering/key-groups.js';
import type { Task } from '../task.js';
import { publishOutputs } from './publisher.js';
import { Try } from './try.js';

class Runner {
  readonly #invocation: Invocation;
  readonly #clock: Clock;
  readonly #tasks: readonly Task[];
  readonly #lanes: Lanes;
  readonly #shouldStop: () => boolean;
  readonly #done: (unpublished: Task[]) => void;
  readonly #sampleEvery: number;
  /** Oldest first, so that one timer serves them all. */
  readonly #running = new Set<Try>();
  readonly #unpublished: Task[] = [];
  #lastOfKey: Map<string | null, Task> | null = null;
  /** Short waits, sends and turns given to the event loop. They hold no slot. */
  #pending = 0;
  #isYielding = false;
  #turnEndsAt: number;
  #finished = 0;
  #cancelWatchdog: (() => void) | null = null;

  constructor(
    invocation: Invocation,
    tasks: readonly Task[],
    shouldStop: () => boolean,
    done: (unpublished: Task[]) => void,
  ) {
    this.#invocation = invocation;
    this.#clock = invocation.runtime.clock;
    this.#tasks = tasks;
    this.#lanes = new Lanes(tasks, invocation.parkedKeys);
    this.#shouldStop = shouldStop;
    this.#done = done;
    this.#sampleEvery = Math.ceil(tasks.length / LATENCY_SAMPLES);
    this.#turnEndsAt = this.#clock.elapsed() + LONGEST_TURN_MS;
  }

  /** Starts as many records as may run now. Called again whenever one ends. */
  fill(): void {
    const invocation = this.#invocation;
    while (this.#running.size < invocation.concurrency && !this.#isYielding && !this.#shouldStop()) {
      const now = this.#clock.elapsed();
      if (now > invocation.lastStartAt) break;
      if (now > this.#turnEndsAt) {
        this.#yieldTurn();
        break;
      }
      const task = this.#lanes.take();
      if (!task) break;
      this.#start(task, now);
    }
    if (this.#running.size > 0) this.#cancelWatchdog ??= this.#armWatchdog();
    else if (this.#pending === 0) {
      this.#cancelWatchdog?.();
      this.#done(this.#unpublished);
    }
  }

  #after(wait: Promise<void>, next: () => void): void {
    this.#pending++;
    wait.then(() => {
      this.#pending--;
      next();
      this.fill();
    });
  }

  #yieldTurn(): void {
    this.#isYielding = true;
    this.#after(this.#clock.sleep(0), () => {
      this.#isYielding = false;
      this.#turnEndsAt = this.#clock.elapsed() + LONGEST_TURN_MS;
    });
  }

  #start(task: Task, now: number): void {
    task.taken = true;
    const current = new Try(this.#invocation, task, now);
    try {
      const result = current.run();
      if (isThenable(result)) {
        this.#follow(current, result);
        return;
      }
      current.succeed();
    } catch (error) {
      current.fail(error);
    }
    this.#finish(current);
  }

  #follow(current: Try, result: PromiseLike<unknown>): void {
    this.#running.add(current);
    this.#lanes.occupy(current.task);
    Promise.resolve(result).then(
      () => this.#end(current, true, undefined),
      (error) => this.#end(current, false, error),
    );
  }

  #end(current: Try, succeeded: boolean, error: unknown): void {
    if (!this.#running.delete(current)) {
      this.#invocation.memory.stragglers--;
      return;
    }
    if (succeeded) current.succeed();
    else current.fail(error);
    this.#finish(current);
    this.fill();
  }

  #dueAt({ startedAt }: Try): number {
    return Math.min(startedAt + this.#invocation.config.timeout, this.#invocation.stopAt);
  }

  #armWatchdog(): () => void {
    const [oldest] = this.#running;
    return this.#clock.setTimer(
      Math.max(1, Math.ceil(this.#dueAt(oldest as Try) - this.#clock.elapsed())),
      () => {
        this.#cancelWatchdog = null;
        const now = this.#clock.elapsed();
        for (const current of this.#running) {
          if (this.#dueAt(current) > now) break;
          this.#running.delete(current);
          this.#invocation.memory.stragglers++;
          current.cutOff(now);
          this.#finish(current);
        }
        this.fill();
      },
    );
  }

  #finish({ task, startedAt }: Try): void {
    const { latencies } = this.#invocation;
    if (this.#finished++ % this.#sampleEvery === 0 && latencies.length < LATENCY_SAMPLES) {
      latencies.push(Math.round((this.#clock.elapsed() - startedAt) * 1000) / 1000);
    }
    if (!task.outputs) this.#moveOn(task);
    else if (keepsOrder(this.#invocation, task) && this.#hasFollower(task)) {
      // Should the send fail, the next record of this key must not have run.
      this.#lanes.occupy(task);
      this.#after(publishOutputs(this.#invocation, [task]), () => this.#moveOn(task));
    } else {
      this.#unpublished.push(task);
      this.#lanes.release(task);
    }
  }

  #moveOn(task: Task): void {
    if (task.verdict === 'wait') {
      const wait = task.notBefore - this.#clock.now();
      const isShort = task.notBefore > 0 && wait < SHORT_WAIT_MS;
      if (isShort && this.#clock.elapsed() + wait < this.#invocation.lastStartAt) {
        this.#lanes.occupy(task);
        this.#after(this.#clock.sleep(Math.max(0, wait)), () => this.#lanes.resume(task));
        return;
      }
      parkKey(this.#invocation, task);
    } else if (task.verdict === 'dead' && task.failure?.retry) {
      // It may yet succeed, should its dead letter not be written and the record come again.
      parkKey(this.#invocation, task);
    }
    this.#lanes.release(task);
  }

  #hasFollower(task: Task): boolean {
    this.#lastOfKey ??= new Map(this.#tasks.map((other) => [other.source.key, other]));
    return this.#lastOfKey.get(task.source.key) !== task;
  }
}

/** A record that has a place in a line keeps it, even if the handler has since dropped `ordering: 'key'`. */
function keepsOrder({ config }: Invocation, task: Task): boolean {
  return task.source.key !== null && (config.ordering === 'key' || task.place !== null);
}

/** Where order is kept, nothing more of this waiting record's key runs in this invocation. */
export function parkKey(invocation: Invocation, task: Task): void {
  if (keepsOrder(invocation, task)) invocation.parkedKeys.add(task.source.key as string);
}

/** Runs the records that are not yet taken, until `shouldStop`. Those that it does not reach stay waiting. */
export async function runTasks(
  invocation: Invocation,
  tasks: readonly Task[],
  shouldStop: () => boolean = () => false,
): Promise<void> {
  const unpublished = await new Promise<Task[]>((done) =>
    new Runner(invocation, tasks, shouldStop, done).fill(),
  );
  if (unpublished.length > 0) await publishOutputs(invocation, unpublished);
  // A failed send, or a stop during a short wait, leaves a record waiting whose key is not parked yet.
  for (const task of tasks) if (task.verdict === 'wait' && task.failure) parkKey(invocation, task);
}
