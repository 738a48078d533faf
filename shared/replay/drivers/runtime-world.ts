import { usesKeyOrdering } from '../../pipeline/ordering/gate.js';
import { enqueueRecords } from '../../pipeline/retry-queue/enqueue.js';
import { writeDeadLetters } from '../../pipeline/settle/dead-letter-writer.js';
import type { Runtime } from '../../runtime.js';
import type { ReplayWorld } from '../world.js';

/** A replay into the pipeline whose runtime this is. */
export function replayWorld(
  runtime: Runtime,
  topics: Pick<ReplayWorld, 'reader' | 'sourceTopics'>,
): ReplayWorld {
  const { pipeline, archive, state, clock, producer, random } = runtime;
  return {
    ...topics,
    pipeline,
    archive,
    state,
    clock,
    producer,
    random,
    runsAtOnce: false,
    usesKeyOrdering: () => usesKeyOrdering(state),
    enqueue: (records, ordered) => enqueueRecords(runtime, records, { ordered }),
    queueDepth: () => runtime.queue.depth(),
    quarantine: (envelopes) => writeDeadLetters(runtime, 'quarantine', envelopes),
  };
}
