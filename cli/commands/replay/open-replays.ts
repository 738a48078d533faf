/** The replays of a local archive or a deployed pipeline, behind one interface. */
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { Replays } from '../../../shared/replay/replays.js';
import type { Target } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { LocalLauncher, type LocalSettings } from './local-launcher.js';

export interface OpenReplays {
  replays: Replays;
  /** Of the handler that a replayed record would meet. */
  codeVersion(): Promise<string>;
  /** Waits for the replays that run in this process. Cancel them first to end sooner. */
  finished(): Promise<void>;
}

export async function openReplays(
  target: Target,
  terminal: Terminal,
  local: LocalSettings = {},
): Promise<OpenReplays> {
  if (target.kind === 'deployed') {
    const { deployedReplays } = await import('../../../shared/wiring/deployed-replays.js');
    const { replays, codeVersion } = deployedReplays(target.deployment, { region: target.deployment.region });
    return { replays, codeVersion, finished: async () => {} };
  }
  const { pipeline, archive, state } = target;
  const launcher = new LocalLauncher(target, terminal, local);
  const deps = {
    pipeline,
    archive,
    state,
    clock: systemClock,
    reader: local.broker?.reader ?? null,
    sourceTopics: [],
    orderRules: () => launcher.orderRules(),
  };
  return {
    replays: new Replays(deps, launcher, null),
    codeVersion: () => launcher.codeVersion(),
    finished: () => launcher.finished(),
  };
}
