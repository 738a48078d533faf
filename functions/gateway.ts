/** Stands in the brokers' network for the `dlq` command. A pipeline's own reader and writer each have their role. */
import type { Context } from 'aws-lambda';
import { factActions } from '../shared/adapters/kafka-facts.js';
import { pipelineOfAlias } from '../shared/deployment/document.js';
import { type PipelineTopics, readableTopics, writableTopics } from '../shared/deployment/pipeline-topics.js';
import type { KafkaConnection } from '../shared/deployment/settings.js';
import { withDiscovered } from '../shared/ops/discovery/stored.js';
import { type Actions, answering, type GatewayRequest } from '../shared/ops/gateway/protocol.js';
import { readerActions, writerActions } from '../shared/ops/gateway/server.js';
import type { Producer } from '../shared/ports.js';
import { type ServedPipeline, servedPipeline } from '../shared/wiring/helpers.js';

type Handler = (request: GatewayRequest & { pipeline?: unknown }, context: Context) => Promise<unknown>;

/** On a platform IAM grants a caller one pipeline's alias, so the alias overrules whatever the request names. */
function gateway(actionsOf: (pipeline: ServedPipeline<PipelineTopics>) => Promise<Actions>): Handler {
  return async (request, context) => {
    const pipeline = await servedPipeline(pipelineOfAlias(context.invokedFunctionArn) ?? request.pipeline);
    const document = await withDiscovered(pipeline.document, pipeline.runtime.state);
    return answering(await actionsOf({ ...pipeline, document }))(request);
  };
}

export const reader: Handler = gateway(async ({ document, kafka, openReader }) => ({
  ...readerActions(await openReader(), readableTopics(document)),
  ...factActions(kafka as KafkaConnection),
}));

export const writer: Handler = gateway(async ({ document, runtime }) => ({
  ...writerActions(runtime.producer as Producer, writableTopics(document)),
}));
