/** Every state of the replay state machine calls this. */
import { isDlqError } from '../shared/base/dlq-error.js';
import type { PipelineTopics } from '../shared/deployment/pipeline-topics.js';
import { withDiscovered } from '../shared/ops/discovery/stored.js';
import { replayDependencies } from '../shared/replay/drivers/from-runtime.js';
import {
  type MachineAnswer,
  type MachineRequest,
  machineStep,
} from '../shared/replay/drivers/machine-steps.js';
import { type ServedPipeline, servedPipeline } from '../shared/wiring/helpers.js';

/** On a platform an execution's input names its pipeline, and the cursor then carries the name from state to state. */
export async function handler(request: MachineRequest): Promise<MachineAnswer> {
  const { pipeline: name, ...rest } = Object(request.action === 'start' ? request.input : request.cursor);
  let pipeline: ServedPipeline<PipelineTopics>;
  try {
    pipeline = await servedPipeline(name);
  } catch (error) {
    if (request.action !== 'start' || !isDlqError(error, 'NO_SUCH_PIPELINE')) throw error;
    const cause = `${error.message} Name one in the input, as in {"pipeline": "orders", "from": "1h"}.`;
    return { next: 'fail', error: 'InvalidInput', cause };
  }
  const { runtime, document, openReader } = pipeline;
  const { sources, replayTopics } = await withDiscovered(document, runtime.state);
  const answer = await machineStep(
    replayDependencies(runtime, {
      reader: await openReader(),
      sourceTopics: sources.map(({ topic }) => topic),
    }),
    name === undefined ? request : { ...request, [request.action === 'start' ? 'input' : 'cursor']: rest },
    replayTopics,
  );
  return 'cursor' in answer
    ? { ...answer, cursor: Object.assign({ pipeline: name }, answer.cursor) }
    : answer;
}
