/**
 * Gets records past one that kills the process. Suspects run alone, and the others in chunks. When a record has
 * crashed alone, later ones are tried: if one survives, the record is the cause. If none does, the rest are held.
 */
import type { Breaker } from '../breaker/breaker.js';
import type { Deadline } from '../deadline.js';
import type { Order } from '../ordering/order.js';
import { isDoubtful, type Task } from '../task.js';
import type { CrashHistory, IsolatedRuns } from './isolated-run.js';

/** Records that are tried in search of one that survives. */
const SURVIVOR_TRIES = 20;

/** What differs between a batch from Kafka and one from the retry queue. */
export interface HuntOrigin {
  /** In order. */
  readonly tasks: readonly Task[];
  readonly chunkSize: number;
  /** What to do with a suspect. A number is a time until which it waits. */
  decide(task: Task, history: CrashHistory): CrashHistory['next'] | number;
  /** Makes sure that, should the process die, the next delivery knows what was running. */
  beforeRun(tasks: readonly Task[], isAlone: boolean): Promise<void>;
  /** Makes outcomes durable, and leaves the records in `open` as they are. False where that must wait for the end. */
  checkpoint(ran: readonly Task[], open: readonly Task[]): Promise<boolean>;
}

export interface HuntDependencies {
  deadline: Deadline;
  order: Order;
  breaker: Breaker;
  isolated: IsolatedRuns;
}

/** Records that it does not get to stay pending, unless they are held. */
export async function hunt(
  { deadline, order, breaker, isolated }: HuntDependencies,
  origin: HuntOrigin,
): Promise<void> {
  /** They have crashed, and nothing is known to have survived since. */
  const undecided = new Set<Task>();

  /** False when it has not run. */
  async function runAlone(task: Task): Promise<boolean> {
    const history = await isolated.historyOf(task);
    const next = origin.decide(task, history);
    if (next === 'poison') isolated.giveUp(task, history);
    else if (next === 'run') {
      await origin.beforeRun([task], true);
      await isolated.run(task, history);
    } else {
      task.update({ isSuspect: true });
      task.waitUntil(next === 'undecided' ? 0 : next);
      if (next === 'undecided') undecided.add(task);
    }
    return next === 'poison' || next === 'run';
  }

  for (let searches = 0; deadline.allowsStart() && searches < SURVIVOR_TRIES; ) {
    const runnable = order.runnable(origin.tasks);
    const isProbe = breaker.probe === 'isolated-run';
    // The last record that is no suspect is the likeliest to follow a burst of poison.
    const heads = isProbe ? order.firstOfEachKey(runnable) : [];
    const first = heads.findLast(({ progress }) => !progress.isSuspect) ?? heads.at(-1) ?? runnable[0];
    if (!first) {
      if (isProbe && undecided.size === 0) await breaker.state.giveProbeBack();
      break;
    }
    let ran = [first];
    if (isProbe || undecided.size > 0) searches++;
    if (searches === 0 && !first.progress.isSuspect) {
      const suspect = runnable.findIndex(({ progress }) => progress.isSuspect);
      ran = runnable.slice(0, Math.min(origin.chunkSize, suspect < 0 ? runnable.length : suspect));
      await origin.beforeRun(ran, false);
      await isolated.runTogether(ran);
    } else if (!(await runAlone(first))) {
      if (isProbe) break;
      continue;
    }

    if (ran.some((task) => task.is('processed'))) {
      for (const task of undecided) task.reset();
      undecided.clear();
      searches = 0;
    }
    const isDurable = await origin.checkpoint(ran, [...undecided, ...order.runnable(origin.tasks)]);
    // A poison record is settled before the next suspect may kill the process too.
    if (!isDurable && first.failure?.type === 'POISON_MESSAGE') break;
    if (breaker.probe === 'sample' && ran.some(({ failure }) => isDoubtful(failure))) break;
    if (ran.every((task) => task.is('pending'))) break;
  }
  const isPaused = breaker.probe === 'sample' || breaker.probe === 'isolated-run';
  const pending = isPaused ? origin.tasks.filter((task) => task.is('pending')) : [];
  breaker.hold([...undecided, ...pending]);
}
