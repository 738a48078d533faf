/** Runs on a schedule, and reports a pause or a stopped mapping. */
import { LambdaMappings } from '../shared/adapters/aws/lambda-mappings.js';
import { MAPPINGS_VARIABLE } from '../shared/ops/alarm-names.js';
import { watch } from '../shared/ops/watch.js';
import { awsRuntime } from '../shared/wiring.js';

const mappings = new LambdaMappings();

export function handler(): Promise<void> {
  return watch(awsRuntime(), mappings, JSON.parse(process.env[MAPPINGS_VARIABLE] as string));
}
