/** The hunt in the retry function, which must keep what a suspect may do from costing the records beside it. */
import { MINUTE, SECOND } from '../../base/limits.js';
import type { Ports } from '../../ports.js';
import { wakeAt } from '../breaker/blame.js';
import type { Breaker } from '../breaker/breaker.js';
import type { Task } from '../task.js';
import type { HuntOrigin } from './hunt.js';
import type { CrashHistory } from './isolated-run.js';

/** A record whose crashes prove nothing yet runs again at doubling intervals of up to this, in case an outage is over. */
const UNDECIDED_RERUN_MAX_MS = 4 * MINUTE;
/** A record that has crashed before goes round the queue this often, to find an invocation that it has to itself. */
const HOPS_TO_RUN_ALONE = 3;

/** Suspects come back spread over this time, so that each may find an invocation of its own. */
const SPREAD_SECONDS = 25;

/** The records of messages whose invocation died go round as suspects, each at its own time. */
export function separateSuspects(tasks: readonly Task[], now: number): void {
  for (const [index, task] of tasks.entries()) {
    task.update({ isSuspect: true });
    if (task.is('pending')) task.waitUntil(now + (index % SPREAD_SECONDS) * SECOND);
  }
}

/**
 * Takes lists whose records must run in order: each key queue's, and each other record by itself. `backUp` makes
 * sure that this invocation's messages come again soon, should the process die.
 */
export function queueHunt(
  { clock, random }: Pick<Ports, 'clock' | 'random'>,
  breaker: Breaker,
  groups: readonly (readonly Task[])[],
  backUp: () => Promise<void>,
): HuntOrigin {
  const hasSuspect = (group: readonly Task[]): number =>
    Number(group.some(({ progress }) => progress.isSuspect));
  return {
    // Nothing is settled before the end, so what may kill the process goes first.
    tasks: groups.toSorted((a, b) => hasSuspect(b) - hasSuspect(a)).flat(),
    chunkSize: Number.POSITIVE_INFINITY,
    beforeRun: async (_, isAlone) => (isAlone ? backUp() : undefined),
    checkpoint: async () => false,
    decide(task: Task, { crashes, next }: CrashHistory) {
      const now = clock.now();
      const [first, last] = [crashes[0], crashes.at(-1)];
      if (!first || !last) return next;
      // SQS delivers twice now and then, so the run that looks like a crash may still be going on.
      if (last.until > now) return last.until;
      if (next === 'poison') return next;
      if (breaker.probe === 'isolated-run') return 'run';
      // With no other traffic, only running it shows that an outage is over.
      const isDue =
        breaker.probe === null && now >= wakeAt(last.at, last.at - first.at, UNDECIDED_RERUN_MAX_MS);
      if (next === 'undecided' && !isDue) return next;
      const wouldRatherBeAlone = groups.length > 1 && task.progress.hops <= HOPS_TO_RUN_ALONE;
      return wouldRatherBeAlone ? now + Math.ceil(random() * SPREAD_SECONDS) * SECOND : 'run';
    },
  };
}
