/** In the retry function: runs suspects alone, and keeps what they may do from costing the records beside them. */
import { SECOND } from '../../base/limits.js';
import type { Ports } from '../../ports.js';
import type { Breaker } from '../breaker/breaker.js';
import { wakeAt } from '../breaker/probe.js';
import { HOPS_TO_RUN_ALONE, PROBE_RECORDS, RECORDS_PER_MESSAGE, UNDECIDED_RERUN_MAX_MS } from '../limits.js';
import type { BlockedKeys } from '../ordering/blocked-keys.js';
import type { Task } from '../task.js';
import type { IsolatedRuns } from './isolated-run.js';

export interface SuspectDependencies {
  ports: Pick<Ports, 'clock' | 'random'>;
  breaker: Breaker;
  blockedKeys: BlockedKeys;
  isolated: IsolatedRuns;
  /** Makes sure that this invocation's messages come again soon, should the process die. */
  backUp(): Promise<void>;
}

/** The records of messages whose invocation died go round as suspects, each at its own time and so in its own message. */
export function separateSuspects(tasks: readonly Task[], now: number): void {
  for (const [index, task] of tasks.entries()) {
    task.setSuspect(true);
    if (task.is('pending'))
      task.waitUntil(now + (index % RECORDS_PER_MESSAGE) * SECOND + Math.floor(index / RECORDS_PER_MESSAGE));
  }
}

/** False when it is poison. That is settled first, since the next suspect may kill the process too. */
async function runSuspect(
  deps: SuspectDependencies,
  task: Task,
  role: 'probe' | 'alone' | 'accompanied',
): Promise<boolean> {
  const { ports, breaker, blockedKeys, isolated } = deps;
  if (!isolated.mayRun(task)) return true;
  const history = await isolated.historyOf(task);
  const now = ports.clock.now();
  const [first, last] = [history.crashes[0], history.crashes.at(-1)];
  const postpone = (until: number): true => {
    task.postpone(until);
    blockedKeys.block(task);
    return true;
  };
  if (first && last) {
    // SQS delivers twice now and then, so the run that looks like a crash may still be going on.
    if (last.until > now) return postpone(last.until);
    if (history.next === 'poison') {
      isolated.giveUp(task, history);
      return false;
    }
    // With no other traffic, only running it shows that an outage is over.
    const isDue =
      breaker.probe === null && now >= wakeAt(last.at, last.at - first.at, UNDECIDED_RERUN_MAX_MS);
    if (history.next === 'undecided' && role !== 'probe' && !isDue) {
      breaker.hold([task]);
      return true;
    }
    if (role === 'accompanied' && task.progress.hops <= HOPS_TO_RUN_ALONE)
      return postpone(now + Math.ceil(ports.random() * RECORDS_PER_MESSAGE) * SECOND);
  }
  await deps.backUp();
  await isolated.run(task, history);
  return true;
}

/** Takes lists whose records must run in order: each key queue's, and each other record by itself. */
export async function runWithSuspects(
  deps: SuspectDependencies,
  groups: readonly (readonly Task[])[],
): Promise<void> {
  const { breaker, blockedKeys, ports } = deps;
  const hasSuspect = (group: readonly Task[]): number =>
    Number(group.some(({ progress }) => progress.isSuspect));
  const tasks = groups.toSorted((a, b) => hasSuspect(b) - hasSuspect(a)).flat();
  const pending = (): Task[] => tasks.filter((task) => task.is('pending'));

  // A record that is refused or filtered shows nothing, so the probe goes on to another.
  for (let tries = 0; tries < PROBE_RECORDS && breaker.probe === 'isolated-run'; tries++) {
    const candidates = blockedKeys.firstOfEachKey(pending());
    const probe =
      candidates.find(({ progress }) => !progress.isSuspect) ??
      candidates[Math.floor(ports.random() * candidates.length)];
    if (!probe) {
      await breaker.state.giveProbeBack();
      break;
    }
    if (!(await runSuspect(deps, probe, 'probe'))) return;
  }
  // Up to the last suspect they run one at a time, which also keeps each key's order.
  const lastSuspect = tasks.findLastIndex(({ progress }) => progress.isSuspect);
  const role = groups.length > 1 ? 'accompanied' : 'alone';
  for (const task of tasks.slice(0, lastSuspect + 1)) {
    if (breaker.probe === 'isolated-run') break;
    if (!(await runSuspect(deps, task, role))) return;
    if (breaker.probe === 'sample' && task.failure) return breaker.hold(pending());
  }
  if (breaker.probe === 'isolated-run') breaker.hold(pending());
  else await breaker.run(tasks.slice(lastSuspect + 1).filter((task) => task.is('pending')));
}
