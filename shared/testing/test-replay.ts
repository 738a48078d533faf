import type { LocalLambda } from '../adapters/local/local-lambda.js';
import { localReplayDependencies } from '../adapters/local/local-replay.js';
import { asJsonField } from '../archive/selection.js';
import type { ReplayLauncher } from '../ports.js';
import { runInProcess } from '../replay/drivers/in-process.js';
import type { Fix } from '../replay/fix.js';
import { Replays } from '../replay/replays.js';
import type { ReplayInput } from '../replay/request.js';
import type { ReplayStatus } from '../replay/state/status.js';
import type { TestTopics } from './test-topics.js';

/** As the options of `dlq replay`. */
export interface TestReplayOptions extends Pick<ReplayInput, 'canary' | 'quarantined' | 'rerunSteps'> {
  stale?: 'skip' | 'send';
  fix?: Fix;
}

export async function replayAll(
  lambda: LocalLambda,
  topics: TestTopics,
  { fix, ...input }: TestReplayOptions,
): Promise<ReplayStatus> {
  const { state, clock, archive } = lambda.runtime;
  const own = { state, clock, reader: topics, producer: null };
  const deps = { ...localReplayDependencies(lambda, own), archive: topics.view(archive) };
  const launcher: ReplayLauncher = {
    prepare: async () => 'test',
    launch: (ref) => runInProcess(deps, ref),
    isAlive: async () => false,
  };
  const replays = new Replays(deps, launcher, null);
  const request = replays.request({ from: 0, ...input }, asJsonField);
  return replays.status(
    await replays.start(request, { by: 'test', fix: fix && { name: 'fix', apply: fix } }),
  );
}
