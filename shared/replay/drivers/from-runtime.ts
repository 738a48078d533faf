import { readPause } from '../../pipeline/breaker/pause.js';
import { readOrderRules } from '../../pipeline/ordering/rules.js';
import { enqueueRecords } from '../../pipeline/retry-queue/enqueue.js';
import type { Runtime } from '../../pipeline/runtime.js';
import { writeDeadLetters } from '../../pipeline/settle/dead-letter-writer.js';
import type { ReplayDependencies } from '../dependencies.js';

/** A replay into the pipeline whose runtime this is. */
export function replayDependencies(
  runtime: Runtime,
  topics: Pick<ReplayDependencies, 'reader' | 'sourceTopics'>,
): ReplayDependencies {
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
    orderRules: () => readOrderRules(state),
    enqueue: (records, options) => enqueueRecords(runtime, records, options),
    isPaused: async () => (await readPause(state, clock.now())) !== null,
    queueDepth: () => runtime.queue.depth(),
    quarantine: (envelopes) => writeDeadLetters(runtime, 'quarantine', envelopes),
  };
}
