/** Runs on a schedule, and keeps the archive's index current. */
import type { Context } from 'aws-lambda';
import { keepIndexCurrent } from '../shared/archive/index/scheduled.js';
import { forEachPipeline } from '../shared/wiring/helpers.js';

export async function handler(_event: unknown, context: Context): Promise<void> {
  await forEachPipeline(({ runtime }) => keepIndexCurrent(runtime, context.getRemainingTimeInMillis()));
}
