/** Someone who replays everything, with the real replay engine in a process that can die like any other. */
import { replayDependencies } from '../../shared/replay/drivers/from-runtime.js';
import { runInProcess } from '../../shared/replay/drivers/in-process.js';
import { Replays } from '../../shared/replay/replays.js';
import { Process } from './process.js';
import type { World } from './world.js';

export async function replayEverything(world: World, canary: boolean) {
  const deps = replayDependencies(new Process(world).runtime, { reader: null, sourceTopics: ['orders'] });
  const launcher = {
    prepare: async () => 'operator',
    launch: (ref: any) => runInProcess(deps, ref),
    isAlive: async () => null,
  };
  const replays = new Replays(deps, launcher, []);
  const request = replays.request({ from: '2026-03-01', canary, stale: 'send', maxFailureRate: 100 });
  // A replay that meets an outage fails, and the operator tries again later.
  await replays.start(request, { by: 'operator' }).catch((error) => world.logs.push({ thrown: error }));
}
