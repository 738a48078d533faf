/** The replays of a local archive or a deployed pipeline, behind one interface. */
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { usesKeyOrdering } from '../../../shared/pipeline/ordering/gate.js';
import { Replays } from '../../../shared/replay/replays.js';
import type { Target } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { LocalLauncher, type LocalSettings } from './local-launcher.js';

export interface OpenReplays {
  replays: Replays;
  /** Waits for the replays that run in this process. Cancel them first to end sooner. */
  finished(): Promise<void>;
}

export async function openReplays(
  target: Target,
  terminal: Terminal,
  local: LocalSettings = {},
): Promise<OpenReplays> {
  const stores = {
    pipeline: target.pipeline,
    archive: target.archive,
    state: target.state,
    clock: systemClock,
  };
  if (target.kind === 'local') {
    const launcher = new LocalLauncher(target, terminal, local);
    const deps = {
      ...stores,
      reader: local.broker?.reader ?? null,
      sourceTopics: [],
      usesKeyOrdering: () => launcher.usesKeyOrdering(),
    };
    return { replays: new Replays(deps, launcher, null), finished: () => launcher.finished() };
  }
  const { StateMachineLauncher } = await import('../../../shared/adapters/aws/step-functions.js');
  const { reader, sources, stateMachineArn, region, replayTopics } = target.deployment;
  const deps = {
    ...stores,
    reader,
    sourceTopics: sources.map(({ topic }) => topic),
    usesKeyOrdering: () => usesKeyOrdering(target.state),
  };
  return {
    replays: new Replays(deps, new StateMachineLauncher(stateMachineArn, { region }), replayTopics),
    finished: async () => {},
  };
}
