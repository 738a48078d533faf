/** Provides the custom resource that parks the old mappings for a change of group, and restores them in a rollback. */
import type { CloudFormationCustomResourceEvent } from 'aws-lambda';
import { isDenied } from '../shared/adapters/aws/caller-errors.js';
import { lambdaMappingTargets } from '../shared/adapters/aws/lambda-mappings.js';
import { Parameters } from '../shared/adapters/aws/parameters.js';
import { systemClock } from '../shared/adapters/local/clocks.js';
import { parameterName, parseDeployment } from '../shared/deployment/document.js';
import { type Attributes, customResource } from '../shared/deployment/set-up/custom-resource.js';
import { type HandoverRequest, parkMappings, restoreMappings } from '../shared/deployment/set-up/handover.js';
import { waitingForIam } from '../shared/deployment/set-up/iam-wait.js';

function onDeployed(
  change: typeof parkMappings,
): (event: CloudFormationCustomResourceEvent) => Promise<Attributes> {
  return ({ ResourceProperties }) =>
    waitingForIam(systemClock, isDenied, async () => {
      const request: HandoverRequest = JSON.parse(ResourceProperties.Request);
      const json = await new Parameters().get(parameterName(request.pipeline));
      const dependencies = { mappings: lambdaMappingTargets(), clock: systemClock };
      if (json !== null) await change(dependencies, parseDeployment(request.pipeline, json), request);
      return {};
    });
}

export const handler = customResource(systemClock, onDeployed(parkMappings), onDeployed(restoreMappings));
