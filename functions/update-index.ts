/** Runs on a schedule, and keeps the archive's index current. */
import type { Context } from 'aws-lambda';
import { updateIndex } from '../shared/archive/index/update.js';
import { MINUTE } from '../shared/limits.js';
import { forEachPipeline } from '../shared/platform.js';
import type { Runtime } from '../shared/runtime.js';
import { awsRuntime } from '../shared/wiring.js';

/** Each day's part is stored as it is done, so running out of time is no fault: the next run goes on. */
function updater(context: Context): (runtime: Runtime) => Promise<void> {
  const signal = AbortSignal.timeout(Math.max(0, context.getRemainingTimeInMillis() - MINUTE));
  return async ({ pipeline, archive }) => {
    const onUnreadable = (object: unknown): void =>
      console.warn(`Left out of the index of ${pipeline}:`, object);
    await updateIndex(archive, { signal, onUnreadable }).catch((error) => {
      if (!signal.aborted) throw error;
    });
  };
}

export function handler(_event: unknown, context: Context): Promise<void> {
  return updater(context)(awsRuntime());
}

export function platform(_event: unknown, context: Context): Promise<void> {
  const update = updater(context);
  return forEachPipeline(({ runtime }) => update(runtime));
}
