/** Runs a suspect alone under a marker that presumes its guilt, and that it removes by surviving. */
import { describeError } from '../../failure/describe.js';
import type { StateKey } from '../../ports.js';
import { realWait } from '../call-timeout.js';
import type { Invocation } from '../invocation.js';
import { AFTERMATH_MS, DEATHS_TO_CONVICT, MARKER_LIFETIME_MS, QUIET_BEFORE_VERDICT_MS } from '../limits.js';
import { randomName } from '../memory.js';
import { charge, isoTime, newFailure } from '../run/judge.js';
import { parkKey } from '../run/runner.js';
import { idOf, postpone, type Task } from '../task.js';

/** A lone run that began and was not seen to end. Times are epoch milliseconds. */
export interface Death {
  token: string;
  at: number;
  /** Its invocation's deadline. */
  until: number;
  /** Follows "the process". */
  how?: string;
}

interface Marker {
  version: 1;
  codeVersion: string;
  deaths: Death[];
}

/** A replay is a new trial. The marker outlives a conviction, in case that is not durable yet. */
function markerKey(task: Task): StateKey {
  return { group: 'suspects', name: `${idOf(task)}${task.replay ? `/${task.replay.id}` : ''}` };
}

async function howItDied({ runtime, config }: Invocation, death: Death): Promise<string> {
  const seen = await runtime.witness.testimony(death.token).catch(() => null);
  if (seen) return describeError(seen, config.redact).message;
  return runtime.clock.now() < death.until
    ? 'was killed before its time was up and left no trace, as when memory runs out'
    : 'left no trace until its time was up, as with an endless loop or when memory runs out';
}

async function deathsOf(invocation: Invocation, task: Task): Promise<Death[]> {
  const { runtime, memory } = invocation;
  const [item] = (await invocation.ifStateIsUp(() => runtime.state.get<Marker>([markerKey(task)]))) ?? [];
  if (item?.value.codeVersion !== runtime.codeVersion) return [];
  const { deaths } = item.value;
  if (deaths.some(({ token }) => memory.acquitted.has(token))) return [];
  return Promise.all(
    deaths.map(async (death) => ({ ...death, how: death.how ?? (await howItDied(invocation, death)) })),
  );
}

async function runMarked(
  invocation: Invocation,
  task: Task,
  deaths: Death[],
  run: () => Promise<void>,
): Promise<void> {
  const { runtime, memory } = invocation;
  const { state, clock, codeVersion } = runtime;
  const key = markerKey(task);
  const token = randomName(runtime.random);
  // While a record that timed out is still running, a death could be its doing.
  if (memory.stragglers === 0) {
    const death: Death = { token, at: clock.now(), until: invocation.deadline };
    const marker: Marker = { version: 1, codeVersion, deaths: [...deaths, death] };
    await invocation.ifStateIsUp(() =>
      state.put(key, marker, { expiresAt: clock.now() + MARKER_LIFETIME_MS }),
    );
  }
  const stopWatching = runtime.witness.watch(token);
  try {
    await run();
    await realWait(clock, AFTERMATH_MS);
  } finally {
    stopWatching();
  }
  task.suspect = false;
  if ((await invocation.tryState(() => state.delete(key))) === undefined) memory.acquitted.add(token);
}

/** The record's deaths, if they are enough to convict it; it has not run then. Otherwise null. */
export async function runAlone(
  invocation: Invocation,
  task: Task,
  run: () => Promise<void>,
): Promise<Death[] | null> {
  const { key } = task.source;
  if (task.taken || !invocation.mayRunMore || (key !== null && invocation.parkedKeys.has(key))) return null;
  const { clock } = invocation.runtime;
  const deaths = await deathsOf(invocation, task);
  const last = deaths.at(-1);
  // SQS delivers twice now and then, so the run that looks like a death may still be going on.
  if (last && invocation.origin === 'queue' && last.until > clock.now()) {
    postpone(task, last.until);
    parkKey(invocation, task);
    return null;
  }
  if (deaths.length >= DEATHS_TO_CONVICT) return deaths;
  if (last && invocation.handlerRuns > 0) await realWait(clock, QUIET_BEFORE_VERDICT_MS);
  if (invocation.mayRunMore) await runMarked(invocation, task, deaths, run);
  return null;
}

const POISON = { type: 'POISON_MESSAGE', retry: false, retryAfter: 0, unexplained: false } as const;

export function convict(invocation: Invocation, task: Task, deaths: readonly Death[]): void {
  for (const { how, at } of deaths) {
    const text = {
      name: 'ProcessDied',
      message: `With this record running alone, the process ${how}`,
      stack: null,
    };
    charge(task, newFailure(POISON, text, 'process', at));
  }
  if (task.failure) task.failure.at = isoTime(invocation.runtime.clock.now());
  task.taken = true;
  task.verdict = 'dead';
}
