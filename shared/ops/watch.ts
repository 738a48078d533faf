/** Prints what a pipeline that stands still cannot: Lambda invokes nothing for a disabled or broken mapping. */
import pMap from 'p-map';
import { DlqError } from '../base/dlq-error.js';
import { SECOND } from '../base/limits.js';
import { METRICS } from '../base/metrics.js';
import type { DeploymentDocument } from '../deployment/document.js';
import { readPause, reportPause } from '../pipeline/breaker/pause.js';
import { emitMetrics, log, logTrouble } from '../pipeline/log.js';
import type { Runtime } from '../pipeline/runtime.js';
import type { MappingStatus, Mappings } from '../ports.js';
import { withDiscovered } from './discovery/stored.js';
import { cannotPoll, isOff, type StoppedMapping, stoppedMappings } from './mappings.js';

/** A platform's watch function makes a few short calls for each pipeline. */
const WATCHED_AT_ONCE = 10;

function reportStopped(runtime: Runtime, stopped: readonly StoppedMapping[]): void {
  for (const { id, status } of stopped) {
    log(runtime, 'ERROR', 'A mapping has stopped', { mapping: id, ...(status ?? { state: 'Missing' }) });
  }
  // A topic's retention runs out just the same where its mapping was disabled in the console.
  const disabledAt = stopped.flatMap(({ status, isTopic }) =>
    isTopic && status && isOff(status) ? (status.modifiedAt ?? []) : [],
  );
  const age = Math.max(0, Math.round((runtime.clock.now() - Math.min(...disabledAt)) / SECOND));
  emitMetrics(runtime, {
    [METRICS.stoppedMappings]: stopped.length,
    ...(disabledAt.length > 0 && { [METRICS.pauseAge]: age }),
  });
}

export interface WatchedPipeline {
  document: DeploymentDocument;
  runtime: Runtime;
  mappings: Mappings;
}

async function watchOne(
  { document, runtime, mappings }: WatchedPipeline,
  listed: ReadonlyMap<string, MappingStatus>,
): Promise<void> {
  // CloudWatch charges for a metric even while it is 0, which adds up over a platform's pipelines.
  const printsZeros = document.platform === undefined;
  if (printsZeros || (await readPause(runtime.state, runtime.clock.now()))) await reportPause(runtime);
  const get = async (id: string): Promise<MappingStatus | null> => {
    const status = listed.get(id);
    // The listing may be older than a resume or a deploy, so bad news is confirmed.
    return status && !isOff(status) && !cannotPoll(status) ? status : mappings.get(id);
  };
  const watched = await withDiscovered(document, runtime.state);
  const stopped = await stoppedMappings({ ...runtime, mappings: { get } }, watched);
  if (printsZeros || stopped.length > 0) reportStopped(runtime, stopped);
}

/**
 * A pipeline that cannot be watched fails the run, after the others.
 *
 * @param listed Mappings that were read in one listing. On a platform, Lambda would throttle a call for each.
 */
export async function watch(
  pipelines: readonly WatchedPipeline[],
  listed: ReadonlyMap<string, MappingStatus>,
): Promise<void> {
  const unwatched: string[] = [];
  const tryToWatch = (pipeline: WatchedPipeline): Promise<void> =>
    watchOne(pipeline, listed).catch((error) => {
      logTrouble(pipeline.runtime, 'The pipeline could not be watched', error);
      unwatched.push(pipeline.runtime.pipeline);
    });
  await pMap(pipelines, tryToWatch, { concurrency: WATCHED_AT_ONCE });
  if (unwatched.length > 0) {
    throw new DlqError(
      'NOT_WATCHED',
      `Could not watch ${unwatched.sort().join(', ')}. The log has the causes.`,
    );
  }
}
