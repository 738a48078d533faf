/** Runs on a schedule, and reports a pause or a stopped mapping. */
import { LambdaMappings } from '../shared/adapters/aws/lambda-mappings.js';
import { readWatchedMappings, watch, watchAll } from '../shared/ops/watch.js';
import { platformPipelines } from '../shared/wiring/platform.js';
import { awsRuntime } from '../shared/wiring/runtime.js';

const mappings = new LambdaMappings();

export function handler(): Promise<void> {
  return watch(awsRuntime(), mappings, readWatchedMappings(process.env));
}

export async function platform(): Promise<void> {
  const pipelines = (await platformPipelines()).map(({ document, runtime, aws }) => ({
    document,
    runtime,
    mappings: new LambdaMappings(aws),
  }));
  await watchAll(pipelines, await mappings.listAll());
}
