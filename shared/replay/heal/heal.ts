/**
 * One pass of automatic replay. It reports on the replay that an earlier pass started, and starts another if the
 * code has changed or an outage has ended since. It is safe to repeat, and to run beside another pass.
 */
import { selectSummaries } from '../../archive/scan.js';
import type { Selection } from '../../archive/selection.js';
import { MINUTE } from '../../base/limits.js';
import { readPause } from '../../pipeline/breaker/pause.js';
import type { StateKey } from '../../ports.js';
import type { Stores } from '../dependencies.js';
import type { Replays } from '../replays.js';
import { findRun } from '../state/run.js';
import type { ReplayStatus } from '../state/status.js';
import { REPLAY_VERSION, readItem } from '../state/stored.js';
import { type Circumstances, findChange, lastOutageEnd } from './changes.js';
import type { HealSettings } from './settings.js';

/** A transient cause that has had no new dead letter for this long may be over, though it never paused the pipeline. */
const HEAL_QUIET_MS = 5 * MINUTE;
/** An automatic replay that fails or is interrupted is started this many times in all. */
const HEAL_MAX_STARTS = 3;
/** A pass writes a replay's id down a moment before it starts it. */
const HEAL_START_GRACE_MS = MINUTE;
/** How many of the latest replays are checked for one that is still sending. */
const HEAL_REPLAYS_CHECKED = 5;

export interface HealDependencies extends Stores {
  replays: Replays;
  /** Of the code that a replayed record would meet now. */
  codeVersion(): Promise<string>;
  /** Told of each automatic replay that has ended, at least once. */
  report?(status: ReplayStatus): Promise<void>;
}

export interface HealOptions extends Omit<HealSettings, 'rate'> {
  /** Default: that of any replay of the target. */
  rate?: number;
  /** Default: as the handler says. */
  stale?: 'skip' | 'send';
  /** For the ledger. */
  by: string;
  /** How long a transient cause must have had no new dead letter. */
  quietMs?: number;
  /** Tries every cause, even if nothing has changed. */
  force?: boolean;
}

export type HealResult =
  { status: 'started' | 'busy'; replay: string } | { status: 'paused' | 'unchanged' | 'nothing-open' };

/** What passes hand on to one another. Losing it costs one more sample of each cause. */
interface HealState {
  tried?: Circumstances;
  /** The replay that has not been reported yet, and what it tries. */
  pending?: { replay: string; at: number; tries: Circumstances };
  failedStarts?: number;
}

const STATE_KEY: StateKey = { group: 'pipeline', name: 'heal' };

/** The state once the pending replay is accounted for; null while it runs. */
async function afterPending(
  deps: HealDependencies,
  state: HealState,
  isPaused: boolean,
): Promise<HealState | null> {
  const { pending, tried, failedStarts = 0 } = state;
  if (!pending) return state;
  const status = (await findRun(deps.archive, pending.replay)) && (await deps.replays.status(pending.replay));
  if (status ? !status.ended : deps.clock.now() < pending.at + HEAL_START_GRACE_MS) return null;
  const wasCutShort =
    !status || ['failed', 'interrupted'].includes(status.status) || (status.status === 'stopped' && isPaused);
  const triesAgain = wasCutShort && failedStarts + 1 < HEAL_MAX_STARTS;
  if (status && (!triesAgain || status.resolved > 0)) await deps.report?.(status);
  return triesAgain ? { tried, failedStarts: failedStarts + 1 } : { tried: pending.tries };
}

async function hasOpenRecord({ archive, clock }: Stores, selection: Selection): Promise<boolean> {
  for await (const _records of selectSummaries(archive, selection, { onUnreadable() {}, now: clock.now() }))
    return true;
  return false;
}

export async function heal(deps: HealDependencies, options: HealOptions): Promise<HealResult> {
  const { replays, clock } = deps;
  const item = await readItem<HealState>(deps.state, STATE_KEY);
  let revision = item?.revision ?? null;
  /** False if another pass has written since this one read. */
  const save = async (state: HealState): Promise<boolean> => {
    revision = await deps.state.put(
      STATE_KEY,
      { ...state, version: REPLAY_VERSION },
      { ifRevision: revision },
    );
    return revision !== null;
  };

  const isPaused = (await readPause(deps.state, clock.now())) !== null;
  const pending = item?.value.pending;
  const state = await afterPending(deps, item?.value ?? {}, isPaused);
  if (!state) return { status: 'busy', replay: pending?.replay as string };
  if (pending && !(await save(state))) return heal(deps, options);
  if (isPaused) return { status: 'paused' };

  const { tried } = state;
  const present: Circumstances = {
    codeVersion: await deps.codeVersion(),
    outageEndedAt: Math.max(tried?.outageEndedAt ?? 0, await lastOutageEnd(deps)),
    quietSince: Math.max(tried?.quietSince ?? 0, clock.now() - (options.quietMs ?? HEAL_QUIET_MS)),
  };
  const change = await findChange(deps, options, options.force ? undefined : tried, present);
  if (!change || !(await hasOpenRecord(deps, change.selection))) {
    await save({ tried: present });
    return { status: change ? 'nothing-open' : 'unchanged' };
  }

  // A sample writes nothing in the ledger, by which another replay would know not to send it too.
  const other = (await replays.list(HEAL_REPLAYS_CHECKED)).find(
    ({ ended, status }) => !ended && status !== 'scheduled',
  );
  if (other) return { status: 'busy', replay: other.id };

  const id = replays.newId();
  if (!(await save({ ...state, pending: { replay: id, at: clock.now(), tries: present } })))
    return heal(deps, options);
  const request = replays.request({
    from: change.selection.from,
    rate: options.rate,
    concurrency: 1,
    stale: options.stale,
  });
  await replays.start(
    { ...request, selection: change.selection, automatic: change.trigger },
    { id, by: options.by },
  );
  return { status: 'started', replay: id };
}
