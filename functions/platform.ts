/** The functions that a platform's pipelines share in the brokers' network. Each call is about one pipeline. */
import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { KafkaReader } from '../shared/adapters/kafka/reader.js';
import { factActions } from '../shared/adapters/kafka-facts.js';
import { DlqError, isDlqError } from '../shared/base/dlq-error.js';
import { pipelineOfAlias, readableTopics, writableTopics } from '../shared/deployment/document.js';
import type { KafkaConnection } from '../shared/deployment/settings.js';
import { isDiscovered } from '../shared/ops/discovery/stored.js';
import { type Actions, answering, type GatewayRequest } from '../shared/ops/gateway/protocol.js';
import { readerActions, writerActions } from '../shared/ops/gateway/server.js';
import { handleLastResort } from '../shared/pipeline/settle/last-resort.js';
import type { Producer } from '../shared/ports.js';
import { replayDependencies } from '../shared/replay/drivers/from-runtime.js';
import {
  type MachineAnswer,
  type MachineRequest,
  machineStep,
} from '../shared/replay/drivers/machine-steps.js';
import { type PlatformPipeline, platformPipeline, platformPipelines } from '../shared/wiring/platform.js';

const readers = new WeakMap<PlatformPipeline, KafkaReader>();

function readerOf(pipeline: PlatformPipeline): KafkaReader {
  const known = readers.get(pipeline) ?? new KafkaReader(pipeline.kafka as KafkaConnection);
  readers.set(pipeline, known);
  return known;
}

/** IAM grants a caller one pipeline's alias, so the alias overrules whatever the request names. */
function gateway(actionsOf: (pipeline: PlatformPipeline) => Actions) {
  return async (request: GatewayRequest & { pipeline?: unknown }, context: Context): Promise<unknown> => {
    const name = pipelineOfAlias(context.invokedFunctionArn) ?? request.pipeline;
    return answering(actionsOf(await platformPipeline(name)))(request);
  };
}

export const reader = gateway((pipeline) => ({
  ...readerActions(
    readerOf(pipeline),
    readableTopics(pipeline.document),
    async (topic) =>
      pipeline.document.topicPattern !== undefined && isDiscovered(pipeline.runtime.state, topic),
  ),
  ...factActions(pipeline.kafka as KafkaConnection),
}));

export const writer = gateway(({ runtime, document }) =>
  writerActions(runtime.producer as Producer, writableTopics(document)),
);

const pipelineByQueue = new Map<string, string>();

/** A batch comes from one queue. If this fails, its messages stay there, and that queue's alarm fires. */
export async function lastResort(event: SQSEvent, context: Context): Promise<SQSBatchResponse> {
  const queue = event.Records[0]?.eventSourceARN.split(':').at(-1) ?? '';
  if (!pipelineByQueue.has(queue)) {
    for (const { document } of await platformPipelines())
      pipelineByQueue.set(document.lastResortQueueUrl.split('/').at(-1) as string, document.pipeline);
  }
  const name = pipelineByQueue.get(queue);
  if (!name) throw new DlqError('NO_SUCH_PIPELINE', `No pipeline of this platform has the queue ${queue}.`);
  return handleLastResort(event, context, (await platformPipeline(name)).runtime);
}

/** An execution's input names its pipeline, and the cursor then carries the name from state to state. */
export async function replay(request: MachineRequest): Promise<MachineAnswer> {
  const { pipeline: name, ...rest } = Object(request.action === 'start' ? request.input : request.cursor);
  let pipeline: PlatformPipeline;
  try {
    pipeline = await platformPipeline(name);
  } catch (error) {
    if (request.action !== 'start' || !isDlqError(error, 'NO_SUCH_PIPELINE')) throw error;
    const cause = `${error.message} Name one in the input, as in {"pipeline": "orders", "from": "1h"}.`;
    return { next: 'fail', error: 'InvalidInput', cause };
  }
  const { runtime, document } = pipeline;
  const sourceTopics = document.sources.map(({ topic }) => topic);
  const answer = await machineStep(
    replayDependencies(runtime, { reader: readerOf(pipeline), sourceTopics }),
    request.action === 'start' ? { ...request, input: rest } : { ...request, cursor: rest },
    document.replayTopics,
  );
  return 'cursor' in answer
    ? { ...answer, cursor: Object.assign({ pipeline: name }, answer.cursor) }
    : answer;
}
