import { readPause } from '../../pipeline/breaker/pause.js';
import { NO_DEADLINE } from '../../pipeline/call-timeout.js';
import { randomName } from '../../pipeline/memory.js';
import { readOrderRules } from '../../pipeline/ordering/rules.js';
import { enqueueRecords } from '../../pipeline/retry-queue/enqueue.js';
import { messageBody } from '../../pipeline/retry-queue/queue-message.js';
import { sendMessages } from '../../pipeline/retry-queue/queue-sender.js';
import type { Runtime } from '../../pipeline/runtime.js';
import { writeDeadLetters } from '../../pipeline/settle/dead-letter-writer.js';
import type { ReplayDependencies } from '../dependencies.js';

/** The handler takes a retry message with no records for that question. */
export async function askForRules(runtime: Runtime): Promise<void> {
  const body = messageBody({ kind: 'retry', hops: 0, not_before: 0 }, randomName(runtime.random), []);
  const unsent = await sendMessages(runtime, [{ body, notBefore: 0, owners: ['question'] }], NO_DEADLINE);
  if (unsent.size > 0) throw unsent.get('question');
}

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
    askForRules: () => askForRules(runtime),
    enqueue: (records, options) => enqueueRecords(runtime, records, options),
    isPaused: async () => (await readPause(state, clock.now())) !== null,
    queueDepth: () => runtime.queue.depth(),
    quarantine: (envelopes) => writeDeadLetters(runtime, 'quarantine', envelopes),
  };
}
