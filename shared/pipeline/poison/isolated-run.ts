/**
 * Finds out whether a record kills the process, by running it alone. A crash is written to the state table before
 * the run and removed after it, so one that is still there on the next delivery really happened.
 */
import { SECOND } from '../../base/limits.js';
import { describeError } from '../../failure/describe.js';
import type { StateKey } from '../../ports.js';
import type { Breaker } from '../breaker/breaker.js';
import { realWait } from '../call-timeout.js';
import type { Config } from '../config.js';
import type { Deadline } from '../deadline.js';
import { MARKER_LIFETIME_MS } from '../limits.js';
import { type Memory, randomName } from '../memory.js';
import type { Leases } from '../ordering/leases.js';
import { ownFailure } from '../own-failure.js';
import type { Runner } from '../run/runner.js';
import type { Runtime } from '../runtime.js';
import { checkedValue, ITEM_VERSION, type StateTable } from '../state-table.js';
import type { Failure, Task } from '../task.js';

/** One crash can be an accident. */
const CRASHES_OF_POISON = 2;
/** A record's marker keeps its first crash and its latest ones, this many in all. */
const CRASHES_KEPT = 6;
/** A rejection that nobody handles kills the process a moment after its record has returned. */
const AFTERMATH_MS = 25;
/** Before a run that can name a poison record, what other records left running gets this long to end. */
const QUIET_BEFORE_RERUN_MS = SECOND;

/** An isolated run that began and was not seen to end. Times are epoch milliseconds. */
interface Crash {
  token: string;
  at: number;
  /** Its invocation's deadline. */
  until: number;
  /** Follows "the process". */
  how?: string;
  /** No outage explains it: see `weighCrashes`. */
  isDecisive?: boolean;
  /** Default: the marker's. */
  codeVersion?: string;
}

interface Marker {
  version: typeof ITEM_VERSION;
  codeVersion: string;
  deaths: Crash[];
}

/** What the table knows of a record that has killed the process. */
export interface CrashHistory {
  /** Under this version of the code, oldest first. */
  crashes: Crash[];
  /** Under a version that runs beside it, or ran before. */
  others: Crash[];
  /** `poison`: enough crashes, and no outage explains them. `undecided`: another crash would prove nothing. */
  next: 'run' | 'poison' | 'undecided';
  isDecisive: boolean;
}

export interface IsolationDependencies {
  runtime: Pick<Runtime, 'clock' | 'random' | 'crashNotes' | 'codeVersion'>;
  config: Pick<Config, 'redact'>;
  table: StateTable;
  deadline: Deadline;
  memory: Pick<Memory, 'timedOutTries' | 'survivedRuns'>;
  breaker: Breaker;
  leases: Pick<Leases, 'followersOf'>;
  runner: Pick<Runner, 'hasCalled'>;
}

/** A replay starts afresh. The marker outlives a dead letter, in case that is not durable yet. */
function markerKey({ id, replay }: Task): StateKey {
  return { group: 'suspects', name: `${id}${replay ? `/${replay.id}` : ''}` };
}

type RunTasks = (tasks: readonly Task[], aftermath: () => Promise<void>) => Promise<void>;

export class IsolatedRuns {
  readonly #deps: IsolationDependencies;
  readonly #run: RunTasks;
  /** A record has succeeded here since the crash that made these records suspects, so no outage was killing then. */
  #hasSurvivor = false;

  constructor(deps: IsolationDependencies, run: RunTasks) {
    this.#deps = deps;
    this.#run = run;
  }

  async historyOf(task: Task): Promise<CrashHistory> {
    const { table, runtime, memory, breaker, leases } = this.#deps;
    const marker = await table.optional(async (state) =>
      checkedValue('crash marker', (await state.get<Marker>([markerKey(task)]))[0]),
    );
    const isSpurious = marker?.deaths.some(({ token }) => memory.survivedRuns.has(token));
    const all = (isSpurious ? [] : (marker?.deaths ?? [])).map((crash) => ({
      codeVersion: marker?.codeVersion,
      ...crash,
    }));
    const own = all.filter(({ codeVersion }) => codeVersion === runtime.codeVersion);
    const others = all.filter((crash) => !own.includes(crash)).slice(-CRASHES_KEPT);
    const crashes = await Promise.all(
      own.map(async (crash) => ({ ...crash, how: await this.#howItDied(crash) })),
    );

    const wasDecisive = crashes.some(({ isDecisive }) => isDecisive);
    if (wasDecisive && crashes.length >= CRASHES_OF_POISON)
      return { crashes, others, next: 'poison', isDecisive: true };
    const [first, last] = [crashes[0], crashes.at(-1)];
    const isDecisive =
      wasDecisive ||
      this.#hasSurvivor ||
      (await breaker.weighCrashes(
        task,
        first && last ? { first: first.at, last: last.at } : null,
        leases.followersOf(task).length > 0,
      ));
    return { crashes, others, next: isDecisive || !last ? 'run' : 'undecided', isDecisive };
  }

  /** Returns only if the process survives. */
  async run(task: Task, { crashes, others, isDecisive }: CrashHistory): Promise<void> {
    const { runtime, table, memory, deadline, runner } = this.#deps;
    const { clock, codeVersion } = runtime;
    if (crashes.length > 0 && runner.hasCalled) await realWait(clock, QUIET_BEFORE_RERUN_MS);
    if (!deadline.allowsStart()) return;
    const key = markerKey(task);
    const token = randomName(runtime.random);
    // While a record that timed out is still running, a crash could be its doing.
    if (memory.timedOutTries === 0) {
      const kept = crashes.length < CRASHES_KEPT ? crashes : crashes.toSpliced(1, 1);
      const crash: Crash = { token, at: clock.now(), until: deadline.endsAt, isDecisive };
      const marker: Marker = { version: ITEM_VERSION, codeVersion, deaths: [...others, ...kept, crash] };
      await table.optional((state) =>
        state.put(key, marker, { expiresAt: clock.now() + MARKER_LIFETIME_MS }),
      );
    }
    const stopWatching = runtime.crashNotes.watch(token);
    try {
      await this.runTogether([task]);
    } finally {
      stopWatching();
    }
    task.update({ isSuspect: false });
    if ((await table.cleanUp((state) => state.delete(key))) === undefined) memory.survivedRuns.add(token);
  }

  async runTogether(tasks: readonly Task[]): Promise<void> {
    await this.#run(tasks, () => realWait(this.#deps.runtime.clock, AFTERMATH_MS));
    this.#hasSurvivor ||= tasks.some((task) => task.is('processed'));
  }

  /** Makes it a dead letter, with each crash as an attempt. */
  giveUp(task: Task, { crashes }: CrashHistory): void {
    const failures = crashes.map(({ how, at }) =>
      ownFailure(
        'POISON_MESSAGE',
        'process',
        'ProcessDied',
        `With this record running alone, the process ${how}`,
        at,
      ),
    );
    for (const failure of failures) task.addAttempt(failure);
    task.giveUp({ ...(failures.at(-1) as Failure), at: this.#deps.runtime.clock.now() });
  }

  async #howItDied({ how, token, until }: Crash): Promise<string> {
    if (how) return how;
    const { runtime, config } = this.#deps;
    const seen = await runtime.crashNotes.causeOfDeath(token).catch(() => null);
    if (seen) return describeError(seen, config.redact).message;
    return runtime.clock.now() < until
      ? 'was killed before its time was up and left no trace, as when memory runs out'
      : 'left no trace until its time was up, as with an endless loop or when memory runs out';
  }
}
