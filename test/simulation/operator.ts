/** Someone who replays everything, with the real replay engine in a process that can die like any other. */

import { usesKeyOrdering } from '../../shared/pipeline/ordering/gate.js';
import { enqueueRecords } from '../../shared/pipeline/retry-queue/enqueue.js';
import { writeDeadLetters } from '../../shared/pipeline/settle/dead-letter-writer.js';
import { runInProcess } from '../../shared/replay/drivers/in-process.js';
import { Replays } from '../../shared/replay/replays.js';
import type { ReplayWorld } from '../../shared/replay/world.js';
import { Process } from './process.js';
import type { World } from './world.js';

export async function replayEverything(world: World, canary: boolean) {
  const { runtime } = new Process(world);
  const replayWorld: ReplayWorld = {
    ...runtime,
    reader: null,
    sourceTopics: ['orders'],
    runsAtOnce: false,
    usesKeyOrdering: () => usesKeyOrdering(runtime.state),
    enqueue: (records, ordered) => enqueueRecords(runtime, records, { ordered }),
    queueDepth: () => runtime.queue.depth(),
    quarantine: (envelopes) => writeDeadLetters(runtime, 'quarantine', envelopes),
  };
  const launcher = {
    prepare: async () => 'operator',
    launch: (ref: any) => runInProcess(replayWorld, ref),
    isAlive: async () => null,
  };
  const replays = new Replays(replayWorld, launcher, []);
  const request = replays.request({ from: '2026-03-01', canary, stale: 'send', maxFailureRate: 100 });
  // A replay that meets an outage fails, and the operator tries again later.
  await replays.start(request, { by: 'operator' }).catch((error) => world.logs.push({ thrown: error }));
}
