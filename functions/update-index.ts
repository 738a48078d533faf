/** Runs on a schedule, and keeps the archive's index current. */
import type { Context } from 'aws-lambda';
import { keepIndexCurrent } from '../shared/archive/index/scheduled.js';
import { forEachPipeline } from '../shared/wiring/platform.js';
import { awsRuntime } from '../shared/wiring/runtime.js';

export function handler(_event: unknown, context: Context): Promise<void> {
  return keepIndexCurrent(awsRuntime(), context.getRemainingTimeInMillis());
}

export function platform(_event: unknown, context: Context): Promise<void> {
  return forEachPipeline(({ runtime }) => keepIndexCurrent(runtime, context.getRemainingTimeInMillis()));
}
