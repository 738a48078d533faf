import { AwsInspector } from '../../../shared/adapters/aws/aws-inspector.js';
import { LambdaMappings } from '../../../shared/adapters/aws/lambda-mappings.js';
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import type { DeployedPipeline, Inspection } from '../../../shared/ops/deployed-pipeline.js';

export function inspectionOf(deployment: DeployedPipeline & { region: string }): Inspection {
  const aws = { region: deployment.region };
  return {
    deployment,
    mappings: new LambdaMappings(aws),
    inspector: new AwsInspector(aws),
    clock: systemClock,
  };
}
