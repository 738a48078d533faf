/** Runs on a schedule, and reports a pause or a stopped mapping. */
import { LambdaMappings } from '../shared/adapters/aws/lambda-mappings.js';
import { readPlatformSettings } from '../shared/deployment/settings.js';
import { watch } from '../shared/ops/watch.js';
import { deployedPipelines } from '../shared/wiring/helpers.js';

export async function handler(): Promise<void> {
  const pipelines = (await deployedPipelines()).map((pipeline) => ({
    ...pipeline,
    mappings: new LambdaMappings(pipeline.aws),
  }));
  await watch(pipelines, readPlatformSettings() ? await new LambdaMappings().listAll() : new Map());
}
