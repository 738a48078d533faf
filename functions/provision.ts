/** The custom resources' one provider. It stands outside the VPC, and hands on whatever needs the brokers. */
import { AwsInspector } from '../shared/adapters/aws/aws-inspector.js';
import { isDenied } from '../shared/adapters/aws/caller-errors.js';
import { functionInvoker } from '../shared/adapters/aws/invoke.js';
import { lookUpCluster } from '../shared/adapters/aws/msk.js';
import { Parameters } from '../shared/adapters/aws/parameters.js';
import { systemClock } from '../shared/adapters/local/clocks.js';
import { parameterName, parseDeployment } from '../shared/deployment/document.js';
import { retryConcurrencyWithin } from '../shared/deployment/retry-concurrency.js';
import { checkChange, type Intent, replacedSources } from '../shared/deployment/set-up/changes.js';
import { type Attributes, customResource } from '../shared/deployment/set-up/custom-resource.js';
import { waitingForIam } from '../shared/deployment/set-up/iam-wait.js';
import {
  BROKERS_RESOURCE,
  type BrokersRequest,
  CONCURRENCY_RESOURCE,
  type ConcurrencyRequest,
  RELAY_TIMEOUT_MS,
  type StepRequest,
} from '../shared/deployment/set-up/requests.js';
import { asking } from '../shared/ops/gateway/protocol.js';

async function runStep(request: StepRequest): Promise<Attributes> {
  const input = JSON.parse(request.Input);
  const intent: Intent | null = JSON.parse(request.Intent ?? 'null');
  const json = intent && (await new Parameters().get(parameterName(intent.pipeline)));
  if (intent && json) {
    const deployed = parseDeployment(intent.pipeline, json);
    checkChange(deployed, intent);
    input.regrouped = replacedSources(deployed, intent).map(({ topic }) => topic);
  }
  const ask = asking(functionInvoker(request.FunctionName, RELAY_TIMEOUT_MS));
  return (await ask<Attributes | null>('run', input)) ?? {};
}

async function lookUpRetryConcurrency({ FunctionArn }: ConcurrencyRequest): Promise<Attributes> {
  const reserved = await new AwsInspector().reservedConcurrency(FunctionArn);
  return { retryConcurrency: retryConcurrencyWithin(reserved) };
}

export const handler = customResource(systemClock, ({ ResourceType, ResourceProperties }) => {
  const request = ResourceProperties as unknown as BrokersRequest & ConcurrencyRequest & StepRequest;
  return waitingForIam<Attributes>(systemClock, isDenied, async () => {
    if (ResourceType === BROKERS_RESOURCE)
      return { ...(await lookUpCluster(request.ClusterArn, request.Auth)) };
    return ResourceType === CONCURRENCY_RESOURCE ? lookUpRetryConcurrency(request) : runStep(request);
  });
});
