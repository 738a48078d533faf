/** The custom resources' one provider. It stands outside the VPC, and hands on whatever needs the brokers. */
import { functionInvoker } from '../shared/adapters/aws/invoke.js';
import { lookUpCluster } from '../shared/adapters/aws/msk.js';
import { type Attributes, customResource } from '../shared/deployment/set-up/custom-resource.js';
import {
  BROKERS_RESOURCE,
  type BrokersRequest,
  RELAY_TIMEOUT_MS,
  type StepRequest,
} from '../shared/deployment/set-up/requests.js';
import { asking } from '../shared/ops/gateway/protocol.js';

export const handler = customResource(async ({ ResourceType, ResourceProperties }): Promise<Attributes> => {
  const request = ResourceProperties as unknown as BrokersRequest & StepRequest;
  if (ResourceType === BROKERS_RESOURCE)
    return { ...(await lookUpCluster(request.ClusterArn, request.Auth)) };
  const ask = asking(functionInvoker(request.FunctionName, RELAY_TIMEOUT_MS));
  return (await ask<Attributes | null>('run', JSON.parse(request.Input))) ?? {};
});
