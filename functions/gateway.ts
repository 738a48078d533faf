/** Stands in the brokers' network for the `dlq` command. A pipeline's own reader and writer each have their role. */
import type { Context } from 'aws-lambda';
import { KafkaAdmin } from '../shared/adapters/kafka/admin.js';
import { factActions } from '../shared/adapters/kafka-facts.js';
import { pipelineOfAlias } from '../shared/deployment/document.js';
import { type PipelineTopics, readableTopics, writableTopics } from '../shared/deployment/pipeline-topics.js';
import type { KafkaConnection } from '../shared/deployment/settings.js';
import { withDiscovered } from '../shared/ops/discovery/stored.js';
import { type Actions, answering, type GatewayRequest } from '../shared/ops/gateway/protocol.js';
import { groupActions, readerActions, writerActions } from '../shared/ops/gateway/server.js';
import type { Producer } from '../shared/ports.js';
import { type ServedPipeline, servedPipeline } from '../shared/wiring/helpers.js';

type Handler = (request: GatewayRequest & { pipeline?: unknown }, context: Context) => Promise<unknown>;

type ActionsOf = (pipeline: ServedPipeline<PipelineTopics>, admin: KafkaAdmin) => Promise<Actions>;

/** On a platform IAM grants a caller one pipeline's alias, so the alias overrules whatever the request names. */
function gateway(actionsOf: ActionsOf): Handler {
  return async (request, context) => {
    const pipeline = await servedPipeline(pipelineOfAlias(context.invokedFunctionArn) ?? request.pipeline);
    const document = await withDiscovered(pipeline.document, pipeline.runtime.state);
    // It connects only when it is used, which few requests do.
    const admin = new KafkaAdmin(pipeline.kafka as KafkaConnection);
    return answering(await actionsOf({ ...pipeline, document }, admin))(request).finally(() => admin.close());
  };
}

export const reader: Handler = gateway(async ({ document, kafka, openReader }, admin) => ({
  ...readerActions(await openReader(), readableTopics(document)),
  ...factActions(kafka as KafkaConnection, document.sources),
  ...groupActions(admin, document.sources).reading,
}));

export const writer: Handler = gateway(async ({ document, runtime }, admin) => ({
  ...writerActions(runtime.producer as Producer, writableTopics(document)),
  ...groupActions(admin, document.sources).writing,
}));
