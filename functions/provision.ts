/** The custom resources' one provider. It stands outside the VPC, and hands on whatever needs the brokers. */
import { isDenied } from '../shared/adapters/aws/caller-errors.js';
import { functionInvoker } from '../shared/adapters/aws/invoke.js';
import { lookUpCluster } from '../shared/adapters/aws/msk.js';
import { Parameters } from '../shared/adapters/aws/parameters.js';
import { systemClock } from '../shared/adapters/local/clocks.js';
import { parameterName, parseDeployment } from '../shared/deployment/document.js';
import { checkChange, type Intent } from '../shared/deployment/set-up/changes.js';
import { type Attributes, customResource } from '../shared/deployment/set-up/custom-resource.js';
import { waitingForIam } from '../shared/deployment/set-up/iam-wait.js';
import {
  BROKERS_RESOURCE,
  type BrokersRequest,
  RELAY_TIMEOUT_MS,
  type StepRequest,
} from '../shared/deployment/set-up/requests.js';
import { asking } from '../shared/ops/gateway/protocol.js';

async function checkIntent(intent: Intent): Promise<void> {
  const json = await new Parameters().get(parameterName(intent.pipeline));
  if (json !== null) checkChange(parseDeployment(intent.pipeline, json), intent);
}

async function runStep(request: StepRequest): Promise<Attributes> {
  if (request.Intent) await checkIntent(JSON.parse(request.Intent));
  const ask = asking(functionInvoker(request.FunctionName, RELAY_TIMEOUT_MS));
  return (await ask<Attributes | null>('run', JSON.parse(request.Input))) ?? {};
}

export const handler = customResource(systemClock, ({ ResourceType, ResourceProperties }) => {
  const request = ResourceProperties as unknown as BrokersRequest & StepRequest;
  return waitingForIam<Attributes>(systemClock, isDenied, async () =>
    ResourceType === BROKERS_RESOURCE
      ? { ...(await lookUpCluster(request.ClusterArn, request.Auth)) }
      : runStep(request),
  );
});
