/** Runs on a schedule, and reports a pause or a stopped mapping. */
import { LambdaMappings } from '../shared/adapters/aws/lambda-mappings.js';
import { readWatchedMappings, watch } from '../shared/ops/watch.js';
import { awsRuntime } from '../shared/wiring.js';

const mappings = new LambdaMappings();

export function handler(): Promise<void> {
  return watch(awsRuntime(), mappings, readWatchedMappings(process.env));
}
