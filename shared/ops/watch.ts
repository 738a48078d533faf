/** Prints what a pipeline that stands still cannot: Lambda invokes nothing for a disabled or broken mapping. */
import pMap from 'p-map';
import { DlqError } from '../base/dlq-error.js';
import { SECOND } from '../base/limits.js';
import { METRICS } from '../base/metrics.js';
import type { DeploymentDocument } from '../deployment/document.js';
import { checkVersion } from '../envelope/envelope.js';
import { readPause, reportPause } from '../pipeline/breaker/pause.js';
import { emitMetrics, log, logTrouble } from '../pipeline/log.js';
import type { Runtime } from '../pipeline/runtime.js';
import type { MappingStatus, Mappings } from '../ports.js';
import { discoveredSources, withDiscovered } from './discovery/stored.js';
import { WATCHED_AT_ONCE } from './limits.js';
import {
  cannotPoll,
  isOff,
  mappingsOf,
  type PipelineMappings,
  type StoppedMapping,
  stoppedMappings,
} from './mappings.js';

/** The watch function's variable: `PipelineMappings` and `version`, as JSON. */
export const MAPPINGS_VARIABLE = 'DLQ_MAPPINGS';
export const MAPPINGS_VERSION = 1;

export function readWatchedMappings(environment: Record<string, string | undefined>): PipelineMappings {
  let stored: (Partial<PipelineMappings> & { version?: number }) | null = null;
  try {
    stored = JSON.parse(environment[MAPPINGS_VARIABLE] ?? '');
  } catch {
    // Reported below, like any other foreign value.
  }
  const { version = MAPPINGS_VERSION, topics, queues } = stored ?? {};
  checkVersion(`${MAPPINGS_VARIABLE} variable`, version, MAPPINGS_VERSION);
  if (Array.isArray(topics) && Array.isArray(queues)) return { topics, queues };
  throw new DlqError(
    'INVALID_SETTINGS',
    `The variable ${MAPPINGS_VARIABLE} does not list the mappings. KafkaPipeline writes it: deploy the stack again, and do not edit it.`,
  );
}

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

export async function watch(runtime: Runtime, mappings: Mappings, watched: PipelineMappings): Promise<void> {
  await reportPause(runtime);
  const discovered = (await discoveredSources(runtime.state)).map(({ mappingId }) => mappingId);
  const topics = [...watched.topics, ...discovered];
  reportStopped(runtime, await stoppedMappings({ ...runtime, mappings }, { ...watched, topics }));
}

export interface WatchedPipeline {
  document: DeploymentDocument;
  runtime: Runtime;
  mappings: Mappings;
}

/** Prints nothing for a healthy pipeline, since CloudWatch charges for a metric even while it is 0. */
async function watchQuietly(
  { document, runtime, mappings }: WatchedPipeline,
  listed: ReadonlyMap<string, MappingStatus>,
): Promise<void> {
  if (await readPause(runtime.state, runtime.clock.now())) await reportPause(runtime);
  const get = async (id: string): Promise<MappingStatus | null> => {
    const status = listed.get(id);
    // The listing may be older than a resume or a deploy, so bad news is confirmed.
    return status && !isOff(status) && !cannotPoll(status) ? status : mappings.get(id);
  };
  const watched = mappingsOf(await withDiscovered(document, runtime.state));
  const stopped = await stoppedMappings({ ...runtime, mappings: { get } }, watched);
  if (stopped.length > 0) reportStopped(runtime, stopped);
}

/**
 * Watches the pipelines of a platform. One that cannot be watched fails the run, after the others.
 *
 * @param listed Every mapping of the account. Lambda would throttle a call for each.
 */
export async function watchAll(
  pipelines: readonly WatchedPipeline[],
  listed: ReadonlyMap<string, MappingStatus>,
): Promise<void> {
  const unwatched: string[] = [];
  const watchOne = (pipeline: WatchedPipeline): Promise<void> =>
    watchQuietly(pipeline, listed).catch((error) => {
      logTrouble(pipeline.runtime, 'The pipeline could not be watched', error);
      unwatched.push(pipeline.runtime.pipeline);
    });
  await pMap(pipelines, watchOne, { concurrency: WATCHED_AT_ONCE });
  if (unwatched.length > 0) {
    throw new DlqError(
      'NOT_WATCHED',
      `Could not watch ${unwatched.sort().join(', ')}. The log has the causes.`,
    );
  }
}
