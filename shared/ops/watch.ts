/** Prints what a pipeline that stands still cannot: Lambda invokes nothing for a disabled or broken mapping. */
import { SECOND } from '../limits.js';
import { METRICS } from '../metrics.js';
import { readPause, reportPause } from '../pipeline/breaker/pause.js';
import { emitMetrics, log } from '../pipeline/log.js';
import type { Runtime } from '../runtime.js';
import type { WatchedMappings } from './alarm-names.js';
import { cannotPoll, isOff, type Mappings } from './mappings.js';

export async function watch(
  runtime: Runtime,
  mappings: Mappings,
  { topics, queues }: WatchedMappings,
): Promise<void> {
  const { clock } = runtime;
  await reportPause(runtime);
  const found = await Promise.all(
    [...topics, ...queues].map(async (id) => ({
      id,
      status: await mappings.get(id),
      isTopic: topics.includes(id),
    })),
  );
  // Read after the mappings, since `dlq pause` records the pause before it disables them.
  const byHand = (await readPause(runtime.state, clock.now()))?.cause === 'manual';
  const stopped = found.filter(({ status, isTopic }) => {
    if (!status) return true;
    return isOff(status) ? !(isTopic && byHand) : cannotPoll(status);
  });
  for (const { id, status } of stopped) {
    log(runtime, 'ERROR', 'A mapping has stopped', { mapping: id, ...(status ?? { state: 'Missing' }) });
  }

  // A topic's retention runs out just the same where its mapping was disabled in the console.
  const now = clock.now();
  const disabledAt = stopped.flatMap(({ status, isTopic }) =>
    isTopic && status && isOff(status) ? (status.modifiedAt ?? []) : [],
  );
  const age = Math.max(0, Math.round((now - Math.min(...disabledAt)) / SECOND));
  emitMetrics(runtime, {
    [METRICS.stoppedMappings]: stopped.length,
    ...(disabledAt.length > 0 && { [METRICS.pauseAge]: age }),
  });
}
