/** Keeps a mapping for each topic that matches `topicPattern`. It runs on a schedule, and at each deploy and deletion. */
import type { CloudFormationCustomResourceEvent, Context } from 'aws-lambda';
import { isDenied } from '../shared/adapters/aws/caller-errors.js';
import { functionInvoker } from '../shared/adapters/aws/invoke.js';
import { LambdaTopicMappings } from '../shared/adapters/aws/topic-mappings.js';
import { customResource } from '../shared/deployment/set-up/custom-resource.js';
import { waitingForIam } from '../shared/deployment/set-up/iam-wait.js';
import { discoverTopics, removeDiscovered } from '../shared/ops/discovery/discover.js';
import { readDiscoverySettings } from '../shared/ops/discovery/settings.js';
import { asking } from '../shared/ops/gateway/protocol.js';
import { GATEWAY_WAIT_MS } from '../shared/ops/limits.js';
import { awsRuntime } from '../shared/wiring/runtime.js';

const settings = readDiscoverySettings(process.env);
const invokeReader = functionInvoker(settings.reader, GATEWAY_WAIT_MS);
const ask = asking((request) => invokeReader({ ...request, pipeline: dependencies.pipeline }));
const dependencies = {
  ...awsRuntime(),
  mappings: new LambdaTopicMappings(settings.mapping),
  listTopics: (known: string[]): Promise<string[]> => ask<string[]>('topics', { known }),
  readRetention: (topics: string[]): Promise<number | null> =>
    ask('retention', { topics, declaredMs: settings.retentionMs }),
};

const discover = (): Promise<void> => discoverTopics(dependencies, settings);
const onDeploy = customResource(
  dependencies.clock,
  () => waitingForIam(dependencies.clock, isDenied, discover).then(() => ({})),
  () => removeDiscovered(dependencies),
);

export function handler(event: CloudFormationCustomResourceEvent | object, context: Context): Promise<void> {
  return 'RequestType' in event ? onDeploy(event, context) : discover();
}
