/** One line about a pipeline, for `dlq status` and the console. `dlq doctor` is the thorough look. */
import type { Selection } from '../archive/selection.js';
import { DlqError, isDlqError, messageOf } from '../base/dlq-error.js';
import { SECOND } from '../base/limits.js';
import type { DeploymentDocument } from '../deployment/document.js';
import { readPause } from '../pipeline/breaker/pause.js';
import type { Mappings, Ports } from '../ports.js';
import { alarmPrefix, platformAlarmPrefix } from './alarm-names.js';
import type { Inspection } from './deployed-pipeline.js';
import { tallyWithin } from './diagnosis.js';
import { type KafkaFacts, type KafkaQuestion, lagOf, type PartitionLag } from './doctor/kafka-facts.js';
import { stoppedMappings } from './mappings.js';

/** `dlq status` counts an archive's open records for this long, and then gives a lower bound. */
const STATUS_BUDGET_MS = 10 * SECOND;
/** The worst first. */
const STATES = ['stopped', 'paused', 'unknown', 'running'] as const;

/** A figure is null where it could not be read, and `problems` then says why, unless that is no fault. */
export interface PipelineStatus {
  pipeline: string;
  platform: string | null;
  /** `stopped`: a mapping is gone, cannot poll, or was disabled without `dlq pause`. */
  state: (typeof STATES)[number];
  /** It is not running, an alarm fires, dead letters are open, or a figure could not be read. */
  needsAttention: boolean;
  /** Records in Kafka that the pipeline has yet to read. */
  lag: number | null;
  /** Only where one pipeline was asked for. The most lag first. */
  partitions?: PartitionLag[] | null;
  /** Messages on the retry queue. */
  retryBacklog: number | null;
  openDeadLetters: number | null;
  quarantined: number | null;
  /** False where the archive was too large to count in time, so that the two counts are lower bounds. */
  countedAll: boolean;
  /** The firing alarms, by the last part of their names. Its platform's start with `platform/`. */
  alarms: string[] | null;
  problems: string[];
}

export type Health = Pick<PipelineStatus, 'state' | 'problems'>;

/** Whether records flow, and why not. */
export async function readHealth(
  document: DeploymentDocument,
  { mappings, state, clock }: Pick<Ports, 'state' | 'clock'> & { mappings: Mappings },
): Promise<Health> {
  const { sources, retryMappingId, lastResortMappingId } = document;
  const names = new Map([
    ...sources.map(({ mappingId, topic }) => [mappingId, topic] as const),
    [retryMappingId, 'the retry queue'],
    [lastResortMappingId, 'the last-resort queue'],
  ]);
  const stopped = await stoppedMappings({ mappings, state, clock }, document);
  const pause = await readPause(state, clock.now());
  const problems = stopped.map(({ id, status }) => {
    const why = status?.state === 'Enabled' ? status.lastResult : (status?.state ?? 'Missing');
    return `Mapping of ${names.get(id)}: ${why}`;
  });
  if (pause) problems.push(`Paused (${pause.cause}): ${pause.reason}`);
  // Only the consumer knows which code it runs, and it leaves the stored pause for any code that still crashes.
  if (pause?.codeVersion) {
    problems.push(
      `That pause holds only code version ${pause.codeVersion}. If a fix is deployed, it runs already, and dlq resume clears the pause.`,
    );
  }
  if (stopped.length > 0) return { state: 'stopped', problems };
  return { state: pause ? 'paused' : 'running', problems };
}

/** From the brokers, since Lambda publishes no lag for a mapping that has stopped. */
async function readLag({ deployment }: Inspection): Promise<number> {
  const groups = deployment.sources.map(({ groupId, topic }) => ({ groupId, topic }));
  const question: KafkaQuestion = { topics: [], groups };
  const { brokers, cluster } = await deployment.ask<KafkaFacts>('diagnose', question);
  if (!cluster)
    throw new DlqError('KAFKA_UNREACHABLE', brokers.find(({ problem }) => problem)?.message ?? '');
  let lag = 0;
  for (const answer of cluster.groups) {
    if ('error' in answer) throw new DlqError('KAFKA_UNREACHABLE', answer.error.message);
    lag += lagOf(answer.value);
  }
  return lag;
}

async function readAlarms({ deployment: { pipeline, platform }, inspector }: Inspection): Promise<string[]> {
  const firing = async (prefix: string, label = ''): Promise<string[]> =>
    (await inspector.firingAlarms(prefix)).map((name) => label + name.slice(prefix.length)).sort();
  const shared = platform ? await firing(platformAlarmPrefix(platform), 'platform/') : [];
  return [...(await firing(alarmPrefix(pipeline))), ...shared];
}

async function countOpen(
  { deployment: { archive }, clock }: Inspection,
  selection: Selection,
): Promise<{ count: number; isExact: boolean }> {
  let unreadable = 0;
  const { causes, finished } = await tallyWithin({ archive, clock }, selection, {
    budgetMs: STATUS_BUDGET_MS,
    countOnly: true,
    order: 'newest',
    now: clock.now(),
    onUnreadable: () => unreadable++,
  });
  return { count: causes.reduce((sum, { count }) => sum + count, 0), isExact: finished && unreadable === 0 };
}

/** One figure that cannot be read does not hide the others. */
export async function readStatus(
  inspection: Inspection,
  { byPartition = false } = {},
): Promise<PipelineStatus> {
  const { deployment, inspector } = inspection;
  const { pipeline, platform = null } = deployment;
  const unread: string[] = [];
  const orNull = <T>(what: string, reading: Promise<T>): Promise<T | null> =>
    reading.catch((error) => {
      // Nobody has used the reader function for two weeks, which is no fault. It is ready a few minutes later.
      if (isDlqError(error, 'FUNCTION_IDLE')) return null;
      unread.push(`Could not read ${what}: ${messageOf(error)}`);
      return null;
    });
  const [health, lag, queue, open, quarantined, alarms] = await Promise.all([
    orNull('the state', readHealth(deployment, { ...inspection, state: deployment.state })),
    orNull<number | PartitionLag[]>('the lag', byPartition ? deployment.ask('lag') : readLag(inspection)),
    orNull('the retry queue', inspector.queue(deployment.retryQueueUrl)),
    orNull('the dead letters', countOpen(inspection, {})),
    orNull('the quarantine', countOpen(inspection, { quarantined: true })),
    orNull('the alarms', readAlarms(inspection)),
  ]);
  const problems = [...(health?.problems ?? []), ...unread.sort()];
  return {
    pipeline,
    platform,
    state: health?.state ?? 'unknown',
    needsAttention: [problems.length, alarms?.length, open?.count, quarantined?.count].some(Boolean),
    lag: Array.isArray(lag) ? lag.reduce((sum, one) => sum + one.lag, 0) : lag,
    ...(byPartition && { partitions: Array.isArray(lag) ? lag : null }),
    retryBacklog: queue && queue.visible + queue.delayed + queue.inFlight,
    openDeadLetters: open?.count ?? null,
    quarantined: quarantined?.count ?? null,
    countedAll: Boolean(open?.isExact && quarantined?.isExact),
    alarms,
    problems,
  };
}

/** For a pipeline whose deployment document cannot be read. */
export function unknownStatus(pipeline: string, error: unknown): PipelineStatus {
  return {
    pipeline,
    platform: null,
    state: 'unknown',
    needsAttention: true,
    lag: null,
    retryBacklog: null,
    openDeadLetters: null,
    quarantined: null,
    countedAll: false,
    alarms: null,
    problems: [messageOf(error)],
  };
}

function severity(status: PipelineStatus): number[] {
  return [
    -STATES.indexOf(status.state),
    status.alarms?.length ?? 0,
    Number(status.needsAttention),
    (status.openDeadLetters ?? 0) + (status.quarantined ?? 0),
    (status.lag ?? 0) + (status.retryBacklog ?? 0),
  ];
}

export function worstFirst(a: PipelineStatus, b: PipelineStatus): number {
  const ofA = severity(a);
  const differences = severity(b).map((value, index) => value - (ofA[index] as number));
  return differences.find(Boolean) ?? a.pipeline.localeCompare(b.pipeline);
}
