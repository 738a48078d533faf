import { CustomResource, Duration, Stack } from 'aws-cdk-lib';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import { sha256 } from '../../shared/base/sha256.js';
import type { HandoverRequest } from '../../shared/deployment/set-up/handover.js';
import type { FunctionFactory } from '../functions/function-factory.js';
import { allowOnMappingsOf, allowReadingMappings } from '../iam/allow.js';

const TIMEOUT = Duration.minutes(15);

/** For a change of group: stops the old mappings before the new groups get their offsets. */
export function addHandover(
  scope: Construct,
  functions: FunctionFactory,
  { consumer, parking }: Record<'consumer' | 'parking', IFunction>,
  request: Omit<HandoverRequest, 'parkAt'>,
): CustomResource {
  const provider = functions.addFunction(scope, 'Handover', {
    entry: 'handover',
    description: `Stops the old mappings of ${request.pipeline} when a group changes`,
    timeout: TIMEOUT,
    access: { document: true },
  });
  allowReadingMappings(provider);
  allowOnMappingsOf([consumer, parking], provider, ['lambda:UpdateEventSourceMapping']);
  // Each change is a new resource, so that its rollback is a deletion.
  return new CustomResource(scope, `Handover${sha256(JSON.stringify(request.sources), 8)}`, {
    resourceType: 'Custom::KafkaHandover',
    serviceToken: provider.functionArn,
    serviceTimeout: TIMEOUT.plus(Duration.minutes(1)),
    properties: { Request: Stack.of(scope).toJsonString({ ...request, parkAt: parking.functionName }) },
  });
}
