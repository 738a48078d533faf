/** Makes dead letters durable: in the archive and on the DLQ topic, or deferred for whichever of them is down. */
import { DlqError, messageOf } from '../../base/dlq-error.js';
import { groupBy } from '../../base/group-by.js';
import { SECOND } from '../../base/limits.js';
import type { Area } from '../../envelope/archive-layout.js';
import { NO_DEADLINE, type TimeLeft } from '../call-timeout.js';
import { logTrouble } from '../log.js';
import { memoryOf } from '../memory.js';
import type { Sink } from '../retry-queue/queue-message.js';
import type { Runtime } from '../runtime.js';
import { type Deferral, defer, nextDeferral } from './defer.js';
import {
  allMissed,
  type Letter,
  type Missed,
  newWrite,
  type Write,
  writeToArchive,
  writeToTopic,
} from './sinks.js';

/** After the DLQ topic has failed, its writes are deferred at once for this long, rather than slow every batch. */
const SKIP_DLQ_TOPIC_MS = 10 * SECOND;
const SINKS: Sink[] = ['archive', 'topic'];

async function writeToTopicUnlessDown(runtime: Runtime, write: Write): Promise<Missed> {
  const { clock } = runtime;
  const memory = memoryOf(runtime);
  if (clock.now() < memory.skipDlqTopicUntil) {
    return allMissed(write.letters, new Error('The DLQ topic failed a moment ago'));
  }
  const missed = await writeToTopic(write);
  if (missed.size === write.letters.length) memory.skipDlqTopicUntil = clock.now() + SKIP_DLQ_TOPIC_MS;
  return missed;
}

/**
 * Gives the cause for each letter that is not safe. With `earlier`, it flushes a deferred write to those sinks, and a
 * letter is safe only once it is written or deferred again.
 */
export async function storeDeadLetters(
  runtime: Runtime,
  area: Area,
  letters: readonly Letter[],
  timeLeft: TimeLeft,
  earlier?: Deferral & { sinks: Sink[] },
): Promise<Missed> {
  const write = newWrite(runtime, area, letters, timeLeft);
  if (earlier || !letters.some(({ blocked_by }) => blocked_by))
    return storeIn(runtime, write, earlier?.sinks ?? SINKS, earlier);
  // A replay may take a follower's place as soon as it is archived, and no redelivery would then finish this write.
  await storeIn(runtime, write, ['topic']);
  return storeIn(runtime, write, ['archive']);
}

async function storeIn(
  runtime: Runtime,
  write: Write,
  sinks: readonly Sink[],
  earlier?: Deferral,
): Promise<Missed> {
  const { area, timeLeft } = write;
  const nothing: Missed = new Map();
  const [archive, topic] = await Promise.all([
    sinks.includes('archive') ? writeToArchive(write) : nothing,
    sinks.includes('topic')
      ? earlier
        ? writeToTopic(write)
        : writeToTopicUnlessDown(runtime, write)
      : nothing,
  ]);
  const missed: Record<Sink, Missed> = { archive, topic };
  for (const sink of SINKS) {
    const [cause] = missed[sink].values();
    if (cause) logTrouble(runtime, `Dead letters wait for the ${sink}`, cause, missed[sink].size);
  }

  const unsafe: Missed = new Map();
  const sinksMissed = (letter: Letter): Sink[] => SINKS.filter((sink) => missed[sink].has(letter));
  const groups = groupBy(new Set([...archive.keys(), ...topic.keys()]), (letter) =>
    sinksMissed(letter).join(),
  );
  const deferral = nextDeferral(runtime, earlier);
  for (const group of groups.values()) {
    const heading = {
      kind: 'dead-letters',
      ...deferral,
      area,
      sinks: sinksMissed(group[0] as Letter),
    } as const;
    const unsent = await defer(runtime, heading, group, timeLeft);
    const [cause] = unsent.values();
    if (earlier || heading.sinks.includes('archive'))
      for (const [letter, error] of unsent) unsafe.set(letter, error);
    else if (cause) {
      // The archive is the system of record, so the stream goes on.
      const message =
        'Archived dead letters reached neither the DLQ topic nor the queue. Run dlq audit --repair';
      logTrouble(runtime, message, cause, unsent.size);
    }
  }
  return unsafe;
}

/** Takes the cause for each record that is not safe. */
export function throwIfAny(unsafe: ReadonlyMap<unknown, unknown>): void {
  if (unsafe.size === 0) return;
  const [cause] = unsafe.values();
  throw new DlqError(
    'NOT_DURABLE',
    `${unsafe.size} ${unsafe.size === 1 ? 'record' : 'records'} could be neither archived nor queued: ${messageOf(cause)}`,
    { cause },
  );
}

/** Rejects unless every letter is in the archive or on its way there through the retry queue. */
export async function writeDeadLetters(
  runtime: Runtime,
  area: Area,
  letters: readonly Letter[],
): Promise<void> {
  throwIfAny(await storeDeadLetters(runtime, area, letters, NO_DEADLINE));
}
